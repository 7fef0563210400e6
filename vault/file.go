package vault

import (
	"errors"
	"sync/atomic"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// file implements File.
type file struct {
	view     *View
	content  *content
	writable bool
	// admit replaces the usual check for an upload, which is staged where nobody can reach it.
	admit func(*call) error
	// unproven is set for a file that a client reads without having spent a use on it.
	unproven bool
	// turn is the file's turn that this writer has had, or zero. See turns.go.
	turn   atomic.Uint64
	closed atomic.Bool
}

// newFile holds a data object until the file is closed. It reports whether others hold it too.
func (v *View) newFile(id ID, writable bool) (f *file, shared bool) {
	held, shared := v.vault.hold(id)
	if writable {
		held.writers.Add(1)
	}
	return &file{view: v, content: held, writable: writable}, shared
}

var errNotDataObject = Invalid.Errorf("it is not a regular file")

func checkDataObject(n *meta.Node) error {
	if n.IsCollection() {
		return errIsCollection
	}
	if !n.IsDataObject() {
		return errNotDataObject
	}
	return nil
}

// Open implements Tree.
func (v *View) Open(id ID, write bool) (File, error) {
	// Held before the check, so that either the check sees a removal or the removal sees the hold.
	f, shared := v.newFile(id, write)
	run, right := v.read, ticketauth.Read
	if v.ticket != 0 || (write && v.vault.blocks != nil) {
		run = v.write
	}
	if write {
		right = ticketauth.Write
	}
	var lastUse bool
	what := act{verb: "open", item: id, detail: right.String(), logged: ifByTicket}
	open := func(c *call) error {
		n, err := c.itemWith(right, id)
		if err != nil {
			return err
		}
		if n.Orphan != nil && !shared {
			return errNotFound
		}
		if err := checkDataObject(n); err != nil {
			return err
		}
		if err = c.charge(ticketauth.Counts{Uses: 1}); err == nil && write {
			_, err = claim(c.Tx, n, c.server, 0)
		}
		lastUse = c.spentLastUse()
		return err
	}
	err := v.vault.awaitTurn(turnWait, func() error { return run(what, open) })
	if err == nil && lastUse {
		err = v.Sync()
	}
	if err == nil {
		err = f.takeTurn(what)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Create implements Tree.
func (v *View) Create(parent ID, name string, spec Spec) (File, Attr, error) {
	spec.Mode = syscall.S_IFREG | spec.Mode&permissionBits
	what := act{verb: "create", item: parent, name: name, logged: ifByTicket}
	f, attr, err := v.create(what, func(c *call) (*meta.Node, error) {
		if name != "" {
			return c.make(Place{Parent: parent, Name: name}, spec)
		}
		if err := c.makeBox(parent); err != nil {
			return nil, err
		}
		collection, err := c.writableCollection(parent)
		if err != nil {
			return nil, err
		}
		n, err := c.newItem(collection, spec)
		if err == nil {
			n.Orphan = &meta.Orphan{Ancestors: c.reachedFrom(parent), Payer: c.payer(), Remover: c.payer(), Linkable: true}
		}
		return n, err
	})
	if err != nil {
		return nil, Attr{}, err
	}
	if err := f.takeTurn(what); err != nil {
		return nil, Attr{}, errors.Join(err, f.Close())
	}
	return f, attr, nil
}

// create runs a call that makes a data object, and opens that.
func (v *View) create(what act, makeNode func(*call) (*meta.Node, error)) (*file, Attr, error) {
	if err := v.vault.requireRoom(0); err != nil {
		return nil, Attr{}, err
	}
	v.vault.contents.creating.RLock()
	var lastUse bool
	attr, err := describe(v.write, what, func(c *call) (*meta.Node, error) {
		n, err := makeNode(c)
		if lastUse = c.spentLastUse(); err != nil {
			return nil, err
		}
		return claim(c.Tx, n, c.server, 0)
	})
	var f *file
	if err == nil {
		f, _ = v.newFile(attr.ID, true)
	}
	v.vault.contents.creating.RUnlock()

	if err == nil && lastUse {
		if err = v.Sync(); err != nil {
			err = errors.Join(err, f.Close())
		}
	}
	return f, attr, err
}

// node returns the file's record if the caller still has the right. A caller who has the file open
// knows that it exists, so losing sight of it is Denied, not NotFound.
func (f *file) node(c *call, right ticketauth.Right) (*meta.Node, error) {
	n := c.Node(f.content.id)
	switch {
	case n == nil || f.closed.Load():
		return nil, errNotFound
	case right == ticketauth.Write && !f.writable:
		return nil, Denied.Errorf("the file was opened for reading only")
	case f.admit != nil:
		return n, f.admit(c)
	}
	return n, c.require(right, n)
}

// Flush stores a draft, if there is one: in a folder each write has committed. It also waits for the
// other mounts, but a stuck one is no reason to tell this writer that its data is lost.
func (f *file) Flush() error {
	if err := f.store(); err != nil {
		return err
	}
	f.view.vault.report("wait for other mounts", f.view.Settle())
	return nil
}

func (f *file) NeedsFlush() bool {
	return f.view.vault.blocks != nil || f.view.vault.catalog.Awaited(f.view.origin)
}

func (f *file) Sync() error {
	if err := f.store(); err != nil {
		return err
	}
	n, err := f.view.vault.node(f.content.id)
	if n == nil {
		return storageError(err)
	}
	if err := f.view.vault.objects.Sync(n.Object); err != nil {
		return storageError(err)
	}
	return f.view.Sync()
}

func (f *file) Close() (err error) {
	if f.closed.Swap(true) {
		return nil
	}
	vault, origin := f.view.vault, f.view.origin
	if f.writable && f.content.writers.Add(-1) == 0 && vault.blocks != nil {
		err = vault.endDraft(f.content, origin)
	}
	return errors.Join(err, vault.release(f.content, origin))
}
