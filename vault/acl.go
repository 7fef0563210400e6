package vault

import (
	"fmt"
	"slices"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// maxACL keeps a node's record small: it is rewritten at every change. Groups serve larger crowds.
const maxACL = 1000

// ACL describes who may do what with an item.
type ACL struct {
	Entries []ACLEntry
	// Inherit is whether a collection's new items get a copy. It is nil for any other item.
	Inherit *bool
}

// ACLEntry is the right of one user or group.
type ACLEntry struct {
	ID               ticketauth.Principal
	Name, Zone       string
	IsGroup, IsAdmin bool
	Right            ticketauth.Right
}

// ACL returns the ACL of an item that the caller may read. A ticket's holder is not shown who has access.
func (v *View) ACL(path string) (acl ACL, err error) {
	err = v.read(act{verb: "acl ls"}, func(c *call) error {
		right := ticketauth.Read
		if c.ticket != nil {
			right = ticketauth.Own
		}
		n, err := c.findWith(right, path)
		if err != nil {
			return err
		}
		if n.IsCollection() {
			acl.Inherit = new(n.Inherit)
		}
		for _, grant := range n.ACL {
			if a := c.Account(grant.To); a != nil && !a.Deleted {
				acl.Entries = append(acl.Entries, ACLEntry{ID: a.ID, Name: a.Name, Zone: a.Zone, IsGroup: a.IsGroup, IsAdmin: a.Admin, Right: grant.Right})
			}
		}
		return nil
	})
	return acl, err
}

func (c *call) findWith(right ticketauth.Right, path string) (*meta.Node, error) {
	n, err := c.find(path)
	if err != nil {
		return nil, err
	}
	return n, atPath(path, c.require(right, n))
}

// SetACL gives a user or group exactly a right on an item and, if recursive, on all beneath it that
// the caller sees. That needs own on every one of them, which is checked before any is changed.
func (v *View) SetACL(path, name string, right ticketauth.Right, recursive bool) error {
	what := act{verb: "acl set", detail: fmt.Sprintf("%s %s", name, right)}
	if right > ticketauth.Own {
		return Invalid.Errorf("there is no right %d", right)
	}
	var top member
	var to ticketauth.Principal
	err := v.read(what, func(c *call) error {
		n, err := c.findWith(ticketauth.Own, path)
		if err != nil {
			return err
		}
		account, err := findAccount(c.Tx, name, anyAccount)
		if err == nil {
			what, top, to = c.act, member{id: n.ID, collection: recursive && n.IsCollection()}, account.ID
		}
		return err
	})
	if err != nil {
		return err
	}
	ids, err := v.ownedBeneath(top)
	if err != nil {
		return atPath(path, err)
	}
	what.urgent = true
	// The top goes last: the caller may be giving up the very right that this needs.
	for batch := range slices.Chunk(ids, entriesPerCall) {
		if err := v.write(what, func(c *call) error { return c.grant(to, right, batch...) }); err != nil {
			return atPath(path, err)
		}
	}
	if top.collection {
		what.detail += " recursive"
	}
	return v.govern(what, func(c *call) error { return c.grant(to, right, top.id) })
}

// ownedBeneath returns each item beneath top once, if the caller owns all those that they may read.
func (v *View) ownedBeneath(top member) ([]ID, error) {
	var ids []ID
	_, err := v.subtree("acl set", top, func(c *call, _, n *meta.Node) (bool, error) {
		switch c.right(n) {
		case ticketauth.None:
		case ticketauth.Own:
			ids = append(ids, n.ID)
		default:
			return false, Denied.Errorf("it holds items that you do not own, so nothing was changed")
		}
		return n.IsCollection() && c.sees(n), nil
	})
	slices.Sort(ids)
	return slices.Compact(ids), err
}

func (c *call) grant(to ticketauth.Principal, right ticketauth.Right, ids ...ID) error {
	for _, id := range ids {
		n := c.Node(id)
		if n == nil {
			continue // It was deleted meanwhile.
		}
		if err := c.require(ticketauth.Own, n); err != nil {
			return err
		}
		acl := n.ACL.With(to, right)
		if len(acl) > max(maxACL, len(n.ACL)) {
			return TooLarge.Errorf("an ACL may have %d entries: grant to a group instead", maxACL)
		}
		if !slices.Equal(acl, n.ACL) {
			c.SetACL(id, acl)
			c.EditNode(id).Ctime = c.now.UnixNano()
		}
	}
	return nil
}

// SetInherit says whether a collection's new items get a copy of its ACL.
func (v *View) SetInherit(path string, on bool) error {
	what := act{verb: "acl inherit", detail: "off"}
	if on {
		what.detail = "on"
	}
	return v.govern(what, func(c *call) error {
		n, err := c.findWith(ticketauth.Own, path)
		if err != nil {
			return err
		}
		if !n.IsCollection() {
			return atPath(path, NotCollection.Errorf("only a collection has inheritance"))
		}
		c.EditNode(n.ID).Inherit = on
		return nil
	})
}
