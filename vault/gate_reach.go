package vault

// What a ticket reaches.

import (
	"cmp"
	"slices"

	"ticketfs/meta"
)

// maxWalk stops a walk towards the root that a damaged catalog has turned into a loop.
const maxWalk = 1 << 16

// top returns the item that the caller's ticket reaches, with all that is beneath it.
func (c *call) top() ID { return cmp.Or(c.view.box, c.ticket.Item) }

// reaches reports whether n is top, or has a name beneath it with no trash in between.
func (c *call) reaches(top ID, n *meta.Node) bool {
	if n.IsTrash {
		return false
	}
	if n.ID == top {
		return true
	}
	if n.Orphan != nil {
		return slices.Contains(n.Orphan.Ancestors, top)
	}
	return slices.ContainsFunc(n.Names, func(name meta.Name) bool { return c.reachesCollection(top, name.Parent) })
}

// reachesCollection remembers its last yes, since a listing asks the same for each entry.
func (c *call) reachesCollection(top, id ID) bool {
	if question := [2]ID{top, id}; question != c.reached {
		if found, pastTrash := c.climb(id, top); !found || pastTrash {
			return false
		}
		c.reached = question
	}
	return true
}

// isBeneath reports whether the collection id is top, or lies beneath it.
func (c *call) isBeneath(id, top ID) bool {
	found, _ := c.climb(id, top)
	return found
}

// isInTrash reports whether the collection id is a trash, or lies beneath one.
func (c *call) isInTrash(id ID) bool {
	_, pastTrash := c.climb(id, meta.Root)
	return pastTrash
}

// isTrashed reports whether n has names, and none of them outside the trash.
func (c *call) isTrashed(n *meta.Node) bool {
	return n.IsTrash || (len(n.Names) > 0 && !slices.ContainsFunc(n.Names, func(name meta.Name) bool { return !c.isInTrash(name.Parent) }))
}

// climb goes up from the collection id, and reports whether it came to top, and past a trash.
func (c *call) climb(id, top ID) (found, pastTrash bool) {
	for range maxWalk {
		if id == top {
			return true, pastTrash
		}
		n := c.Node(id)
		if n == nil || n.Parent() == 0 {
			break
		}
		id, pastTrash = n.Parent(), pastTrash || n.IsTrash
	}
	return false, pastTrash
}

// reachedFrom returns the collections whose tickets reach what is in the collection id.
func (c *call) reachedFrom(id ID) []ID {
	if c.isInTrash(id) {
		return nil
	}
	return c.ancestors(id)
}
