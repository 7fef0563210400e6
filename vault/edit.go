package vault

import (
	"cmp"
	"errors"
	"math"

	"ticketfs/meta"
	"ticketfs/ticketauth"
	"ticketfs/vault/internal/objects"
)

// edit is one change to a file's contents, in the order that keeps a crash or a refusal harmless:
//
//  1. Check the access and the limit.
//  2. extend the object past the recorded size, where nobody can see it.
//  3. Commit the new size together with its charge, checking both again.
//  4. overwrite or cut what was already there.
//
// So the object is never shorter than its record, and nothing is visible before it is paid for.
// What a crash leaves past the recorded size is trimmed by recovery.
type edit struct {
	verb string
	// plan returns the extent that the file will have.
	plan              func(was extent) extent
	extend, overwrite func(object objects.Object, was extent) error
	// room is the disk space that the edit may take, unless the file has all of that already.
	room int64
	// sparse says that the size will no longer tell the space taken.
	sparse         func(was extent) bool
	dropPrivileges bool
	// appends marks the one edit that does something else if it is repeated.
	appends bool
	// finish makes further changes to the record, in the same commit.
	finish func(*call)
}

func (f *file) apply(e edit) error {
	vault, what := f.view.vault, act{verb: e.verb, item: f.content.id}
	unlock, err := f.lockForChange(what)
	if err != nil {
		return err
	}
	defer unlock()

	var n *meta.Node
	var to extent
	var done *meta.Receipt
	err = f.view.read(what, func(c *call) (err error) {
		if n, err = f.node(c, ticketauth.Write); err != nil {
			return err
		}
		if done, err = c.receipt(what); err != nil || (done != nil && e.appends) {
			return err
		}
		if to = e.plan(extentOf(n)); to.paid() > maxFileSize || to.size < 0 {
			return errFileTooLarge
		}
		return c.afford(ticketauth.Counts{Bytes: to.paid() - extentOf(n).paid()})
	})
	if err != nil || (done != nil && e.appends) {
		return err
	}
	view := f.view
	if done != nil {
		view = view.again() // A crash may have come between the commit and the overwriting.
	}
	if err := vault.prepareEdit(n, to, e.room); err != nil {
		return err
	}
	object, was := vault.objectToChange(f.content, n), extentOf(n)
	what.urgent = to.paid() < was.paid()
	if err = e.extend(object, was); err == nil {
		err = view.write(what, func(c *call) error { return f.commit(c, e, to) })
	}
	if err != nil {
		// A commit that was not answered may have been made, and then needs its bytes.
		if !errors.Is(err, meta.ErrUnreachable) {
			vault.report("undo a refused write", undoExtend(object, was, to))
		}
		return storageError(err)
	}
	return storageError(e.overwrite(object, was))
}

var errCutShort = Failed.Errorf("the vault's disk has lost some of the file: replace it, or run `ticketfs fsck --repair`")

func (v *Vault) prepareEdit(n *meta.Node, to extent, room int64) error {
	if room > 0 && !v.hasRoom(room) && !v.isAllocated(n, to.paid()) {
		if err := v.requireRoom(room); err != nil {
			return err
		}
	}
	if n.Unsettled || v.blocks != nil {
		return nil
	}
	// Otherwise what is missing would become a hole, and get a sum that vouches for it.
	if length, _, err := v.folder.Measure(n.Object); err != nil || length < min(n.Size, to.size) {
		return cmp.Or(err, errCutShort)
	}
	// Recovery looks only at unsettled files, so the mark must reach the disk before the change can.
	err := v.update(func(tx *meta.Tx) error {
		n := tx.EditNode(n.ID)
		n.Unsettled, n.SHA256 = true, nil
		return nil
	})
	if err != nil {
		return err
	}
	return storageError(v.catalog.Sync())
}

func undoExtend(object objects.Object, was, to extent) error {
	if to.paid() > was.paid() {
		return object.Truncate(was.size) // Unlike Trim, it frees reserved space too.
	}
	return object.Trim(was.size)
}

func (f *file) commit(c *call, e edit, to extent) error {
	if _, err := f.node(c, ticketauth.Write); err != nil {
		return err
	}
	n := c.EditNode(f.content.id)
	if c.server != 0 && !f.content.draft.isOf(n) {
		return errTurnLost
	}
	n.Unsettled, n.SHA256 = true, nil
	n.Sparse = to.paid() > 0 && (n.Sparse || e.sparse(extentOf(n)))
	if err := c.resize(n, to); err != nil {
		return err
	}
	c.markChanged(n, e.dropPrivileges)
	if e.finish != nil {
		e.finish(c)
	}
	c.cutStored(n)
	return nil
}

// markChanged notes new contents in an edited node.
func (c *call) markChanged(n *meta.Node, unprivileged bool) {
	now := c.now.UnixNano()
	n.Mtime, n.Ctime, n.Version = now, now, max(now, n.Version+1)
	if unprivileged {
		dropPrivileges(n)
	}
	n.Mode = c.allowedMode(n.Mode)
}

// maxFileSize leaves room to add any two sizes. The vault's filesystem may allow less.
const maxFileSize = math.MaxInt64 / 4

var errFileTooLarge = TooLarge.Errorf("the file would be too large")
