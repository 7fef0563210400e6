package vault

import (
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"ticketfs/meta"
	"ticketfs/vault/internal/objects"
)

const (
	// quietFor is how long a file must have been left alone before it is settled.
	quietFor = 5 * time.Second
	// maxHashedHoles keeps a huge sparse file, which costs nothing to make, from costing hours to sum.
	maxHashedHoles = 4 << 30
)

// settleFiles syncs and sums the files that have been left alone for a while. That takes both off the
// write path, and keeps short the list of files that recovery must look at.
func (v *Vault) settleFiles(ctx context.Context, quiet time.Duration) error {
	return inBatches(v, (*meta.Tx).Unsettled, func(ids []ID) error {
		var due []*meta.Node
		var contents []ID
		for _, id := range ids {
			n, err := v.node(id)
			if err != nil {
				return err
			}
			if n != nil && n.Orphan == nil && time.Since(time.Unix(0, n.Version)).Abs() >= quiet && !v.isHeld(id) {
				due, contents = append(due, n), append(contents, n.Object)
			}
		}
		if err := v.objects.Sync(contents...); err != nil {
			return err
		}
		for _, n := range due {
			if err := v.settle(ctx, n); ctx.Err() != nil {
				return ctx.Err()
			} else if err != nil {
				v.report("sum a file", err)
			}
		}
		return nil
	})
}

// settleBeforeClosing gives recent files their sums if that is quick. The rest get them after the next start.
func (v *Vault) settleBeforeClosing() {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if err := v.settleFiles(ctx, 0); ctx.Err() == nil {
		v.report("settle files", err)
	}
}

func (v *Vault) settle(ctx context.Context, synced *meta.Node) error {
	sum, sumErr := v.sum(ctx, synced)
	return v.withContent(synced.ID, func(n *meta.Node, _ *objects.Object) error {
		if n.Version != synced.Version {
			return nil
		}
		if sumErr != nil {
			return sumErr
		}
		return v.update(func(tx *meta.Tx) error {
			n := tx.EditNode(n.ID)
			n.Unsettled, n.SHA256 = false, sum
			return nil
		})
	})
}

// sum returns the SHA-256 of a file, or nil for one that is mostly holes. It takes no lock, so the
// caller must check that the version has not changed.
func (v *Vault) sum(ctx context.Context, n *meta.Node) (_ []byte, err error) {
	if n.Sparse {
		if _, allocated, err := v.objects.Measure(n.Object); err != nil || n.Size-allocated > maxHashedHoles {
			return nil, err
		}
	}
	object := v.objects.Object(n.Object)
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
