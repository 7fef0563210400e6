package vault

import (
	"syscall"

	"ticketfs/meta"
)

// SetAttr implements Tree.
func (v *View) SetAttr(id ID, change AttrChange) (Attr, error) {
	if change.Size != nil {
		return v.truncate(id, change)
	}
	return describe(v.write, act{verb: "change", item: id}, func(c *call) (*meta.Node, error) {
		if _, err := c.changeable(id); err != nil {
			return nil, err
		}
		return c.setAttr(id, change), nil
	})
}

func (c *call) setAttr(id ID, change AttrChange) *meta.Node {
	if !c.mayChown() {
		change.UID, change.GID, change.DropPrivileges = nil, nil, false
	}
	if change.Size = nil; change == (AttrChange{}) && !c.mayChown() {
		return c.Node(id)
	}
	n := c.EditNode(id)
	n.Ctime = c.now.UnixNano()
	if change.UID != nil {
		n.UID = *change.UID
	}
	if change.GID != nil {
		n.GID = *change.GID
	}
	if change.DropPrivileges || change.UID != nil || change.GID != nil {
		dropPrivileges(n)
	}
	if change.Mode != nil {
		n.Mode = n.Type() | c.allowedMode(*change.Mode&permissionBits)
	}
	if change.Atime != nil {
		n.Atime = nanoseconds(*change.Atime)
	}
	if change.Mtime != nil {
		n.Mtime = nanoseconds(*change.Mtime)
	}
	return n
}

// dropPrivileges does what Linux does: setgid without group execute is no privilege, and stays.
func dropPrivileges(n *meta.Node) {
	if n.IsCollection() {
		return
	}
	n.Mode &^= syscall.S_ISUID
	if n.Mode&syscall.S_IXGRP != 0 {
		n.Mode &^= syscall.S_ISGID
	}
}
