package blocks

import (
	"context"
	"errors"

	"ticketfs/meta"
	"ticketfs/vault/internal/bucket"
)

// Inventory compares the bucket with a snapshot of the catalog that is taken after it. Both go on
// changing, so it looks again before it blames a block.
type Inventory struct {
	store *Store
	// unclaimed holds the blocks in the bucket that no object has been seen to have.
	unclaimed map[span]meta.Block
}

func identityOf(b meta.Block) span { return span{server: b.Server, serial: b.Serial} }

// Inventory lists the bucket.
func (s *Store) Inventory(ctx context.Context) (*Inventory, error) {
	in := &Inventory{store: s, unclaimed: map[span]meta.Block{}}
	return in, s.list(ctx, blockFolder, func(blocks []meta.Block) error {
		for _, block := range blocks {
			in.unclaimed[identityOf(block)] = block
		}
		return nil
	})
}

// Missing returns how many of an object's bytes are in blocks that the bucket lacks.
func (in *Inventory) Missing(ctx context.Context, snapshot *meta.Tx, object meta.ID) (missing int64, err error) {
	for block := range snapshot.Blocks(object, 0) {
		length := in.unclaimed[identityOf(block)].Length
		if delete(in.unclaimed, identityOf(block)); length >= block.Length {
			continue
		}
		if length, err = in.store.bucket.Size(ctx, nameOf(block)); err != nil && !errors.Is(err, bucket.ErrMissing) {
			return 0, err
		}
		err = in.store.catalog.View(func(tx *meta.Tx) error {
			if length < block.Length && isListed(tx, block) {
				missing += block.Length
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	return missing, nil
}

// Strays returns the blocks that nothing would ever delete. Missing must have seen every node's object.
func (in *Inventory) Strays(ctx context.Context, snapshot *meta.Tx) (strays []meta.Block, err error) {
	for retired := range snapshot.RetiredBlocks() {
		delete(in.unclaimed, identityOf(retired.Block))
	}
	for _, block := range in.unclaimed {
		// A server that is on record may yet list the block, or will have it swept.
		if snapshot.Server(block.Server) != nil || isListed(snapshot, block) {
			continue
		}
		if _, err := in.store.bucket.Size(ctx, nameOf(block)); err == nil {
			strays = append(strays, block)
		} else if !errors.Is(err, bucket.ErrMissing) {
			return nil, err
		}
	}
	return strays, nil
}
