package badgerkv

import (
	"strings"

	"github.com/tidwall/btree"
)

// layer holds changes that Badger does not have yet. A nil value is a deletion.
type layer struct {
	btree.Map[string, []byte]
	// position is the number of the last journal record that a frozen layer includes.
	position uint64
}

func (l *layer) clone() *layer { return &layer{Map: *l.Copy()} }

func (l *layer) absorb(newer *layer) {
	newer.Scan(func(key string, value []byte) bool {
		l.Set(key, value)
		return true
	})
}

// reader sees Badger through the layers, newest first. Any layer may be nil.
type reader struct {
	layers  [3]*layer
	base    *base
	version uint64
}

func (r *reader) Get(key string) ([]byte, error) {
	for _, l := range r.layers {
		if l == nil {
			continue
		}
		if value, found := l.Get(key); found {
			return value, nil
		}
	}
	return r.base.get(r.version, key)
}

func (r *reader) Scan(prefix, from string, visit func(key string, value []byte) bool) error {
	from = max(from, prefix)
	pending := r.cursors(from)
	stopped := false
	// visitLayers visits the layers' keys up to and including limit, and says whether limit was one.
	visitLayers := func(limit string, bounded bool) (shadowed bool) {
		for !stopped {
			key, value, found := pending.peek()
			if !found || !strings.HasPrefix(key, prefix) || (bounded && key > limit) {
				break
			}
			pending.skip(key)
			shadowed = key == limit
			stopped = value != nil && !visit(key, value)
		}
		return shadowed
	}
	err := r.base.scan(r.version, prefix, from, func(key string, value []byte) bool {
		if shadowed := visitLayers(key, true); !shadowed && !stopped {
			stopped = !visit(key, value)
		}
		return !stopped
	})
	if err == nil {
		visitLayers("", false)
	}
	return err
}

type cursor struct {
	btree.MapIter[string, []byte]
	valid bool
}

// cursors walks several layers as one.
type cursors []cursor

func (r *reader) cursors(from string) cursors {
	all := make(cursors, 0, len(r.layers))
	for _, l := range r.layers {
		if l != nil {
			c := cursor{MapIter: l.Iter()}
			c.valid = c.Seek(from)
			all = append(all, c)
		}
	}
	return all
}

// peek returns the lowest key ahead, with its value in the newest layer that has it.
func (all cursors) peek() (key string, value []byte, found bool) {
	for i := range all {
		if c := &all[i]; c.valid && (!found || c.Key() < key) {
			key, value, found = c.Key(), c.Value(), true
		}
	}
	return key, value, found
}

func (all cursors) skip(key string) {
	for i := range all {
		if c := &all[i]; c.valid && c.Key() == key {
			c.valid = c.Next()
		}
	}
}

type txn struct {
	reader
	writes   layer
	onCommit func()
}

func (t *txn) Set(key string, value []byte) {
	if value == nil {
		value = []byte{}
	}
	t.writes.Set(key, value)
}

func (t *txn) Delete(key string) { t.writes.Set(key, nil) }

func (t *txn) OnCommit(apply func()) { t.onCommit = apply }
