package vault

import (
	"errors"
	"io"
	"sync/atomic"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
	"ticketfs/vault/internal/objects"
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
	closed   atomic.Bool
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
	held, shared := v.vault.hold(id)
	f := &file{view: v, content: held, writable: write}
	run, right := v.read, ticketauth.Read
	if v.ticket != 0 {
		run = v.write
	}
	if write {
		right = ticketauth.Write
	}
	var lastUse bool
	err := run(act{verb: "open", item: id, detail: right.String(), logged: ifByTicket}, func(c *call) error {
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
		err = c.charge(ticketauth.Counts{Uses: 1})
		lastUse = c.spentLastUse()
		return err
	})
	if err == nil && lastUse {
		err = v.Sync()
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Create implements Tree.
func (v *View) Create(parent ID, name string, spec Spec) (File, Attr, error) {
	spec.Mode = syscall.S_IFREG | spec.Mode&permissionBits
	f, attr, err := v.create(act{verb: "create", item: parent, name: name, logged: ifByTicket}, func(c *call) (*meta.Node, error) {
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
		lastUse = c.spentLastUse()
		return n, err
	})
	f := &file{view: v, writable: true}
	if err == nil {
		f.content, _ = v.vault.hold(attr.ID)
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

// reading runs read on the contents while no change is under way.
func (f *file) reading(read func(*meta.Node, *objects.Object) error) error {
	f.content.RLock()
	defer f.content.RUnlock()
	what := act{verb: "read", item: f.content.id}
	if f.unproven && f.view.sent.isFirst(f.content.id) {
		what.verb, what.logged = "send", ifByTicket
	}
	var n *meta.Node
	err := f.view.read(what, func(c *call) (err error) {
		n, err = f.node(c, ticketauth.Read)
		return err
	})
	if err != nil {
		return err
	}
	return storageError(read(n, f.view.vault.objectOf(f.content, n)))
}

var errBadRange = Invalid.Errorf("an offset or length is negative")

func (f *file) ReadAt(buffer []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, errBadRange
	}
	var length int
	err := f.reading(func(n *meta.Node, object *objects.Object) error {
		length = int(min(int64(len(buffer)), max(0, n.Size-offset)))
		return object.ReadFull(buffer[:length], offset)
	})
	if err != nil {
		return 0, err
	}
	if length < len(buffer) {
		return length, io.EOF
	}
	return length, nil
}

func (f *file) Next(hole bool, offset int64) (found int64, err error) {
	err = f.reading(func(n *meta.Node, object *objects.Object) (err error) {
		if offset < 0 || offset >= n.Size {
			return io.EOF
		}
		if found, err = object.Next(hole, offset, n.Size); err == nil && !hole && found == n.Size {
			return io.EOF
		}
		return err
	})
	return found, err
}

// Flush has nothing to store, since each write commits. It only waits for the other mounts, and a
// stuck one is no reason to tell this writer that its data is lost.
func (f *file) Flush() error {
	f.view.vault.report("wait for other mounts", f.view.Settle())
	return nil
}

func (f *file) NeedsFlush() bool { return f.view.vault.catalog.Awaited(f.view.origin) }

func (f *file) Sync() error {
	n, err := f.view.vault.node(f.content.id)
	if n == nil {
		return err
	}
	if err := f.view.vault.objects.Sync(n.Object); err != nil {
		return storageError(err)
	}
	return f.view.Sync()
}

func (f *file) Close() error {
	if f.closed.Swap(true) {
		return nil
	}
	return f.view.vault.release(f.content, f.view.origin)
}
