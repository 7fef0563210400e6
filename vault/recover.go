package vault

import (
	"errors"
	"math"
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// idsAtRisk is more ids than can be given out between two syncs of the journal.
const idsAtRisk = 1 << 22

// recover puts right what the last process left undone, before anyone can look.
func (v *Vault) recover(settings meta.Settings) error {
	if v.blocks != nil {
		return v.recoverBlocks()
	}
	if err := v.reapOrphans(); err != nil {
		return err
	}
	if !settings.InUse {
		close(v.swept)
		return v.setInUse(true)
	}
	v.log.Warn("the vault was not closed, so its unsettled files are being checked")
	err := inBatches(v, (*meta.Tx).Unsettled, func(ids []ID) error {
		for _, id := range ids {
			if err := v.withContent(id, v.reconcile); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := v.skipIDsAtRisk(); err != nil {
		return err
	}
	v.chores.Go(func() {
		defer close(v.swept)
		v.report("sweep stray objects", v.eachStray(func(object ID) error { return v.folder.Remove(object) }))
	})
	return nil
}

// recoverBlocks leaves the bucket to the chores, so that a vault opens while that is away.
func (v *Vault) recoverBlocks() error {
	interrupted, err := v.enlist()
	if err == nil && interrupted {
		v.log.Warn("the vault was not closed, so files that were open for writing are as they were last stored")
		err = v.skipIDsAtRisk()
	}
	if err != nil {
		return err
	}
	return v.tendFiles()
}

func (v *Vault) skipIDsAtRisk() error {
	if err := v.update(func(tx *meta.Tx) error { tx.SkipIDs(idsAtRisk); return nil }); err != nil {
		return err
	}
	return v.catalog.Sync()
}

func (v *Vault) setInUse(inUse bool) error {
	err := v.update(func(tx *meta.Tx) error {
		settings := tx.Settings()
		settings.InUse = inUse
		tx.SetSettings(settings)
		return nil
	})
	if err != nil {
		return err
	}
	return v.catalog.Sync()
}

// reapOrphans frees deleted files that nobody has open.
func (v *Vault) reapOrphans() error {
	return inBatches(v, (*meta.Tx).Orphans, func(ids []ID) error {
		for _, id := range ids {
			v.reapIfClosed(id, 0)
		}
		return nil
	})
}

// reconcile makes an object and its record agree. A longer object holds a write that was never
// committed. A shorter one lost, in a power cut, bytes that nobody had synced: they are refunded.
func (v *Vault) reconcile(n *meta.Node) error {
	length, _, err := v.folder.Measure(n.Object)
	if err != nil || length == n.Size {
		return err
	}
	if length > n.Size {
		object := v.folder.File(n.Object)
		return errors.Join(object.Truncate(n.Size), object.Close())
	}
	return v.update(func(tx *meta.Tx) error {
		cutAndRefund(tx, tx.EditNode(n.ID), length)
		return nil
	})
}

// cutAndRefund takes from an edited node the bytes past a length, which were paid for but are lost.
func cutAndRefund(tx *meta.Tx, n *meta.Node, length int64) {
	for _, share := range n.Shares {
		_, refund := n.Shares.Cut(share.Ticket, length)
		count(tx, share.Ticket, ticketauth.Counts{Bytes: -refund})
	}
	n.Shares, _ = n.Shares.Cut(0, length)
	n.Size, n.Reserved, n.Version, n.Unsettled, n.SHA256 = length, 0, max(time.Now().UnixNano(), n.Version+1), true, nil
}

// eachStray visits the objects that no record has, and that are not about to be collected.
func (v *Vault) eachStray(visit func(ID) error) error {
	var owned []ID
	var newest ID
	err := v.catalog.Snapshot(func(tx *meta.Tx) error {
		newest, owned = tx.LastID(), tx.Garbage(0, math.MaxInt)
		for n := range tx.Nodes() {
			if owned = append(owned, n.Object); v.closing.Err() != nil {
				return v.closing.Err()
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	slices.Sort(owned)
	return v.folder.Each(func(object ID) error {
		if _, found := slices.BinarySearch(owned, object); found || object > newest {
			return v.closing.Err()
		}
		return visit(object)
	})
}
