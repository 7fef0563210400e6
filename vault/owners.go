package vault

import (
	"slices"

	"ticketfs/ticketauth"
)

// Ownership says whose an item is, and whether it hands its ACL down.
type Ownership struct {
	// User made the item, or issued the ticket that did.
	User, Zone string
	Inherit    bool
}

// Ownerships describes some items. Like an ACL, that is shown only to a user who may read the item:
// any other is left out.
func (v *View) Ownerships(ids ...ID) (map[ID]Ownership, error) {
	found := make(map[ID]Ownership, len(ids))
	for batch := range slices.Chunk(ids, entriesPerCall) {
		err := v.read(act{verb: "stat"}, func(c *call) error {
			for _, id := range batch {
				n := c.Node(id)
				if n == nil || c.ticket != nil || c.right(n) < ticketauth.Read {
					continue
				}
				if creator := c.Account(n.Creator); creator != nil {
					found[id] = Ownership{User: creator.Name, Zone: creator.Zone, Inherit: n.Inherit}
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}
