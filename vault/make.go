package vault

import (
	"math"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

const (
	permissionBits = 0o7777
	maxTarget      = 4095
	// maxLinks keeps a record, which lists all its names, small enough to rewrite at each change.
	maxLinks = 4096
)

var errExists = Exists.Errorf("the name is taken")

// The daemon's own ids own whatever is made by a caller whose ids are not taken.
var daemonUID, daemonGID = uint32(os.Geteuid()), uint32(os.Getegid())

func collectionSpec() Spec {
	return Spec{Mode: syscall.S_IFDIR | 0o755, UID: daemonUID, GID: daemonGID}
}

// grow is write for a call that adds to the catalog.
func (v *View) grow(what act, body func(*call) error) error {
	if err := v.vault.requireRoom(0); err != nil {
		return err
	}
	return v.write(what, body)
}

// Make implements Tree.
func (v *View) Make(parent ID, name string, spec Spec) (Attr, error) {
	return describe(v.grow, act{verb: "create", item: parent, name: name, logged: ifByTicket}, func(c *call) (*meta.Node, error) {
		return c.make(Place{Parent: parent, Name: name}, spec)
	})
}

func (c *call) make(at Place, spec Spec) (*meta.Node, error) {
	if err := c.makeBox(at.Parent); err != nil {
		return nil, err
	}
	parent, taken, err := c.slot(at)
	if err != nil {
		return nil, err
	}
	if taken != nil {
		return nil, errExists
	}
	n, err := c.newItem(parent, spec)
	if err != nil {
		return nil, err
	}
	c.link(n, at, c.payer())
	return n, nil
}

// newItem makes a node that is yet to be named, and charges for it and its first name.
func (c *call) newItem(parent *meta.Node, spec Spec) (*meta.Node, error) {
	if err := c.checkSpec(parent, spec); err != nil {
		return nil, err
	}
	n := c.addNode(0, parent, spec)
	cost := nameCost(n)
	if n.IsDataObject() {
		cost.Uses = 1
		n.Object, n.Version, n.Unsettled = n.ID, c.now.UnixNano(), true
	}
	if err := c.charge(cost); err != nil {
		return nil, err
	}
	return n, c.resize(n, extent{size: int64(len(n.Target))})
}

func (c *call) checkSpec(parent *meta.Node, spec Spec) error {
	switch spec.Mode & syscall.S_IFMT {
	case syscall.S_IFREG, syscall.S_IFIFO, syscall.S_IFSOCK, syscall.S_IFCHR, syscall.S_IFBLK:
	case syscall.S_IFDIR:
		return c.checkDepth(parent.ID)
	case syscall.S_IFLNK:
		if len(spec.Target) > maxTarget {
			return NameTooLong.Errorf("a symlink's target may have %d bytes", maxTarget)
		}
		if spec.Target == "" || strings.Contains(spec.Target, "\x00") {
			return Invalid.Errorf("%q cannot be a symlink's target", spec.Target)
		}
	default:
		return Invalid.Errorf("mode %#o names no type of file", spec.Mode)
	}
	return c.requireMayMake(spec)
}

// checkDepth refuses a collection that is too deep to take another.
func (c *call) checkDepth(parent ID) error {
	if len(c.ancestors(parent)) > maxDepth {
		return NameTooLong.Errorf("collections may be %d deep", maxDepth)
	}
	return nil
}

// addNode makes a node with what it inherits from parent. An id of zero has one given out.
func (c *call) addNode(id ID, parent *meta.Node, spec Spec) *meta.Node {
	now := c.now.UnixNano()
	n := c.AddNode(meta.Node{
		ID: id, Mode: spec.Mode & (syscall.S_IFMT | permissionBits), UID: daemonUID, GID: daemonGID,
		Creator: c.who.User, Born: now, Atime: now, Mtime: now, Ctime: now,
	})
	if c.ticket != nil {
		n.Creator = c.ticket.Issuer
	}
	if c.mayChown() {
		n.UID, n.GID = spec.UID, spec.GID
	}
	if !spec.Mtime.IsZero() {
		n.Mtime = nanoseconds(spec.Mtime)
	}
	if parent.Mode&syscall.S_ISGID != 0 {
		n.GID = parent.GID
	}
	switch n.Type() {
	case syscall.S_IFDIR:
		n.Inherit = parent.Inherit
		n.Mode |= parent.Mode & syscall.S_ISGID
	case syscall.S_IFLNK:
		n.Target = spec.Target
	case syscall.S_IFCHR, syscall.S_IFBLK:
		n.Device = spec.Device
	}
	n.Mode = c.allowedMode(n.Mode)

	var inherited ticketauth.ACL
	if parent.Inherit {
		inherited = parent.ACL
	}
	c.SetACL(n.ID, inherited.With(n.Creator, ticketauth.Own))
	return n
}

// nanoseconds keeps a time within the years 1678 to 2262, which is what a record holds.
func nanoseconds(t time.Time) int64 { return int64(max(t.Sub(time.Unix(0, 0)), math.MinInt64+1)) }

// ancestors returns a collection and those above it.
func (c *call) ancestors(id ID) []ID {
	var ids []ID
	for n := c.Node(id); n != nil && len(ids) < maxWalk; n = c.Node(n.Parent()) {
		if ids = append(ids, n.ID); n.Parent() == 0 {
			break
		}
	}
	return ids
}

func (c *call) link(n *meta.Node, at Place, payer meta.TicketID) {
	c.Link(n.ID, meta.Name{Parent: at.Parent, Name: at.Name, Payer: payer})
	c.touch(n.ID, at.Parent)
}

func (c *call) unlink(n *meta.Node, at Place) (payer meta.TicketID) {
	payer = c.Unlink(n.ID, at.Parent, at.Name).Payer
	c.touch(n.ID, at.Parent)
	return payer
}

// touch sets the times that adding or removing a name changes.
func (c *call) touch(id, parent ID) {
	now, collection := c.now.UnixNano(), c.EditNode(parent)
	c.EditNode(id).Ctime, collection.Mtime, collection.Ctime = now, now, now
}

// Link implements Tree.
func (v *View) Link(id, parent ID, name string) (Attr, error) {
	at := Place{Parent: parent, Name: name}
	return describe(v.grow, act{verb: "link", item: parent, name: name, logged: ifByTicket}, func(c *call) (*meta.Node, error) {
		n, err := c.itemWith(ticketauth.Read, id)
		if err != nil {
			return nil, err
		}
		if err := c.checkLink(n, at); err != nil {
			return nil, err
		}
		if n.Orphan != nil {
			c.EditNode(id).Orphan = nil // Its first name was charged when it was opened.
		} else if err := c.charge(nameCost(n)); err != nil {
			return nil, err
		}
		c.link(n, at, c.payer())
		return c.Node(id), nil
	})
}

func (c *call) checkLink(n *meta.Node, at Place) error {
	_, taken, err := c.slot(at)
	switch {
	case err != nil:
		return err
	case taken != nil:
		return errExists
	case n.IsCollection():
		return Forbidden.Errorf("a collection cannot have a second name")
	case n.Orphan != nil && (!n.Orphan.Linkable || n.Orphan.Payer != c.payer()):
		return errNotFound
	case len(n.Names) >= maxLinks:
		return TooManyLinks.Errorf("a file may have %d names", maxLinks)
	case slices.ContainsFunc(n.Names, func(name meta.Name) bool { return name.Parent == at.Parent }):
		return nil
	}
	return c.requireCarry(n)
}
