package vault

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"strings"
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

// Destination says where an upload goes.
type Destination struct {
	// At's name may be a path. The collections on it that are missing are made when the upload is whole.
	At Place
	// Spec's mode goes to a file that is replaced too, unless KeepMode.
	Spec     Spec
	KeepMode bool
	// AtLeast is a length that a body of unknown size is sure to have, so that it can be refused as early.
	AtLeast int64
	// Admit, if set, may refuse what is there now, which is nil if nothing is. It is asked again in the
	// commit that replaces that, and so must not use the vault.
	Admit func(*Attr) error
	// avus is set for a copy, and replaces those that are there.
	avus *[]AVU
}

// Upload stores body as a data object, whole or not at all, for one use. An object that is already
// there keeps its id, ACL and tickets, and only growth is charged.
//
// size is body's length, or -1 if that is not known. A known size that passes a limit is refused
// before body is read.
func (v *View) Upload(to Destination, size int64, body io.Reader) (attr Attr, err error) {
	to.Spec.Mode = syscall.S_IFREG | to.Spec.Mode&permissionBits
	u := &upload{view: v, Destination: to}
	if done, attr, err := u.isRepeat(); done || err != nil {
		return attr, err
	}
	defer v.vault.rewrites.end(u)
	if u.staged, _, err = v.again().create(u.act(ifRefused), func(c *call) (*meta.Node, error) { return u.stage(c, max(size, to.AtLeast)) }); err != nil {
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
	if err := u.staged.store(); err != nil {
		return Attr{}, err
	}
	for err = errTargetChanged; errors.Is(err, errTargetChanged); {
		err = v.vault.awaitTurn(turnWait, func() (err error) {
			attr, err = u.publish()
			return err
		})
	}
	return attr, err
}

// upload is staged in an orphan that nobody can reach, and that is charged as the bytes arrive.
type upload struct {
	view *View
	Destination
	staged *file
}

func (u *upload) act(when logged) act {
	return act{verb: "upload", item: u.At.Parent, name: u.At.Name, logged: when}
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
	names := strings.Split(u.At.Name, "/")
	if len(names) > maxDepth {
		return nil, NameTooLong.Errorf("a path may have %d names", maxDepth)
	}
	old, err := c.item(u.At.Parent)
	for _, name := range names {
		if err = cmp.Or(err, CheckName(name)); err != nil {
			return nil, err
		}
		if parent := old; parent != nil {
			if old, err = c.child(parent, name); errors.Is(err, NotFound) {
				_, _, err = c.slot(Place{Parent: parent.ID, Name: name})
			}
		}
	}
	var there *Attr
	if err == nil && old != nil {
		there, err = new(c.attr(old)), cmp.Or(checkDataObject(old), c.require(ticketauth.Write, old))
	}
	if err == nil && u.Admit != nil {
		err = u.Admit(there)
	}
	return old, err
}

// makeFile makes the data object, and the collections that lead to it.
func (u *upload) makeFile(c *call) (*meta.Node, error) {
	names := strings.Split(u.At.Name, "/")
	parent, err := c.item(u.At.Parent)
	for _, name := range names[:len(names)-1] {
		if err == nil {
			parent, err = c.childCollection(parent, name)
		}
	}
	if err != nil {
		return nil, err
	}
	return c.make(Place{Parent: parent.ID, Name: names[len(names)-1]}, u.Spec)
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
	} else if paid := extentOf(old).paid(); c.ticket == nil || u.view.vault.rewrites.begin(u, c.firstOf(c.ticket).ID, paid) {
		n.Reserved = paid // Rewriting existing bytes is free.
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

// Copy is Upload from a data object that the caller may read, and brings its AVUs. The two together are one use.
func (v *View) Copy(from ID, to Destination) (attr Attr, err error) {
	source, _ := v.newFile(from, false)
	defer func() { err = errors.Join(err, source.Close()) }()
	before, err := describe(v.read, act{verb: "copy", item: from}, func(c *call) (*meta.Node, error) {
		n, err := c.itemWith(ticketauth.Read, from)
		if err != nil {
			return nil, err
		}
		return n, checkDataObject(n)
	})
	if err != nil {
		return Attr{}, err
	}
	avus, err := v.AVUs(from)
	if err != nil {
		return Attr{}, err
	}
	to.avus = &avus
	return v.Upload(to, before.Size, io.NewSectionReader(source, 0, before.Size))
}
