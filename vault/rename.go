package vault

import (
	"cmp"
	"slices"
	"strings"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// Rename implements Tree.
func (v *View) Rename(from, to Place, mode RenameMode) error {
	return v.write(act{verb: "rename", item: from.Parent, name: from.Name, logged: ifByTicket}, func(c *call) error {
		return c.rename(from, to, mode)
	})
}

// Move renames by path. Like mv, it moves into to if that is a collection.
func (v *View) Move(from, to string) error {
	return v.write(act{verb: "rename", logged: ifByTicket}, func(c *call) (err error) {
		source, err := c.findPlace(from)
		if err != nil {
			return err
		}
		n, err := c.occupant(source)
		if err != nil {
			return atPath(from, err)
		}
		if err := checkSlash(from, n); err != nil {
			return err
		}
		target := Place{Name: source.Name}
		if into, err := c.find(to); err == nil && into.IsCollection() {
			target.Parent = into.ID
		} else if strings.HasSuffix(to, "/") && !n.IsCollection() {
			return atPath(to, NotFound.Errorf("no such collection: make it first, or leave out the last slash to rename"))
		} else if target, err = c.findPlace(to); err != nil {
			return err
		}
		c.act.item, c.act.name = source.Parent, source.Name
		return atPath(to, c.rename(source, target, Replace))
	})
}

func (c *call) rename(from, to Place, mode RenameMode) error {
	n, err := c.occupant(from)
	if err != nil {
		return err
	}
	_, taken, err := c.slot(to)
	if err != nil {
		return err
	}
	c.act.detail = "to " + c.pathTo(to.Parent, to.Name)
	switch {
	case mode > Exchange:
		return Invalid.Errorf("there is no rename mode %d", mode)
	case taken != nil && mode == NoReplace:
		return errExists
	case taken == nil && mode == Exchange:
		return errNotFound
	case taken != nil && taken.ID == n.ID:
		return nil
	}
	if err := c.checkMove(n, from, to); err != nil {
		return err
	}
	if mode == Exchange {
		return c.exchange(n, taken, from, to)
	}
	if taken != nil {
		if err := c.replace(n, taken, to); err != nil {
			return err
		}
	}
	c.link(n, to, c.unlink(n, from))
	return nil
}

func (c *call) checkMove(n *meta.Node, from, to Place) error {
	if from.Parent == to.Parent {
		return nil
	}
	if !n.IsCollection() {
		return c.requireCarry(n)
	}
	if c.isBeneath(to.Parent, n.ID) {
		return Invalid.Errorf("a collection cannot be moved into itself")
	}
	// From deep enough down, isBeneath gives up before it has found a loop.
	return cmp.Or(c.checkDepth(to.Parent), c.requireCarry(n))
}

// exchange swaps two names. Each then leads to other contents, so it needs what replacing does.
func (c *call) exchange(a, b *meta.Node, atA, atB Place) error {
	for _, err := range []error{c.checkMove(b, atB, atA), c.require(ticketauth.Write, a), c.require(ticketauth.Write, b)} {
		if err != nil {
			return err
		}
	}
	payerA, payerB := c.unlink(a, atA), c.unlink(b, atB)
	c.link(a, atB, payerA)
	c.link(b, atA, payerB)
	return nil
}

// replace clears the way for n. A file gains the ACL entries of the one that it replaces, so that
// saving from an editor locks nobody out.
func (c *call) replace(n, old *meta.Node, at Place) error {
	if err := c.require(ticketauth.Write, old); err != nil {
		return err
	}
	if err := checkRemovable(old, n.IsCollection()); err != nil {
		return err
	}
	if merged := n.ACL.Merge(old.ACL); !n.IsCollection() && !slices.Equal(merged, n.ACL) {
		if err := c.requireWiden(n); err != nil {
			return err
		}
		c.SetACL(n.ID, merged)
	}
	c.dropName(old, at)
	return nil
}
