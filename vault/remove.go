package vault

import (
	"errors"
	"path/filepath"
	"slices"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

var (
	errNotEmpty     = NotEmpty.Errorf("the collection is not empty")
	errIsCollection = IsCollection.Errorf("it is a collection")
)

// Remove implements Tree.
func (v *View) Remove(parent ID, name string, collection bool) error {
	at := Place{Parent: parent, Name: name}
	return v.write(act{verb: "delete", item: parent, name: name, logged: ifByTicket, urgent: true}, func(c *call) error {
		n, err := c.occupant(at)
		if err != nil {
			return err
		}
		if err := checkRemovable(n, collection); err != nil {
			return err
		}
		c.dropName(n, at)
		return nil
	})
}

func checkRemovable(n *meta.Node, wantCollection bool) error {
	switch {
	case wantCollection && !n.IsCollection():
		return errNotCollection
	case !wantCollection && n.IsCollection():
		return errIsCollection
	case n.Children > 0:
		return errNotEmpty
	}
	return nil
}

// dropName removes a name for good. After its last one a node is an orphan, and its refund waits
// until it is reaped.
func (c *call) dropName(n *meta.Node, at Place) {
	payer := c.unlink(n, at)
	if n = c.EditNode(n.ID); len(n.Names) == 0 {
		n.Orphan = &meta.Orphan{Ancestors: c.reachedFrom(at.Parent), Payer: payer, Remover: c.payer(), Keepers: c.keepers(n.ID)}
		c.orphans = append(c.orphans, n.ID)
	} else if payer == c.payer() {
		count(c.Tx, payer, nameCost(n).Negated())
	}
}

// Delete removes the item at path and, if recursive, all beneath it. It checks the whole tree
// first, so a refusal removes nothing.
func (v *View) Delete(path string, recursive bool) error {
	members, err := v.removable(path, recursive)
	if err != nil {
		return err
	}
	return atPath(path, v.removeAll(members))
}

// removable returns the item at path and all beneath it, if the caller may remove them all.
func (v *View) removable(path string, recursive bool) ([]member, error) {
	if name := filepath.Base(path); name == "." || name == ".." {
		return nil, atPath(path, Invalid.Errorf("a path that ends in %q is not removed: name the collection itself", name))
	}
	var top member
	err := v.read(act{verb: "delete"}, func(c *call) (err error) {
		if top.at, err = c.findPlace(path); err != nil {
			return err
		}
		n, err := c.occupant(top.at)
		if err != nil {
			return atPath(path, err)
		}
		if err := checkSlash(path, n); err != nil {
			return err
		}
		if n.Children > 0 && !recursive {
			return atPath(path, NotEmpty.Errorf("the collection is not empty: add --recursive to remove all of it"))
		}
		top.id, top.collection = n.ID, n.IsCollection()
		return nil
	})
	if err != nil {
		return nil, err
	}
	members, err := v.subtree("delete", top, func(c *call, parent, n *meta.Node) (bool, error) {
		if c.right(n) < ticketauth.Read {
			return false, Denied.Errorf("it holds items that you may not see, so nothing was removed")
		}
		return true, c.require(ticketauth.Write, parent)
	})
	return members, atPath(path, err)
}

func (v *View) removeAll(members []member) error {
	for _, m := range slices.Backward(members) {
		if err := v.Remove(m.at.Parent, m.at.Name, m.collection); err != nil && !errors.Is(err, NotFound) {
			return err
		}
	}
	return nil
}
