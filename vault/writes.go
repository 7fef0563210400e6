package vault

import (
	"errors"

	"ticketfs/ticketauth"
	"ticketfs/vault/internal/objects"
)

func checkRange(offset, length int64) error {
	if offset < 0 || length < 0 {
		return errBadRange
	}
	if offset > maxFileSize || length > maxFileSize {
		return errFileTooLarge
	}
	return nil
}

func nothing(objects.Object, extent) error { return nil }

// lengthen extends an object with a hole. Leftovers past its recorded size must not show through.
func lengthen(object objects.Object, was extent, size int64) error {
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
		extend: func(object objects.Object, was extent) error {
			if err := lengthen(object, was, offset); err != nil {
				return err
			}
			return object.Write(data[inside:], offset+inside)
		},
		overwrite: func(object objects.Object, _ extent) error { return object.Write(data[:inside], offset) },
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
		e.overwrite = func(object objects.Object, _ extent) error { return object.Punch(offset, length) }
	case Extend, Reserve:
		var size int64
		e.room = length
		e.plan = func(was extent) extent {
			if size = was.size; mode == Extend {
				size = max(size, end)
			}
			return extent{size: size, reserved: max(was.reserved, end)}
		}
		e.extend = func(object objects.Object, was extent) error {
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
		extend: func(object objects.Object, was extent) error { return lengthen(object, was, size) },
		overwrite: func(object objects.Object, was extent) error {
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
	f, _ := v.newFile(id, true)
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
