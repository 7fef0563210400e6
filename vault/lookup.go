package vault

import (
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

const (
	blockSize = 4096
	// entriesPerCall keeps a listing from holding up commits, however many entries are hidden.
	entriesPerCall = 512
)

// describe runs a call that finds a node, and returns its attributes.
func describe(run runner, what act, find func(*call) (*meta.Node, error)) (Attr, error) {
	var attr Attr
	answer := func(c *call, n *meta.Node, err error) error {
		if err == nil {
			attr, c.result = c.attr(n), n.ID
		}
		return err
	}
	what.repeated = func(c *call, result ID) error {
		n, err := c.item(result)
		return answer(c, n, err)
	}
	err := run(what, func(c *call) error {
		n, err := find(c)
		return answer(c, n, err)
	})
	if err != nil {
		return Attr{}, err
	}
	return attr, nil
}

// Stat implements Tree.
func (v *View) Stat(id ID) (Attr, error) {
	return describe(v.read, act{verb: "stat", item: id}, func(c *call) (*meta.Node, error) { return c.item(id) })
}

// Lookup implements Tree.
func (v *View) Lookup(parent ID, name string) (Attr, error) {
	return describe(v.read, act{verb: "stat", item: parent, name: name}, func(c *call) (*meta.Node, error) {
		collection, err := c.item(parent)
		if err != nil {
			return nil, err
		}
		return c.child(collection, name)
	})
}

// List implements Tree.
func (v *View) List(id ID, after string, limit int) ([]Entry, error) {
	var entries []Entry
	for more := true; more && len(entries) < limit; {
		err := v.read(act{verb: "list", item: id}, func(c *call) error {
			collection, err := c.item(id)
			if err != nil {
				return err
			}
			if !collection.IsCollection() {
				return errNotCollection
			}
			wanted := min(limit-len(entries), entriesPerCall)
			children := c.children(collection, after, wanted)
			for _, child := range children {
				if after = child.name; c.sees(child.node) {
					entries = append(entries, Entry{Name: child.name, Attr: c.attr(child.node)})
				}
			}
			more = len(children) == wanted
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return entries, nil
}

type namedNode struct {
	name string
	node *meta.Node
}

// children returns up to limit of a collection's children, hidden ones too.
func (c *call) children(collection *meta.Node, after string, limit int) []namedNode {
	var children []namedNode
	if c.isHolder(collection) {
		if file := c.ticketFile(); file.Names[0].Name > after {
			children = append(children, namedNode{file.Names[0].Name, file})
		}
		return children
	}
	if collection.Children == 0 {
		return nil
	}
	var names []string
	var ids []ID
	for name, id := range c.Entries(collection.ID, after) {
		if names, ids = append(names, name), append(ids, id); len(ids) == limit {
			break
		}
	}
	c.ExpectNodes(ids)
	for i, id := range ids {
		if n := c.Node(id); n != nil {
			children = append(children, namedNode{names[i], n})
		}
	}
	if len(ids) == limit && len(children) < limit {
		// Entries that lead nowhere must not make the listing look finished.
		return append(children, c.children(collection, names[limit-1], limit-len(children))...)
	}
	return children
}

func (c *call) attr(n *meta.Node) Attr {
	n = c.current(n)
	attr := Attr{
		ID: n.ID, Mode: n.Mode, Links: uint32(len(n.Names)), UID: n.UID, GID: n.GID, Device: n.Device,
		Size: n.Size, Allocated: (n.Size + blockSize - 1) / blockSize * blockSize,
		Born: time.Unix(0, n.Born), Atime: time.Unix(0, n.Atime), Mtime: time.Unix(0, n.Mtime), Ctime: time.Unix(0, n.Ctime),
		Version: n.Version, Target: n.Target, HasAttributes: n.HasAttributes, Right: c.right(n),
	}
	if n.Sparse {
		if allocated, err := c.view.vault.allocated(c.Tx, n); err == nil {
			attr.Allocated = allocated
		}
	}
	if n.IsCollection() && n.Orphan == nil {
		attr.Size, attr.Allocated, attr.Links = blockSize, blockSize, uint32(2+n.Subcollections)
		if attr.Right == ticketauth.None {
			attr.Links = 1 // The usual way to say "unknown". The count would tell of hidden collections.
		}
		if n.ID != c.root() {
			attr.Parent = n.Parent()
		}
	}
	return attr
}
