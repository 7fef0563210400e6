package vault

import (
	"bytes"
	"errors"
	"io"
	"sync"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

const uploadChunk = 1 << 20

var (
	uploadBuffers = sync.Pool{New: func() any { return new([uploadChunk]byte) }}
	zeros         [uploadChunk]byte
)

// Upload stores body as the data object at a place, whole or not at all, for one use. An object
// that is already there keeps its id, ACL and tickets, and only growth is charged.
//
// size is body's length, or -1 if that is not known. A known size that passes a limit is refused
// before body is read.
func (v *View) Upload(at Place, spec Spec, size int64, body io.Reader) (attr Attr, err error) {
	spec.Mode = syscall.S_IFREG | spec.Mode&permissionBits
	u := &upload{view: v, at: at, spec: spec}
	if done, attr, err := u.isRepeat(); done || err != nil {
		return attr, err
	}
	if u.staged, _, err = v.again().create(u.act(ifRefused), func(c *call) (*meta.Node, error) { return u.stage(c, size) }); err != nil {
		return Attr{}, err
	}
	defer func() { err = errors.Join(err, u.staged.Close()) }()
	u.staged.admit = func(c *call) error {
		c.act = u.act(ifRefused)
		_, err := u.target(c)
		return err
	}
	if err := u.receive(body, size); err != nil {
		return Attr{}, err
	}
	for {
		if attr, err = u.publish(); !errors.Is(err, errTargetChanged) {
			return attr, err
		}
	}
}

// upload is staged in an orphan that nobody can reach, and that is charged as the bytes arrive.
type upload struct {
	view   *View
	at     Place
	spec   Spec
	staged *file
}

func (u *upload) act(when logged) act {
	return act{verb: "upload", item: u.at.Parent, name: u.at.Name, logged: when}
}

// isRepeat spares a retried upload that was already published from being staged and charged again.
func (u *upload) isRepeat() (done bool, attr Attr, err error) {
	err = u.view.read(u.act(ifRefused), func(c *call) error {
		receipt, err := c.receipt(c.act)
		if done = receipt != nil; !done {
			return err
		}
		n, err := c.item(receipt.Result)
		if err == nil {
			attr = c.attr(n)
		}
		return err
	})
	return done, attr, err
}

// target checks that the caller may store at the place, and returns the data object there, or nil.
func (u *upload) target(c *call) (*meta.Node, error) {
	parent, err := c.item(u.at.Parent)
	if err != nil {
		return nil, err
	}
	old, err := c.child(parent, u.at.Name)
	if errors.Is(err, NotFound) {
		_, _, err = c.slot(u.at)
		return nil, err
	}
	if err != nil {
		return nil, err
	}
	if err := c.require(ticketauth.Write, old); err != nil {
		return nil, err
	}
	return old, checkDataObject(old)
}

func (u *upload) stage(c *call, size int64) (*meta.Node, error) {
	old, err := u.target(c)
	if err != nil {
		return nil, err
	}
	now := c.now.UnixNano()
	n := c.AddNode(meta.Node{Mode: syscall.S_IFREG, Version: now, Unsettled: true, Orphan: &meta.Orphan{Remover: c.payer()}})
	n.Object = n.ID
	var cost ticketauth.Counts
	if old == nil {
		n.Orphan.Payer, cost = c.payer(), nameCost(n)
	} else {
		n.Reserved = extentOf(old).paid() // Rewriting existing bytes is free.
	}
	if err := c.afford(cost.Plus(ticketauth.Counts{Uses: 1, Bytes: max(0, size-n.Reserved)})); err != nil {
		return nil, err
	}
	return n, c.charge(cost)
}

func (u *upload) receive(body io.Reader, size int64) error {
	buffer := uploadBuffers.Get().(*[uploadChunk]byte)
	defer uploadBuffers.Put(buffer)
	for offset := int64(0); ; {
		n, readErr := fill(body, buffer[:])
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return readErr
		}
		end := offset + int64(n)
		if size >= 0 && (end > size || (readErr != nil && end < size)) {
			return Invalid.Errorf("the upload is not of the announced %d bytes: the file may have changed while it was sent", size)
		}
		var err error
		if n == uploadChunk && bytes.Equal(buffer[:], zeros[:]) {
			err = u.staged.apply(truncation(end))
		} else {
			_, err = u.staged.Write(buffer[:n], offset, 0)
		}
		if offset = end; err != nil || readErr != nil {
			return err
		}
	}
}

// fill differs from io.ReadFull in keeping a body that ends apart from one that is cut off.
func fill(body io.Reader, buffer []byte) (n int, err error) {
	for n < len(buffer) && err == nil {
		var more int
		more, err = body.Read(buffer[n:])
		n += more
	}
	return n, err
}

var errTargetChanged = errors.New("another file took the name")

// publish moves the staged contents to the place, in one commit that refunds the staging and
// charges for the result.
func (u *upload) publish() (attr Attr, err error) {
	vault := u.view.vault
	var locked ID
	if old, err := u.view.Lookup(u.at.Parent, u.at.Name); err == nil {
		locked = old.ID
		// The old contents are about to become garbage, so the new ones must be on disk first.
		if err := vault.objects.Sync(u.staged.content.id); err != nil {
			return Attr{}, storageError(err)
		}
		held, _ := vault.hold(locked)
		defer func() { err = errors.Join(err, vault.release(held, u.view.origin)) }()
		defer vault.lockContent(held)()
	}
	var lastUse bool
	attr, err = describe(u.view.write, u.act(ifByTicket), func(c *call) (*meta.Node, error) {
		old, err := u.target(c)
		if err != nil {
			return nil, err
		}
		if old != nil && old.ID != locked {
			return nil, errTargetChanged
		}
		n, err := u.adopt(c, old)
		lastUse = c.spentLastUse()
		return n, err
	})
	if err == nil && lastUse {
		err = u.view.Sync()
	}
	return attr, err
}

func (u *upload) adopt(c *call, old *meta.Node) (n *meta.Node, err error) {
	staged := c.Node(u.staged.content.id)
	if staged == nil {
		return nil, errNotFound
	}
	count(c.Tx, c.payer(), storedBy(c.Tx, c.payer(), staged).Negated())
	c.DeleteNode(staged.ID)
	if old == nil {
		n, err = c.make(u.at, u.spec)
	} else {
		n, err = c.EditNode(old.ID), c.charge(ticketauth.Counts{Uses: 1})
		n.Mode = n.Type() | u.spec.Mode&permissionBits
	}
	if err != nil {
		return nil, err
	}
	n.Object, n.Sparse, n.Unsettled, n.SHA256 = staged.Object, staged.Sparse, true, nil
	c.markChanged(n, false)
	if !u.spec.Mtime.IsZero() {
		n.Mtime = nanoseconds(u.spec.Mtime)
	}
	return n, c.resize(n, extent{size: staged.Size})
}
