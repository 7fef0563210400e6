package vault

import "ticketfs/meta"

// member is one name in a tree.
type member struct {
	at         Place
	id         ID
	collection bool
}

// subtree returns top and the members beneath it that admit takes, parents before their children.
// admit sees hidden nodes too. The walk is many short calls, so the caller must check each member
// again when it acts on it.
func (v *View) subtree(verb string, top member, admit func(c *call, parent, n *meta.Node) (bool, error)) ([]member, error) {
	members := []member{top}
	for next := 0; next < len(members); next++ {
		id, after := members[next].id, ""
		for more := members[next].collection; more; {
			err := v.read(act{verb: verb, item: id}, func(c *call) error {
				parent, err := c.item(id)
				if err != nil {
					return err
				}
				children := c.children(parent, after, entriesPerCall)
				for _, child := range children {
					after = child.name
					if taken, err := admit(c, parent, child.node); err != nil {
						return err
					} else if taken {
						members = append(members, member{Place{id, child.name}, child.node.ID, child.node.IsCollection()})
					}
				}
				more = len(children) == entriesPerCall
				return nil
			})
			if err != nil {
				return nil, err
			}
		}
	}
	return members, nil
}
