package cachedtree

import "ticketfs/vault"

// learning is one call to the server, whose answer may be cached unless a change has overtaken it.
type learning struct {
	*metadata
	began uint64
}

// learn runs ask, and then has keep store what that found out. keep runs under the cache's lock.
func (m *metadata) learn(ask func() error, keep func(l learning, err error)) error {
	m.mu.Lock()
	m.calls++
	l := learning{metadata: m, began: m.clock}
	m.mu.Unlock()

	err := ask()

	m.mu.Lock()
	defer m.mu.Unlock()
	keep(l, err)
	if m.calls--; m.calls == 0 && len(m.changedAt) > 0 {
		m.changedAt = map[vault.ID]uint64{}
	}
	m.bound()
	return err
}

func (l learning) current(id vault.ID) bool {
	return l.clearedAt <= l.began && l.changedAt[id] <= l.began
}

func (l learning) keepAttr(attr vault.Attr) {
	if attr.ID != 0 && l.current(attr.ID) {
		l.store(attr)
	}
}

func (l learning) store(attr vault.Attr) {
	if _, had := l.attrs[attr.ID]; !had {
		l.size++
	}
	l.attrs[attr.ID] = attr
}

func (l learning) keepEntry(at vault.Place, attr vault.Attr) {
	if l.keepAttr(attr); l.current(at.Parent) {
		l.setName(at, attr.ID)
	}
}

func (l learning) keepAbsence(at vault.Place) {
	if c := l.collections[at.Parent]; c != nil && l.current(at.Parent) {
		c.names.Delete(at.Name)
	}
}

// keepPage stores all the entries after a name, up to the last of them or, if toEnd, to the end.
func (l learning) keepPage(id vault.ID, after string, entries []vault.Entry, toEnd bool) {
	if l.current(id) {
		c := l.collection(id)
		var replaced []string
		c.names.Ascend(after+"\x00", func(name string, _ vault.ID) bool {
			within := toEnd || name <= entries[len(entries)-1].Name
			if within {
				replaced = append(replaced, name)
			}
			return within
		})
		for _, name := range replaced {
			c.names.Delete(name)
		}
		l.size -= len(replaced)
		if after <= c.through && toEnd {
			c.complete = true
		} else if after <= c.through {
			c.through = max(c.through, entries[len(entries)-1].Name)
		}
	}
	for _, entry := range entries {
		l.keepEntry(vault.Place{Parent: id, Name: entry.Name}, entry.Attr)
	}
}

// ownChange is what a change by this client did. The server tells a client nothing of its own changes.
type ownChange struct {
	// attrs are the new attributes, and stale the items whose new ones were not sent.
	attrs []vault.Attr
	stale []vault.ID
	// added holds names that now lead to an id, or to who knows what.
	added   map[vault.Place]vault.ID
	removed []vault.Place
	// empty is a new collection. Knowing that spares a round trip for each name put in it.
	empty vault.ID
}

func (l learning) keepOwn(change ownChange) {
	for _, at := range change.removed {
		if l.current(at.Parent) {
			l.keepAbsence(at)
		} else {
			l.setName(at, unknown)
		}
	}
	for at, id := range change.added {
		if !l.current(at.Parent) {
			id = unknown
		}
		l.setName(at, id)
	}
	if change.empty != 0 && l.current(change.empty) {
		l.collection(change.empty).complete = true
	}
	var fresh []vault.Attr
	for _, attr := range change.attrs {
		if attr.ID != 0 && l.current(attr.ID) {
			fresh = append(fresh, attr)
		}
	}
	// Other calls under way may bring older answers.
	for _, id := range change.stale {
		l.touch(id)
	}
	for _, attr := range change.attrs {
		l.touch(attr.ID)
	}
	for _, attr := range fresh {
		l.store(attr)
	}
}
