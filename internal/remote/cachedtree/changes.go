package cachedtree

import (
	"errors"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// effect says which items and names a change is about.
type effect struct {
	items []vault.ID
	// added names lead to the answer's item. swapped ones have to be looked up again.
	added, removed, swapped []vault.Place
	// made says that the answer's item is new.
	made bool
}

// change sends a change, and brings the cache up to date with it.
func change[Request any](t *Tree, method remote.Method[Request, wire.Changed], request *Request, e effect) (answer *wire.Changed, err error) {
	err = t.known.learn(func() error {
		freed := t.opens.freed.Load()
		answer, err = remote.Change(t.client, method, request)
		// Room may be waiting to be given back for a deleted file that has been closed here.
		if errors.Is(err, vault.LimitReached) {
			if t.reportNow(); t.opens.freed.Load() != freed {
				answer, err = remote.Change(t.client, method, request)
			}
		}
		return err
	}, func(l learning, err error) { l.keepOwn(e.outcome(answer, err)) })
	return answer, err
}

// outcome treats a failure as a sign that the cache was wrong about everything that the change named.
func (e effect) outcome(answer *wire.Changed, err error) ownChange {
	own := ownChange{stale: e.items, added: map[vault.Place]vault.ID{}}
	for _, places := range [][]vault.Place{e.added, e.removed, e.swapped} {
		for _, at := range places {
			own.added[at], own.stale = unknown, append(own.stale, at.Parent)
		}
	}
	if err != nil {
		return own
	}
	item := answer.Item.Decode()
	own.attrs, own.removed = []vault.Attr{item}, e.removed
	if e.made && item.IsCollection() {
		own.empty = item.ID
	}
	for _, collection := range answer.Collections {
		own.attrs = append(own.attrs, collection.Decode())
	}
	for _, at := range e.removed {
		delete(own.added, at)
	}
	for _, at := range e.added {
		own.added[at] = item.ID
	}
	return own
}

// SetAttr implements vault.Tree.
func (t *Tree) SetAttr(id vault.ID, attrs vault.AttrChange) (vault.Attr, error) {
	answer, err := change(t, t.client.Tree.SetAttr, wire.EncodeSetAttr(id, attrs), effect{items: []vault.ID{id}})
	return answer.GetItem().Decode(), err
}

// Make implements vault.Tree.
func (t *Tree) Make(parent vault.ID, name string, spec vault.Spec) (vault.Attr, error) {
	at := vault.Place{Parent: parent, Name: name}
	answer, err := change(t, t.client.Tree.Make, wire.EncodeMake(at, spec), effect{added: []vault.Place{at}, made: true})
	return answer.GetItem().Decode(), err
}

// Link implements vault.Tree.
func (t *Tree) Link(id, parent vault.ID, name string) (vault.Attr, error) {
	at := vault.Place{Parent: parent, Name: name}
	request := &wire.LinkRequest{Id: uint64(id), At: wire.EncodePlace(at)}
	answer, err := change(t, t.client.Tree.Link, request, effect{items: []vault.ID{id}, added: []vault.Place{at}})
	return answer.GetItem().Decode(), err
}

// aboutToLose returns the item at a place that is about to lose that name. The server must know first
// whether it is open here: that decides whether it is kept, and when its room is given back.
// So until done is called, it is not opened from the cache.
func (t *Tree) aboutToLose(at vault.Place) (id vault.ID, done func()) {
	attr, _ := t.Lookup(at.Parent, at.Name) // If that fails, so will the change.
	if unreported := t.opens.beginLosing(attr.ID, t.client.Logins()); unreported {
		t.reportNow()
	}
	return attr.ID, func() { t.opens.endLosing(attr.ID) }
}

// Remove implements vault.Tree.
func (t *Tree) Remove(parent vault.ID, name string, collection bool) error {
	at := vault.Place{Parent: parent, Name: name}
	request := &wire.RemoveRequest{At: wire.EncodePlace(at), Collection: collection}
	removed, done := t.aboutToLose(at)
	defer done()
	_, err := change(t, t.client.Tree.Remove, request, effect{items: []vault.ID{removed}, removed: []vault.Place{at}})
	return err
}

// Rename implements vault.Tree.
func (t *Tree) Rename(from, to vault.Place, mode vault.RenameMode) error {
	moved, _ := t.Lookup(from.Parent, from.Name) // If that fails, so will the rename.
	replaced, done := t.aboutToLose(to)
	defer done()
	e := effect{items: []vault.ID{moved.ID, replaced}, added: []vault.Place{to}, removed: []vault.Place{from}}
	if mode == vault.Exchange || moved.ID == replaced {
		e.removed, e.swapped = nil, e.removed
	}
	request := &wire.RenameRequest{From: wire.EncodePlace(from), To: wire.EncodePlace(to), Mode: wire.RenameRequest_Mode(mode)}
	_, err := change(t, t.client.Tree.Rename, request, e)
	return err
}

// SetAttribute implements vault.Tree.
func (t *Tree) SetAttribute(id vault.ID, attribute vault.Attribute, mode vault.SetMode) error {
	request := &wire.SetAttributeRequest{
		Id: uint64(id), Attribute: &wire.Attribute{Name: []byte(attribute.Name), Value: attribute.Value}, Mode: wire.SetAttributeRequest_Mode(mode),
	}
	_, err := change(t, t.client.Tree.SetAttribute, request, effect{items: []vault.ID{id}})
	return err
}

// RemoveAttribute implements vault.Tree.
func (t *Tree) RemoveAttribute(id vault.ID, name string) error {
	request := &wire.SetAttributeRequest{Id: uint64(id), Attribute: &wire.Attribute{Name: []byte(name)}}
	_, err := change(t, t.client.Tree.RemoveAttribute, request, effect{items: []vault.ID{id}})
	return err
}
