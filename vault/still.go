package vault

// How a backup sees the catalog and the contents at one instant, while writers go on.

import (
	"errors"
	"sync"

	"ticketfs/meta"
	"ticketfs/vault/internal/objects"
)

// stillContents visits, in order, the parts of an object's first length bytes that are not holes.
type stillContents func(object ID, length int64, visit func(offset int64, data []byte) error) error

var errBackingUp = Busy.Errorf("another backup is under way: wait for it")

func (v *Vault) stillFolder(use func(*meta.Tx, stillContents) error) error {
	// The catalog and the contents must be caught with no change half made.
	v.contents.changing.Lock()
	v.collecting.Lock()
	resume := sync.OnceFunc(func() {
		v.collecting.Unlock()
		v.contents.changing.Unlock()
	})
	defer resume()
	defer v.wakeCollector()
	return v.catalog.Snapshot(func(tx *meta.Tx) error {
		frozen, err := v.folder.Freeze(tx.LastID())
		resume()
		if errors.Is(err, objects.ErrFrozen) {
			return errBackingUp
		} else if err != nil {
			return err
		}
		return errors.Join(use(tx, frozen.Read), frozen.Close())
	})
}

// stillBlocks has only to keep them from being deleted, since they never change.
func (v *Vault) stillBlocks(use func(*meta.Tx, stillContents) error) error {
	if v.servers.backingUp.Swap(true) {
		return errBackingUp
	}
	defer func() {
		v.servers.backingUp.Store(false)
		v.report("end a backup", v.beat())
	}()
	if err := v.beat(); err != nil {
		return err
	}
	buffer := make([]byte, 256<<10)
	return v.catalog.Snapshot(func(tx *meta.Tx) error {
		return use(tx, func(object ID, length int64, visit func(int64, []byte) error) error {
			reader := v.blocks.ReaderIn(tx, object)
			for block := range tx.Blocks(object, 0) {
				from := block.Index * meta.BlockSize
				for to := min(from+block.Length, length); from < to; from += int64(len(buffer)) {
					data := buffer[:min(int64(len(buffer)), to-from)]
					if err := reader.ReadFull(data, from); err != nil {
						return err
					}
					if err := visit(from, data); err != nil {
						return err
					}
				}
			}
			return tx.Err()
		})
	})
}
