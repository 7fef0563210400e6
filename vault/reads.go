package vault

import (
	"errors"
	"io"

	"ticketfs/meta"
	"ticketfs/ticketauth"
	"ticketfs/vault/internal/bucket"
	"ticketfs/vault/internal/objects"
)

// reading runs read on the contents while no change is under way.
func (f *file) reading(read func(*meta.Node, objects.Reader) error) error {
	f.content.RLock()
	defer f.content.RUnlock()
	what := act{verb: "read", item: f.content.id}
	if f.unproven && f.view.sent.isFirst(f.content.id) {
		what.verb, what.logged = "send", ifByTicket
	}
	const tries = 4
	for try := 1; ; try++ {
		var n *meta.Node
		err := f.view.read(what, func(c *call) (err error) {
			n, err = f.node(c, ticketauth.Read)
			return err
		})
		if err != nil {
			return err
		}
		if f.content.draft.isOf(n) {
			return storageError(read(n, f.content.draft))
		}
		n, what.logged = n.AsStored(), ifRefused
		err = read(n, f.view.vault.storedObject(f.content, n))
		if try == tries || !f.view.vault.changedElsewhere(n, err) {
			return storageError(err)
		}
	}
}

// changedElsewhere reports whether another server, which this one's locks do not hold, has changed a
// file during a read that ended with outcome.
func (v *Vault) changedElsewhere(read *meta.Node, outcome error) bool {
	if !v.setup.isShared() {
		return false
	}
	if errors.Is(outcome, bucket.ErrMissing) {
		v.catalog.Refresh()
	}
	n, _ := v.node(read.ID) // The next try meets the error itself.
	return n == nil || n.AsStored().Version != read.Version
}

var errBadRange = Invalid.Errorf("an offset or length is negative")

func (f *file) ReadAt(buffer []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, errBadRange
	}
	var length int
	err := f.reading(func(n *meta.Node, object objects.Reader) error {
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

// Lender is a File that may have its bytes in a local file.
type Lender interface {
	// Lend is ReadAt for a caller that can move the bytes by itself. use gets the local file, which has
	// them at the same offset, and how many there are. They stay as they are until it returns. If there
	// is no such file, or nothing to read, Lend does not call it.
	Lend(offset int64, length int, use func(descriptor, length int) error) error
}

func (f *file) Lend(offset int64, length int, use func(descriptor, length int) error) error {
	return f.reading(func(n *meta.Node, object objects.Reader) error {
		local, isLocal := object.(*objects.File)
		if !isLocal || offset < 0 || offset >= n.Size {
			return nil
		}
		descriptor, err := local.Descriptor()
		if err != nil {
			return err
		}
		return use(descriptor, int(min(int64(length), n.Size-offset)))
	})
}

func (f *file) Next(hole bool, offset int64) (found int64, err error) {
	err = f.reading(func(n *meta.Node, object objects.Reader) (err error) {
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
