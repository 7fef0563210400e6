package vault

// Each holder of a drop ticket sees only a box: a collection of their own inside the ticket's item.
// A box has its id from the login on, but is made only at the first write, so that looking leaves nothing.

import (
	"encoding/binary"
	"fmt"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// boxID derives from the client's name, so that a client finds its box again after a restart.
func (v *View) boxID() ID {
	return meta.ChosenIDs | ID(binary.BigEndian.Uint64(v.proof(meta.ChosenIDs, false, 0))>>2)
}

// madeBox returns nil if the caller has no box yet, or it has been deleted.
func (c *call) madeBox() *meta.Node {
	if c.view.box == 0 {
		return nil
	}
	if box := c.Node(c.view.box); box != nil && box.Orphan == nil {
		return box
	}
	return nil
}

func (c *call) unmadeBox() *meta.Node {
	issued := c.ticket.Issued.UnixNano()
	return &meta.Node{ID: c.view.box, Mode: syscall.S_IFDIR | 0o755, Atime: issued, Mtime: issued, Ctime: issued}
}

// makeBox is for a call that is about to change the item id, which may be a box that is not made yet.
func (c *call) makeBox(id ID) error {
	if id == 0 || id != c.view.box || c.madeBox() != nil {
		return nil
	}
	name := fmt.Sprintf("%s_%08x", c.now.UTC().Format("2006-01-02_150405"), uint32(id))
	if c.Node(id) != nil || c.Child(c.ticket.Item, name) != nil {
		return Busy.Errorf("the upload's collection is being removed: try again")
	}
	box := c.addNode(id, c.Node(c.ticket.Item), collectionSpec())
	c.link(box, Place{Parent: c.ticket.Item, Name: name}, c.payer())
	return c.charge(nameCost(box))
}

// changeable returns a node whose attributes the caller is about to change.
func (c *call) changeable(id ID) (*meta.Node, error) {
	if err := c.makeBox(id); err != nil {
		return nil, err
	}
	return c.itemWith(ticketauth.Write, id)
}
