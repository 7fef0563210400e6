package vault

// Where contents are in blocks, a server's changes to a file stay with it as a draft. Each write is
// checked, charged and recorded as usual, but the bytes are stored, all at once, at close or fsync.

import (
	"errors"
	"maps"
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
	"ticketfs/vault/internal/blocks"
)

// draft is shared by all who write a file on this server, under its content's lock.
type draft struct {
	*blocks.Draft
	server meta.ServerID
	turn   uint64
}

// isOf reports whether d, which may be nil, is the draft that a node's record speaks of.
func (d *draft) isOf(n *meta.Node) bool {
	return d != nil && n != nil && n.Draft != nil && n.Draft.Server == d.server && n.Turn == d.turn
}

// lockForChange is lockContent for a writer, who may first have to wait for the turn.
func (f *file) lockForChange(what act) (unlock func(), err error) {
	vault, wait := f.view.vault, turnWait
	if vault.blocks == nil {
		return vault.lockContent(f.content), nil
	}
	if f.turn.Load() != 0 {
		wait = failoverWait
	}
	err = vault.awaitTurn(wait, func() error {
		unlock = vault.lockContent(f.content)
		err := f.joinDraft(what)
		if err != nil {
			unlock()
		}
		return err
	})
	return unlock, storageError(err)
}

// takeTurn is for a file that has just been opened for writing.
func (f *file) takeTurn(what act) error {
	if f.view.vault.blocks == nil || !f.writable {
		return nil
	}
	what.logged = ifRefused
	unlock, err := f.lockForChange(what)
	if err == nil {
		unlock()
	}
	return err
}

// joinDraft needs the content locked.
func (f *file) joinDraft(what act) error {
	vault, held, had := f.view.vault, f.content, f.turn.Load()
	var n *meta.Node
	err := f.view.read(what, func(c *call) (err error) {
		n, err = f.node(c, ticketauth.Write)
		return err
	})
	if err == nil && !held.draft.isOf(n) {
		n, err = vault.beginDraft(held, n, had, f.view.origin)
	}
	if err != nil {
		return err
	}
	if had != 0 && had != n.Turn {
		return errTurnLost
	}
	f.turn.Store(n.Turn)
	return nil
}

// beginDraft takes the turn, unless the commit that opened the file has.
func (v *Vault) beginDraft(held *content, n *meta.Node, had uint64, origin meta.Origin) (_ *meta.Node, err error) {
	server := v.server()
	if err := held.dropDraft(); err != nil {
		return nil, err
	}
	ours := n.Draft != nil && n.Draft.Server == server
	if ours && n.HasUnstored() {
		// The changes were dropped here at a time when the catalog could not be told.
		if ours, err = false, v.abandonIf(n.ID, v.isSelf); err != nil {
			return nil, err
		}
	}
	if !ours {
		err = v.catalog.Update(origin, func(tx *meta.Tx) (err error) {
			if n = tx.Node(held.id); n == nil {
				return errNotFound
			}
			n, err = claim(tx, n, server, had)
			return err
		})
	}
	if err == nil && n.HasUnstored() {
		err = errTurnLost
	}
	if err != nil {
		return nil, err
	}
	held.draft = &draft{Draft: v.blocks.Draft(n.Object, server), server: server, turn: n.Turn}
	return n, nil
}

func (v *Vault) isSelf(_ *meta.Tx, server meta.ServerID) bool { return server == v.server() }

func (held *content) dropDraft() error {
	d := held.draft
	if held.draft = nil; d == nil {
		return nil
	}
	return d.Close()
}

// store puts the file's draft in the bucket, or says that the file's writes are lost.
func (f *file) store() error {
	vault, had := f.view.vault, f.turn.Load()
	if vault.blocks == nil {
		return nil
	}
	return storageError(vault.awaitTurn(failoverWait, func() error {
		defer vault.lockContent(f.content)()
		switch n, err := vault.node(f.content.id); {
		case err != nil || (n == nil && had == 0):
			return err
		case n == nil || (had != 0 && had != n.Turn):
			return errTurnLost
		case f.content.draft.isOf(n):
			return vault.storeDraft(f.content, n, false, f.view.origin)
		case had != 0 && n.HasUnstored():
			return errBeingWritten // Another server has this writer's changes, and may yet store them.
		}
		return nil
	}))
}

// storeDraft needs the content locked, and its draft to be n's. last gives up the turn too.
func (v *Vault) storeDraft(held *content, n *meta.Node, last bool, origin meta.Origin) error {
	d := held.draft
	if !n.HasUnstored() && !last {
		return nil
	}
	if err := d.Trim(n.Size); err != nil {
		return err
	}
	changed, err := d.Upload()
	if err != nil {
		return err
	}
	if n.Sparse {
		origin = 0 // The writer too must hear how much space the file takes.
	}
	err = v.catalog.Update(origin, func(tx *meta.Tx) error {
		if !d.isOf(tx.Node(n.ID)) {
			return errTurnLost
		}
		n := tx.EditNode(n.ID)
		tx.SetBlocks(changed, time.Now().UnixNano())
		if n.Draft, n.Writer = storedAsIs(n, d.server), d.server; last {
			n.Draft = nil
		}
		return nil
	})
	if err == nil {
		d.Listed()
	}
	return err
}

// endDraft stores a file and gives up the turn, unless it still has a writer. What cannot be stored
// is lost, which that writer's close has already said.
func (v *Vault) endDraft(held *content, origin meta.Origin) error {
	defer v.lockContent(held)()
	if held.writers.Load() > 0 {
		return nil
	}
	return v.giveUpTurn(held, origin)
}

// storeAllDrafts is for closing, when programs may still have files open.
func (v *Vault) storeAllDrafts() (err error) {
	v.contents.mu.Lock()
	open := slices.Collect(maps.Values(v.contents.open))
	v.contents.mu.Unlock()
	for _, held := range open {
		held.Lock()
		err = errors.Join(err, v.giveUpTurn(held, 0))
		held.Unlock()
	}
	return err
}

// giveUpTurn needs the content locked.
func (v *Vault) giveUpTurn(held *content, origin meta.Origin) error {
	n, err := v.node(held.id)
	if held.draft.isOf(n) && n.Orphan == nil {
		if err = v.storeDraft(held, n, true, origin); err == nil {
			return held.dropDraft()
		}
	}
	if n != nil && n.Draft != nil && n.Draft.Server == v.server() {
		err = errors.Join(err, v.abandonIf(held.id, v.isSelf))
	}
	return storageError(errors.Join(err, held.dropDraft()))
}
