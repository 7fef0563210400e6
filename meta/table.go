package meta

import (
	"iter"

	lru "github.com/hashicorp/golang-lru/v2"
)

// record is a kind of value that is kept by id.
type record interface {
	Node | Ticket | Account | Token | Settings
}

// table is one transaction's way to the records of one kind.
type table[R record] struct {
	prefix string
	cache  *lru.Cache[uint64, *R] // nil in a snapshot
	edits  map[uint64]edit[R]
}

// edit is a record's change. before is nil for a new record, and after for a deleted one.
type edit[R record] struct{ before, after *R }

type caches struct {
	nodes    *lru.Cache[uint64, *Node]
	tickets  *lru.Cache[uint64, *Ticket]
	accounts *lru.Cache[uint64, *Account]
	tokens   *lru.Cache[uint64, *Token]
	settings *lru.Cache[uint64, *Settings]
}

func newCaches() caches {
	return caches{newCache[Node](cachedNodes), newCache[Ticket](cachedOthers), newCache[Account](cachedOthers), newCache[Token](cachedOthers), newCache[Settings](1)}
}

func (c caches) purge() {
	c.nodes.Purge()
	c.tickets.Purge()
	c.accounts.Purge()
	c.tokens.Purge()
	c.settings.Purge()
}

func newCache[R record](size int) *lru.Cache[uint64, *R] {
	cache, _ := lru.New[uint64, *R](size) // It fails only for a size below one.
	return cache
}

func (t *table[R]) get(tx *Tx, id uint64) *R {
	if e, edited := t.edits[id]; edited {
		return e.after
	}
	if t.cache != nil {
		if r, cached := t.cache.Get(id); cached {
			return r
		}
	}
	at := key(t.prefix, id)
	r := decode[R](tx, at, tx.get(at))
	if r != nil && t.cache != nil {
		t.cache.Add(id, r)
	}
	return r
}

// edit returns a copy of a record, whose changes are saved at commit.
func (t *table[R]) edit(tx *Tx, id uint64) *R {
	if e, edited := t.edits[id]; edited && e.after != nil {
		return e.after
	}
	before := t.get(tx, id)
	if before == nil {
		tx.fail(key(t.prefix, id), errMissing)
		return new(R)
	}
	after := new(*before)
	t.put(id, edit[R]{before, after})
	return after
}

func (t *table[R]) add(id uint64, r *R) *R {
	t.put(id, edit[R]{after: r})
	return r
}

func (t *table[R]) remove(tx *Tx, id uint64) {
	e, edited := t.edits[id]
	if !edited {
		e.before = t.get(tx, id)
	}
	t.put(id, edit[R]{before: e.before})
}

func (t *table[R]) put(id uint64, e edit[R]) {
	if t.edits == nil {
		t.edits = map[uint64]edit[R]{}
	}
	t.edits[id] = e
}

// all yields the records in order of id, as they were before this transaction's edits.
func (t *table[R]) all(tx *Tx) iter.Seq[*R] {
	return func(yield func(*R) bool) {
		tx.scan(t.prefix, "", func(key string, value []byte) bool {
			r := decode[R](tx, key, value)
			return r != nil && yield(r)
		})
	}
}

// write stores the edits, and has index update the keys that derive from each.
func (t *table[R]) write(tx *Tx, index func(before, after *R)) {
	var blank R
	for id, e := range t.edits {
		if e.after == nil {
			tx.writer.Delete(key(t.prefix, id))
			e.after = &blank
		} else {
			encode(tx, key(t.prefix, id), e.after)
		}
		if e.before == nil {
			e.before = &blank
		}
		index(e.before, e.after)
	}
}

func (t *table[R]) remember() {
	for id, e := range t.edits {
		if e.after == nil {
			t.cache.Remove(id)
		} else {
			t.cache.Add(id, e.after)
		}
	}
}
