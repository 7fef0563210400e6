package vault

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// MaxName is the length of the longest name, in bytes.
const MaxName = 255

// maxDepth is how deep collections may be made, and how many names a path may have.
const maxDepth = 4096

// CheckName says why a name cannot be in a collection, if it cannot.
func CheckName(name string) error {
	if len(name) > MaxName {
		return NameTooLong.Errorf("a name may have %d bytes, and this one has %d", MaxName, len(name))
	}
	if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
		return Invalid.Errorf("%q cannot be a name", name)
	}
	return nil
}

// splitPath returns a path's names. As at any root, ".." leads no higher.
func splitPath(text string) []string {
	return strings.FieldsFunc(path.Clean("/"+text), func(r rune) bool { return r == '/' })
}

// atPath puts the path in front of an error that is about it.
func atPath(text string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%q: %w", clip(text), err)
}

// checkSlash keeps a command that was meant for a collection from taking a file of that name.
func checkSlash(text string, n *meta.Node) error {
	if strings.HasSuffix(text, "/") && !n.IsCollection() {
		return atPath(text, NotCollection.Errorf("not a collection: leave out the last slash if you mean this file"))
	}
	return nil
}

// root returns the collection that the caller's paths start from.
func (c *call) root() ID {
	if c.ticket == nil || c.ticketFile() != nil {
		return meta.Root
	}
	return c.top()
}

// walk follows names from the caller's root, and notes for the audit how far it got.
// Symlinks are never followed.
func (c *call) walk(names []string, step func(parent *meta.Node, name string) (*meta.Node, error)) (*meta.Node, error) {
	if len(names) > maxDepth {
		return nil, NameTooLong.Errorf("a path may have %d names, and this one has %d", maxDepth, len(names))
	}
	n, err := c.item(c.root())
	for _, name := range names {
		if err != nil {
			break
		}
		c.act.item, c.act.name = n.ID, name
		n, err = step(n, name)
	}
	if len(names) == 0 {
		c.act.item, c.act.name = c.root(), ""
	}
	return n, err
}

// find returns the item at a path. The empty path of a ticket for one file is that file.
func (c *call) find(text string) (*meta.Node, error) {
	names := splitPath(text)
	if file := c.ticketFile(); file != nil && len(names) == 0 {
		return file, nil
	}
	n, err := c.walk(names, c.child)
	return n, atPath(text, err)
}

// findPlace returns where a path's last name is, or would be.
func (c *call) findPlace(text string) (Place, error) {
	names := splitPath(text)
	if len(names) == 0 {
		return Place{}, Denied.Errorf("the top of the tree cannot be moved, replaced or removed")
	}
	last := len(names) - 1
	parent, err := c.walk(names[:last], c.child)
	if err != nil {
		return Place{}, atPath(text, err)
	}
	c.act.item, c.act.name = parent.ID, names[last]
	return Place{Parent: parent.ID, Name: names[last]}, nil
}

// childCollection is child, but makes a collection where there is nothing.
func (c *call) childCollection(parent *meta.Node, name string) (*meta.Node, error) {
	n, err := c.child(parent, name)
	if errors.Is(err, NotFound) {
		c.act.logged = max(c.act.logged, ifByTicket)
		return c.make(Place{Parent: parent.ID, Name: name}, collectionSpec())
	}
	return n, err
}

func (c *call) makeCollections(text string) (*meta.Node, error) {
	n, err := c.walk(splitPath(text), c.childCollection)
	if err == nil && !n.IsCollection() {
		err = Exists.Errorf("it exists, and is not a collection")
	}
	return n, atPath(text, err)
}

// pathTo returns the full path of a name in a collection.
func (c *call) pathTo(parent ID, name string) string {
	names := []string{name}
	for n := c.Node(parent); n != nil && len(n.Names) > 0 && len(names) < maxWalk; n = c.Node(n.Parent()) {
		names = append(names, n.Names[0].Name)
	}
	slices.Reverse(names)
	return "/" + strings.Join(names, "/")
}

// pathOf returns n's full path by the first name that passes the test, or "" if none does.
func (c *call) pathOf(n *meta.Node, usable func(meta.Name) bool) string {
	if n.ID == meta.Root {
		return "/"
	}
	if i := slices.IndexFunc(n.Names, usable); i >= 0 {
		return c.pathTo(n.Names[i].Parent, n.Names[i].Name)
	}
	return ""
}

func anyName(meta.Name) bool { return true }

// Resolve returns the item at a path, which starts at the ticket's item if the view has a ticket.
func (v *View) Resolve(path string) (Entry, error) {
	var name string
	attr, err := describe(v.read, act{verb: "stat"}, func(c *call) (*meta.Node, error) {
		if names := splitPath(path); len(names) > 0 {
			name = names[len(names)-1]
		} else if file := c.ticketFile(); file != nil {
			name = file.Names[0].Name
		}
		return c.find(path)
	})
	return Entry{Name: name, Attr: attr}, err
}

// Top returns the collection that the view's paths start from.
func (v *View) Top() (Attr, error) {
	return describe(v.read, act{verb: "stat"}, func(c *call) (*meta.Node, error) { return c.item(c.root()) })
}

// Relative turns a full path in the vault into the view's own path for it. For a ticket, it refuses a
// path outside the reach, whether or not anything is there.
func (v *View) Relative(full string) (relative string, err error) {
	names := splitPath(full)
	err = v.read(act{verb: "stat"}, func(c *call) error {
		if c.ticket == nil {
			return nil
		}
		item := c.Node(c.ticket.Item)
		for _, name := range item.Names {
			top := splitPath(c.pathTo(name.Parent, name.Name))
			if item.IsCollection() && len(names) >= len(top) && slices.Equal(names[:len(top)], top) {
				names = names[len(top):]
				return nil
			} else if slices.Equal(names, top) {
				names = []string{item.Names[0].Name}
				return nil
			}
		}
		if item.ID == meta.Root {
			return nil
		}
		return ruleError(ticketauth.OutOfReach)
	})
	return "/" + strings.Join(names, "/"), err
}

// Lineage returns the ids of an item and of every collection above it, even those that the caller may
// not see. It is for a server's own bookkeeping, such as locks, and must not be shown.
func (v *View) Lineage(id ID) (ids []ID, err error) {
	err = v.read(act{verb: "stat", item: id}, func(c *call) error {
		n, err := c.item(id)
		if err == nil {
			ids = c.lineage(n)
		}
		return err
	})
	return ids, err
}

func (c *call) lineage(n *meta.Node) []ID {
	ids := []ID{n.ID}
	for _, name := range n.Names {
		ids = append(ids, c.ancestors(name.Parent)...)
	}
	return ids
}

// Mount returns the collection that a mount of path has as its root, and records the mount.
func (v *View) Mount(path string) (Attr, error) {
	return describe(v.read, act{verb: "mount", logged: ifByTicket}, func(c *call) (*meta.Node, error) {
		n, err := c.walk(splitPath(path), c.child)
		if err == nil && !n.IsCollection() {
			err = NotCollection.Errorf("only a collection can be mounted")
		}
		return n, atPath(path, err)
	})
}

// MakeCollections makes the collection at path with any that lead to it, unless it exists.
func (v *View) MakeCollections(path string) (Attr, error) {
	return describe(v.grow, act{verb: "create"}, func(c *call) (*meta.Node, error) { return c.makeCollections(path) })
}
