package cachedtree

import (
	"sync"

	"github.com/tidwall/btree"

	"ticketfs/vault"
)

// maxKnown bounds the attributes and names in memory, at about 60 MB. Then the cache starts afresh.
const maxKnown = 300_000

// unknown marks a name that has changed, and may or may not exist.
const unknown vault.ID = 0

// metadata caches attributes and listings.
type metadata struct {
	mu          sync.Mutex
	attrs       map[vault.ID]vault.Attr
	collections map[vault.ID]*collection
	// homes says where an item was last seen, which is all that prefetching needs.
	homes map[vault.ID]vault.Place
	size  int

	// An answer may be older than a change that overtook it. So while any call is under way, changedAt
	// says when each item last changed, by a clock that moves at every change.
	clock, clearedAt uint64
	changedAt        map[vault.ID]uint64
	calls            int
}

type collection struct {
	names btree.Map[string, vault.ID]
	// Up to and including through, or everywhere if complete, a name that is not here does not exist.
	through  string
	complete bool
	// large says that the collection is too large to fetch whole.
	large bool
}

func newMetadata() *metadata {
	m := &metadata{changedAt: map[vault.ID]uint64{}}
	m.clear()
	return m
}

func (m *metadata) clear() {
	m.attrs, m.collections, m.homes = map[vault.ID]vault.Attr{}, map[vault.ID]*collection{}, map[vault.ID]vault.Place{}
	m.clock++
	m.size, m.clearedAt = 0, m.clock
	clear(m.changedAt)
}

// touch notes a change to an item or to a collection's names, and drops its attributes.
func (m *metadata) touch(id vault.ID) {
	delete(m.attrs, id)
	if m.clock++; m.calls > 0 {
		m.changedAt[id] = m.clock
	}
}

func (m *metadata) drop(changes []vault.Change) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, change := range changes {
		switch change.Kind {
		case vault.AllChanged:
			m.clear()
		case vault.EntryChanged:
			if m.collections[change.ID] != nil {
				m.setName(vault.Place{Parent: change.ID, Name: change.Name}, unknown)
			}
			m.touch(change.ID)
		case vault.AttrChanged, vault.ContentChanged:
			m.touch(change.ID)
			// A collection's contents change when it goes out of sight, and its names are no longer followed.
			if change.Kind == vault.ContentChanged {
				delete(m.collections, change.ID)
			}
		}
	}
	m.bound()
}

func (m *metadata) bound() {
	if m.size+len(m.changedAt) > maxKnown {
		m.clear()
	}
}

func (m *metadata) collection(id vault.ID) *collection {
	if m.collections[id] == nil {
		m.collections[id] = &collection{}
	}
	return m.collections[id]
}

func (m *metadata) setName(at vault.Place, id vault.ID) {
	if _, had := m.collection(at.Parent).names.Set(at.Name, id); !had {
		m.size++
	}
	if id != unknown {
		m.homes[id] = at
	}
}

func (m *metadata) attr(id vault.ID) (vault.Attr, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	attr, known := m.attrs[id]
	return attr, known
}

// finding is what the cache knows of a name.
type finding struct {
	// id is set if the name is known to exist.
	id     vault.ID
	absent bool
	// unlisted says that the collection's listing is worth fetching.
	unlisted bool
}

func (m *metadata) find(at vault.Place) finding {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := m.collections[at.Parent]
	if c == nil {
		return finding{unlisted: true}
	}
	id, listed := c.names.Get(at.Name)
	covered := c.complete || at.Name <= c.through
	return finding{id: id, absent: !listed && covered, unlisted: !listed && !covered && !c.large}
}

// isUnlisted reports whether no listing of the collection has been begun.
func (m *metadata) isUnlisted(id vault.ID) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := m.collections[id]
	return c == nil || (!c.complete && c.through == "")
}

// page returns a part of a listing, if all of that is known.
func (m *metadata) page(id vault.ID, after string, limit int) (entries []vault.Entry, known bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := m.collections[id]
	if c == nil {
		return nil, false
	}
	known = true
	c.names.Ascend(after+"\x00", func(name string, child vault.ID) bool {
		var attr vault.Attr
		attr, known = m.attrs[child]
		if known = known && (c.complete || name <= c.through); known {
			entries = append(entries, vault.Entry{Name: name, Attr: attr})
		}
		return known && len(entries) < limit
	})
	return entries, known && (c.complete || len(entries) == limit)
}
