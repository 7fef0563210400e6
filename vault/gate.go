package vault

// Every decision about access is in the gate files. This one says what a caller may see and change.

import (
	"slices"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

var (
	errNotFound      = NotFound.Errorf("no such file or collection")
	errNotCollection = NotCollection.Errorf("not a collection")
	errReadOnly      = ReadOnly.Errorf("this is a read-only mount")
	errNameHidden    = Denied.Errorf("the name is taken by an item that you may not see: choose another")
)

// right returns what the caller may do with n.
func (c *call) right(n *meta.Node) ticketauth.Right {
	switch {
	case c.ticket == nil:
		return c.who.RightIn(n.ACL)
	case c.reaches(c.top(), n):
		return c.ticket.Terms.Mode.Right()
	case c.isHolder(n):
		return ticketauth.Read
	}
	return ticketauth.None
}

// sees reports whether the caller may know that n exists.
func (c *call) sees(n *meta.Node) bool {
	if c.right(n) > ticketauth.None {
		return true
	}
	return c.ticket == nil && (n.ID == meta.Root || n.Leads.Has(c.who.User) || slices.ContainsFunc(c.who.Groups, n.Leads.Has))
}

// item returns a node that the caller may see.
func (c *call) item(id ID) (*meta.Node, error) {
	if file := c.ticketFile(); file != nil && id == meta.Root {
		return holderOf(file), nil
	}
	if id != 0 && id == c.view.box && c.madeBox() == nil {
		return c.unmadeBox(), nil
	}
	n := c.Node(id)
	if n == nil || !c.sees(n) {
		return nil, errNotFound
	}
	return n, nil
}

// itemWith returns a node on which the caller has the right.
func (c *call) itemWith(right ticketauth.Right, id ID) (*meta.Node, error) {
	n, err := c.item(id)
	if err != nil {
		return nil, err
	}
	return n, c.require(right, n)
}

func (c *call) require(right ticketauth.Right, n *meta.Node) error {
	if right >= ticketauth.Write && c.view.readOnly {
		return errReadOnly
	}
	switch has := c.right(n); {
	case has >= right:
		return nil
	case c.ticket == nil:
		return Denied.Errorf("this needs the right %q, and %s has %q: ask an owner", right, c.nameOf(c.Account(c.who.User)), has)
	case has == ticketauth.None:
		return Denied.Errorf("the item is no longer in the ticket's reach")
	case c.isHolder(n):
		return Denied.Errorf("the ticket is for one file, and cannot add, rename or remove any")
	}
	return Denied.Errorf("this needs the right %q, which a %s ticket does not give", right, c.ticket.Terms.Mode)
}

// child returns the node at a name if the caller may see it.
func (c *call) child(parent *meta.Node, name string) (*meta.Node, error) {
	if !parent.IsCollection() {
		return nil, errNotCollection
	}
	if err := CheckName(name); err != nil {
		return nil, err
	}
	if c.isHolder(parent) {
		if file := c.ticketFile(); file.Names[0].Name == name {
			return file, nil
		}
		return nil, errNotFound
	}
	n := c.Child(parent.ID, name)
	if n == nil || !c.sees(n) {
		return nil, errNotFound
	}
	return n, nil
}

// slot checks that the caller may change what is at a place. It returns the collection, and the
// node that is there now, or nil. A hidden node is never given up for replacing.
func (c *call) slot(at Place) (parent, taken *meta.Node, err error) {
	if parent, err = c.writableCollection(at.Parent); err != nil {
		return nil, nil, err
	}
	if err := CheckName(at.Name); err != nil {
		return nil, nil, err
	}
	if taken = c.Child(at.Parent, at.Name); taken != nil && !c.sees(taken) {
		return nil, nil, errNameHidden
	}
	return parent, taken, nil
}

// occupant returns the node at a place, if the caller may take it from there.
func (c *call) occupant(at Place) (*meta.Node, error) {
	parent, err := c.item(at.Parent)
	if err != nil {
		return nil, err
	}
	n, err := c.child(parent, at.Name)
	if err != nil {
		return nil, err
	}
	if err := c.require(ticketauth.Write, parent); err != nil {
		return nil, err
	}
	return n, c.require(ticketauth.Read, n)
}

func (c *call) writableCollection(id ID) (*meta.Node, error) {
	n, err := c.item(id)
	switch {
	case err != nil:
		return nil, err
	case !n.IsCollection():
		return nil, errNotCollection
	case n.Orphan != nil:
		return nil, errNotFound
	}
	return n, c.require(ticketauth.Write, n)
}

// requireCarry guards a move or link into another collection, where a ticket could reach n.
// A ticket's holder moves only within its reach.
func (c *call) requireCarry(n *meta.Node) error {
	if c.ticket == nil && c.right(n) < ticketauth.Own {
		return NeedsOwn.Errorf("moving or linking an item there needs the right \"own\" on it: copy it instead")
	}
	return nil
}

// requireWiden guards the ACL entries that n gains from a file that it replaces. Otherwise a reader, or an
// issuer through their ticket, could come to own a file by renaming it over one of their own.
func (c *call) requireWiden(n *meta.Node) error {
	if c.ticket != nil && c.issuerOf(c.ticket, n).Right < ticketauth.Own {
		return NeedsOwn.Errorf("that would change the ACL of a file that the ticket's issuer does not own: copy it instead")
	}
	return c.requireCarry(n)
}

// ticketFile returns the item of a ticket that is for one data object, or nil.
func (c *call) ticketFile() *meta.Node {
	if c.ticket != nil {
		if item := c.Node(c.ticket.Item); item != nil && !item.IsCollection() {
			return item
		}
	}
	return nil
}

// holderOf makes up the collection that holds a ticket's one file. It borrows the id of the real
// root, which such a ticket can never reach.
func holderOf(file *meta.Node) *meta.Node {
	return &meta.Node{ID: meta.Root, Mode: syscall.S_IFDIR | 0o755, Children: 1, Atime: file.Born, Mtime: file.Born, Ctime: file.Born}
}

func (c *call) isHolder(n *meta.Node) bool { return n.ID == meta.Root && c.ticketFile() != nil }
