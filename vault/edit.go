package vault

import (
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
	extend, overwrite func(object *objects.Object, was extent) error
	// room is the disk space that the edit may take.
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
	defer vault.lockContent(f.content)()

	var n *meta.Node
	var to extent
	var done *meta.Receipt
	err := f.view.read(what, func(c *call) (err error) {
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
	if err := vault.prepareEdit(n, e.room); err != nil {
		return err
	}
	object, was := vault.objectOf(f.content, n), extentOf(n)
	if err = e.extend(object, was); err == nil {
		err = view.write(what, func(c *call) error { return f.commit(c, e, to) })
	}
	if err != nil {
		vault.report("undo a refused write", undoExtend(object, was, to))
		return storageError(err)
	}
	return storageError(e.overwrite(object, was))
}

func (v *Vault) prepareEdit(n *meta.Node, room int64) error {
	if room > 0 {
		if err := v.requireRoom(room); err != nil {
			return err
		}
	}
	if n.Unsettled {
		return nil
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

func undoExtend(object *objects.Object, was, to extent) error {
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
	n.Sparse = to.paid() > 0 && (n.Sparse || e.sparse(extentOf(n)))
	if err := c.resize(n, to); err != nil {
		return err
	}
	c.markChanged(n, e.dropPrivileges)
	if e.finish != nil {
		e.finish(c)
	}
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

func checkRange(offset, length int64) error {
	if offset < 0 || length < 0 {
		return errBadRange
	}
	if offset > maxFileSize || length > maxFileSize {
		return errFileTooLarge
	}
	return nil
}

func nothing(*objects.Object, extent) error { return nil }

// lengthen extends an object with a hole. Leftovers past its recorded size must not show through.
func lengthen(object *objects.Object, was extent, size int64) error {
	if size <= was.size {
		return nil
	}
	if err := object.Trim(was.size); err != nil {
		return err
	}
	return object.Truncate(size)
}

func (f *file) Write(data []byte, offset int64, how WriteFlags) (int64, error) {
	length := int64(len(data))
	if err := checkRange(offset, length); err != nil || length == 0 {
		return offset, err
	}
	// inside is how much of data lies before the old end.
	var inside int64
	if how&Append != 0 {
		offset = -1 // It stays so for a repeated request, whose place is no longer known.
	}
	err := f.apply(edit{
		verb: "write", room: length, appends: how&Append != 0, dropPrivileges: how&DropPrivileges != 0,
		plan: func(was extent) extent {
			if how&Append != 0 {
				offset = was.size
			}
			inside = min(length, max(0, was.size-offset))
			return extent{size: max(was.size, offset+length), reserved: was.reserved}
		},
		sparse: func(was extent) bool { return offset > was.size },
		extend: func(object *objects.Object, was extent) error {
			if err := lengthen(object, was, offset); err != nil {
				return err
			}
			return object.Write(data[inside:], offset+inside)
		},
		overwrite: func(object *objects.Object, _ extent) error { return object.Write(data[:inside], offset) },
	})
	return offset, err
}

func (f *file) Allocate(offset, length int64, mode AllocateMode) error {
	if err := checkRange(offset, length); err != nil || length == 0 {
		return err
	}
	end := offset + length
	e := edit{verb: "allocate", sparse: func(extent) bool { return true }, extend: nothing, overwrite: nothing}
	switch mode {
	case Punch:
		e.plan = func(was extent) extent { return was }
		e.overwrite = func(object *objects.Object, _ extent) error { return object.Punch(offset, length) }
	case Extend, Reserve:
		var size int64
		e.room = length
		e.plan = func(was extent) extent {
			if size = was.size; mode == Extend {
				size = max(size, end)
			}
			return extent{size: size, reserved: max(was.reserved, end)}
		}
		e.extend = func(object *objects.Object, was extent) error {
			if err := lengthen(object, was, size); err != nil {
				return err
			}
			return object.Allocate(offset, length)
		}
	default:
		return Invalid.Errorf("there is no allocation mode %d", mode)
	}
	return f.apply(e)
}

func truncation(size int64) edit {
	return edit{
		verb: "truncate",
		plan: func(was extent) extent {
			if size > was.size {
				return extent{size: size, reserved: was.reserved}
			}
			return extent{size: size}
		},
		sparse: func(was extent) bool { return size > was.size },
		extend: func(object *objects.Object, was extent) error { return lengthen(object, was, size) },
		overwrite: func(object *objects.Object, was extent) error {
			if size > was.size || size == was.paid() {
				return nil
			}
			return object.Truncate(size)
		},
	}
}

// truncate is SetAttr with a size. It needs no open file, and spends no use.
func (v *View) truncate(id ID, change AttrChange) (attr Attr, err error) {
	if err := checkRange(*change.Size, 0); err != nil {
		return Attr{}, err
	}
	held, _ := v.vault.hold(id)
	f := &file{view: v, content: held, writable: true}
	defer func() { err = errors.Join(err, f.Close()) }()
	f.admit = func(c *call) error {
		n, err := c.itemWith(ticketauth.Write, id)
		if err != nil {
			return err
		}
		return checkDataObject(n)
	}
	e := truncation(*change.Size)
	e.finish = func(c *call) { c.setAttr(id, change) }
	if err := f.apply(e); err != nil {
		return Attr{}, err
	}
	return v.Stat(id)
}
