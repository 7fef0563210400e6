package vault

import (
	"context"
	"iter"
	"path"
	"slices"
	"strings"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// rememberedCollections bounds what a search keeps of the ways up from items that an index found.
const rememberedCollections = 10_000

// Pattern matches one text or, if it is not whole, all that start with it.
type Pattern = meta.Pattern

// AVUPattern matches AVUs.
type AVUPattern struct{ Attribute, Value Pattern }

// Search is what one caller may see of the vault at one moment. What it yields, and in what order,
// depends on nothing that is hidden from them. It is for one goroutine.
type Search struct {
	ctx  context.Context
	call *call
	top  *Item
	// collections holds nil for one that the caller has no way to.
	collections map[ID]*Item
	// summed is what the search has spent on missing checksums, in bytes.
	summed int64
}

// Item is a collection, or a data object under one of its names.
type Item struct {
	ID ID
	// Parent is nil for the collection that the caller's paths start from. That one's Name is its path.
	Parent            *Item
	Name              string
	IsCollection      bool
	Size              int64
	Created, Modified time.Time

	node *meta.Node
}

// Path returns the item's path as the caller knows it.
func (item *Item) Path() string {
	var names []string
	for ; item != nil; item = item.Parent {
		names = append(names, item.Name)
	}
	slices.Reverse(names)
	return path.Join(names...)
}

func newItem(parent *Item, name string, n *meta.Node) *Item {
	n = n.AsStored()
	return &Item{
		ID: n.ID, Parent: parent, Name: name, IsCollection: n.IsCollection(), Size: n.Size,
		Created: time.Unix(0, n.Born), Modified: time.Unix(0, n.Mtime), node: n,
	}
}

// Search runs a search, which holds up nobody. When ctx ends, so do its sequences, and it fails.
func (v *View) Search(ctx context.Context, search func(*Search)) error {
	what := act{verb: "query"}
	err := v.survey(what, func(c *call) error {
		top, err := c.item(c.root())
		if err != nil {
			return err
		}
		search(&Search{ctx: ctx, call: c, top: newItem(nil, "/", top), collections: map[ID]*Item{}})
		return context.Cause(ctx)
	})
	if err != nil {
		return err
	}
	return v.read(what, func(*call) error { return nil }) // The caller's standing may have ended meanwhile.
}

// Anchor gives a ticket's holder full paths, if they show that they know the one of its collection already.
func (s *Search) Anchor(known []string) {
	c := s.call
	if c.ticket == nil || len(known) == 0 {
		return
	}
	item := c.Node(c.ticket.Item)
	top := c.pathOf(item, anyName)
	if !item.IsCollection() {
		top = path.Dir(top)
	}
	if slices.ContainsFunc(known, func(full string) bool { return strings.HasPrefix(full+"/", top+"/") }) {
		s.top.Name = top
	}
}

// Top returns the collection that the caller's paths start from.
func (s *Search) Top() *Item { return s.top }

// Collections yields the collections whose paths match.
func (s *Search) Collections(paths Pattern) iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		rest, beneath := strings.CutPrefix(paths.Text, strings.TrimSuffix(s.top.Name, "/")+"/")
		switch {
		case paths.Whole && paths.Text == s.top.Name:
			yield(s.top)
		case !paths.Whole && strings.HasPrefix(s.top.Name, paths.Text):
			s.descend(s.top, yield)
		case beneath:
			s.follow(s.top, Pattern{Text: rest, Whole: paths.Whole}, yield)
		}
	}
}

// follow yields the collections whose paths from a collection match.
func (s *Search) follow(from *Item, paths Pattern, yield func(*Item) bool) {
	name, rest, deeper := strings.Cut(paths.Text, "/")
	for child := range s.Subcollections(from, Pattern{Text: name, Whole: deeper || paths.Whole}) {
		switch {
		case deeper:
			s.follow(child, Pattern{Text: rest, Whole: paths.Whole}, yield)
		case paths.Whole:
			yield(child)
		case !s.descend(child, yield):
			return
		}
	}
}

// descend yields a collection and all beneath it, and reports whether more is wanted.
func (s *Search) descend(collection *Item, yield func(*Item) bool) bool {
	if !yield(collection) {
		return false
	}
	for child := range s.Subcollections(collection, Pattern{}) {
		if !s.descend(child, yield) {
			return false
		}
	}
	return true
}

// Subcollections yields the collections in a collection whose names match.
func (s *Search) Subcollections(in *Item, names Pattern) iter.Seq[*Item] {
	return s.children(in, names, in.node.Subcollections, (*meta.Node).IsCollection)
}

// DataObjects yields the data objects in a collection whose names match.
func (s *Search) DataObjects(in *Item, names Pattern) iter.Seq[*Item] {
	return s.children(in, names, in.node.Children-in.node.Subcollections, (*meta.Node).IsDataObject)
}

// children yields the children of one kind, of which there are at most count.
func (s *Search) children(in *Item, names Pattern, count int64, isKind func(*meta.Node) bool) iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		if count == 0 {
			return
		}
		offer := func(name string, n *meta.Node) bool {
			return s.ctx.Err() == nil && (!isKind(n) || !s.call.sees(n) || yield(newItem(in, name, n)))
		}
		if n, err := s.call.child(in.node, names.Text); (err == nil && !offer(names.Text, n)) || names.Whole {
			return
		}
		for after, batch := names.Text, 8; ; batch = min(2*batch, entriesPerCall) {
			children := s.call.children(in.node, after, batch)
			for _, child := range children {
				if after = child.name; !strings.HasPrefix(after, names.Text) || !offer(after, child.node) {
					return
				}
			}
			if len(children) < batch {
				return
			}
		}
	}
}

// WithAVU yields, by the index, each item that has a matching AVU. It may yield a few others.
func (s *Search) WithAVU(patterns []AVUPattern) iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		seen := map[ID]bool{}
		for _, p := range patterns {
			for id := range s.call.NodesWithAttribute(p.Attribute, p.Value) {
				if s.ctx.Err() != nil {
					return
				}
				if seen[id] {
					continue
				}
				seen[id] = true
				for _, item := range s.WithID(id) {
					if s.call.right(item.node) >= ticketauth.Read && !yield(item) {
						return
					}
				}
			}
		}
	}
}

// WithID returns an item under each of its names that the caller may see.
func (s *Search) WithID(id ID) []*Item {
	if id == s.top.ID {
		return []*Item{s.top}
	}
	n := s.call.Node(id)
	if n == nil || !s.call.sees(n) || (!n.IsCollection() && !n.IsDataObject()) {
		return nil
	}
	if s.call.isHolder(s.top.node) {
		return slices.Collect(s.DataObjects(s.top, Pattern{}))
	}
	var items []*Item
	for _, name := range n.Names {
		if parent := s.collection(name.Parent); parent != nil {
			items = append(items, newItem(parent, name.Name, n))
		}
	}
	return items
}

// collection returns nil unless the caller sees a collection, and all between it and their top.
func (s *Search) collection(id ID) *Item {
	if len(s.collections) > rememberedCollections {
		clear(s.collections)
	}
	if _, known := s.collections[id]; !known {
		s.collections[id] = nil // That ends a loop in a damaged catalog.
		if items := s.WithID(id); len(items) > 0 {
			s.collections[id] = items[0]
		}
	}
	return s.collections[id]
}
