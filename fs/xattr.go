package fs

import (
	"errors"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

// userSpace is the only namespace of extended attributes that a vault keeps. The others carry
// permissions, which here are the ACL's business.
const userSpace = "user."

func (f *filesystem) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, buffer []byte) (uint32, fuse.Status) {
	name, kept := strings.CutPrefix(name, userSpace)
	if !kept {
		return 0, fuse.ENOTSUP
	}
	attributes, err := f.tree.Attributes(f.id(in.NodeId))
	if err != nil {
		return 0, f.statusOfNode(in, err)
	}
	for _, attribute := range attributes {
		if attribute.Name == name {
			return fit(buffer, attribute.Value)
		}
	}
	return 0, fuse.ENODATA
}

func (f *filesystem) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, buffer []byte) (uint32, fuse.Status) {
	attributes, err := f.tree.Attributes(f.id(in.NodeId))
	if err != nil {
		return 0, f.statusOfNode(in, err)
	}
	var list []byte
	for _, attribute := range attributes {
		list = append(list, userSpace+attribute.Name+"\x00"...)
	}
	return fit(buffer, list)
}

func fit(buffer, value []byte) (uint32, fuse.Status) {
	if copy(buffer, value) < len(value) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(len(value)), fuse.OK
}

var setModes = map[uint32]vault.SetMode{0: vault.SetAlways, unix.XATTR_CREATE: vault.SetIfAbsent, unix.XATTR_REPLACE: vault.SetIfPresent}

func (f *filesystem) SetXAttr(_ <-chan struct{}, in *fuse.SetXAttrIn, name string, value []byte) fuse.Status {
	name, kept := strings.CutPrefix(name, userSpace)
	if !kept {
		return fuse.ENOTSUP
	}
	mode, known := setModes[in.Flags]
	if !known {
		return fuse.EINVAL
	}
	err := f.tree.SetAttribute(f.id(in.NodeId), vault.Attribute{Name: name, Value: value}, mode)
	if errors.Is(err, vault.TooLarge) {
		return fuse.Status(syscall.E2BIG)
	}
	return f.statusOfNode(&in.InHeader, err)
}

func (f *filesystem) RemoveXAttr(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	name, kept := strings.CutPrefix(name, userSpace)
	if !kept {
		return fuse.ENOTSUP
	}
	return f.statusOfNode(in, f.tree.RemoveAttribute(f.id(in.NodeId), name))
}
