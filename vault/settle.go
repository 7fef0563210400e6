package vault

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"ticketfs/meta"
)

const (
	// quietFor is how long a file must have been left alone before it is settled.
	quietFor = 5 * time.Second
	// maxHashedHoles keeps a huge sparse file, which costs nothing to make, from costing hours to sum.
	maxHashedHoles = 4 << 30
	// maxSummedAgain keeps each small change to a large file in blocks from fetching all of it. Such
	// a file is summed when someone asks.
	maxSummedAgain = 1 << 30
)

// settleFiles syncs and sums the unsettled files that are due and not in use. That takes both off the
// write path, and keeps short the list of files that recovery must look at.
func (v *Vault) settleFiles(ctx context.Context, isDue func(*meta.Tx, *meta.Node) bool) error {
	return inBatches(v, (*meta.Tx).Unsettled, func(ids []ID) error {
		var due []*meta.Node
		err := v.catalog.View(func(tx *meta.Tx) error {
			tx.ExpectNodes(ids)
			for _, id := range ids {
				if n := tx.Node(id); n != nil && n.Orphan == nil && n.Draft == nil && isDue(tx, n) {
					due = append(due, n)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		due = slices.DeleteFunc(due, func(n *meta.Node) bool { return v.isHeld(n.ID) })
		contents := make([]ID, len(due))
		for i, n := range due {
			contents[i] = n.Object
		}
		if err := v.objects.Sync(contents...); err != nil {
			return err
		}
		for _, n := range due {
			err := v.settle(ctx, n)
			if ctx.Err() != nil || KindOf(storageError(err)) == Unavailable {
				return cmp.Or(ctx.Err(), err)
			}
			v.report("sum a file", err)
		}
		return nil
	})
}

// settleQuietFiles is settleFiles for the files that have been left alone for a while.
func (v *Vault) settleQuietFiles(ctx context.Context, quiet time.Duration) error {
	leads := v.blocks != nil && v.leads()
	return v.settleFiles(ctx, func(tx *meta.Tx, n *meta.Node) bool {
		if time.Since(time.Unix(0, n.Version)).Abs() < quiet {
			return false
		}
		// Summing blocks means fetching those that are not in the cache.
		ours := v.blocks == nil || n.Writer == v.server() || (leads && !tx.IsLive(n.Writer))
		return ours && (v.blocks == nil || n.Turn <= 1 || n.Size <= maxSummedAgain)
	})
}

// settleBeforeClosing gives recent files their sums if that is quick. The rest get them after the next start.
func (v *Vault) settleBeforeClosing() {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if err := v.settleQuietFiles(ctx, 0); ctx.Err() == nil {
		v.report("settle files", err)
	}
}

func (v *Vault) settle(ctx context.Context, synced *meta.Node) error {
	sum, sumErr := v.sum(ctx, synced)
	return v.withContent(synced.ID, func(*meta.Node) error {
		return v.update(func(tx *meta.Tx) error {
			if n := tx.Node(synced.ID); n == nil || n.Version != synced.Version || synced.HasUnstored() {
				return nil
			}
			n := tx.EditNode(synced.ID)
			n.Unsettled, n.SHA256 = false, sum
			return sumErr
		})
	})
}

// sum returns the SHA-256 of a file, or nil for one that is mostly holes. It takes no lock, so the
// caller must check that the version has not changed.
func (v *Vault) sum(ctx context.Context, n *meta.Node) (_ []byte, err error) {
	if n.Sparse {
		var allocated int64
		err := v.catalog.View(func(tx *meta.Tx) (err error) {
			allocated, err = v.allocated(tx, n)
			return err
		})
		if err != nil || n.Size-allocated > maxHashedHoles {
			return nil, err
		}
	}
	object := v.objects.Reader(n.Object)
	defer func() { err = errors.Join(err, object.Close()) }()
	buffer := uploadBuffers.Get().(*[uploadChunk]byte)
	defer uploadBuffers.Put(buffer)
	hash := sha256.New()
	for offset := int64(0); offset < n.Size && ctx.Err() == nil; offset += uploadChunk {
		chunk := buffer[:min(uploadChunk, n.Size-offset)]
		if err := object.ReadFull(chunk, offset); err != nil {
			return nil, err
		}
		hash.Write(chunk)
	}
	return hash.Sum(nil), ctx.Err()
}

// syncUnsettled is for closing, after which no recovery will look at these files.
func (v *Vault) syncUnsettled() error {
	return inBatches(v, (*meta.Tx).Unsettled, func(ids []ID) error {
		var contents []ID
		for _, id := range ids {
			n, err := v.node(id)
			if err != nil {
				return err
			}
			if n != nil {
				contents = append(contents, n.Object)
			}
		}
		return v.objects.Sync(contents...)
	})
}
