package cachedtree

import (
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// How many entries are fetched around a collection. A program that lists one is likelier to walk on
// than one that only passes through.
const (
	lookupBudget  = 1000
	listingBudget = wire.MaxEntries
)

var errNotFound = vault.NotFound.Errorf("no such file or collection")

// Stat implements vault.Tree.
func (t *Tree) Stat(id vault.ID) (attr vault.Attr, err error) {
	if attr, known := t.known.attr(id); known && t.client.Leased() {
		return attr, nil
	}
	err = t.known.learn(func() error {
		answer, err := remote.Ask(t.client, t.client.Tree.Stat, &wire.Item{Id: uint64(id)})
		attr = answer.Decode()
		return err
	}, func(l learning, _ error) { l.keepAttr(attr) })
	return attr, err
}

// Lookup implements vault.Tree.
func (t *Tree) Lookup(parent vault.ID, name string) (attr vault.Attr, err error) {
	at := vault.Place{Parent: parent, Name: name}
	if err := vault.CheckName(name); err != nil {
		return vault.Attr{}, err
	}
	if t.known.find(at).unlisted {
		if err := t.fetchListings(parent, lookupBudget); err != nil {
			return vault.Attr{}, err
		}
	}
	if found := t.known.find(at); t.client.Leased() {
		if found.absent {
			return vault.Attr{}, errNotFound
		}
		if attr, known := t.known.attr(found.id); known {
			return attr, nil
		}
	}
	err = t.known.learn(func() error {
		answer, err := remote.Ask(t.client, t.client.Tree.Lookup, wire.EncodePlace(at))
		attr = answer.Decode()
		return err
	}, func(l learning, err error) {
		if err == nil {
			l.keepEntry(at, attr)
		} else if isAbsent(err) {
			l.keepAbsence(at)
		}
	})
	return attr, err
}

// List implements vault.Tree.
func (t *Tree) List(id vault.ID, after string, limit int) ([]vault.Entry, error) {
	if after == "" && t.known.isUnlisted(id) {
		if err := t.fetchListings(id, listingBudget); err != nil {
			return nil, err
		}
	}
	if entries, known := t.known.page(id, after, limit); known && t.client.Leased() {
		return entries, nil
	}
	var entries []vault.Entry
	for {
		page, err := t.fetchPage(id, after)
		if entries = append(entries, page...); err != nil || len(entries) >= limit || len(page) < pageSize {
			return entries[:min(limit, len(entries))], err
		}
		after = page[len(page)-1].Name
	}
}

// pageSize is far more than the kernel asks for at once, so that its next requests need no round trip.
const pageSize = 2000

func (t *Tree) fetchPage(id vault.ID, after string) (entries []vault.Entry, err error) {
	err = t.known.learn(func() error {
		listing, err := remote.Ask(t.client, t.client.Tree.List, &wire.ListRequest{Id: uint64(id), After: []byte(after), Limit: pageSize})
		if err == nil {
			entries, err = listing.Decode()
		}
		return err
	}, func(l learning, err error) {
		if err == nil {
			l.keepPage(id, after, entries, len(entries) < pageSize)
		}
	})
	return entries, err
}

func (t *Tree) fetchListings(top vault.ID, budget uint32) error {
	listings := map[vault.ID][]vault.Entry{}
	return t.known.learn(func() error {
		answer, err := remote.Ask(t.client, t.client.Tree.ListTree, &wire.ListTreeRequest{Id: uint64(top), Budget: budget})
		for _, listing := range answer.GetListings() {
			if listings[vault.ID(listing.Id)], err = listing.Decode(); err != nil {
				break
			}
		}
		return err
	}, func(l learning, err error) {
		if err != nil {
			return
		}
		for id, entries := range listings {
			l.keepPage(id, "", entries, true)
		}
		// One that changes faster than it can be fetched is no better than a large one.
		if c := l.collection(top); !c.complete {
			c.large = true
		}
	})
}
