package meta

import (
	"fmt"
	"iter"
)

// Dump yields every key and value, in order. It is for snapshots.
func (tx *Tx) Dump() iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) { tx.scan("", "", yield) }
}

// Load stores a key and value that Dump gave. It bypasses caches, indexes and the feed, so it is
// only for filling a catalog that nothing has read yet.
func (tx *Tx) Load(key string, value []byte) error {
	const longestKey = 1024
	if key == "" || key[0] == 0 || len(key) > longestKey {
		return fmt.Errorf("%.40q cannot be a key of the catalog", key)
	}
	tx.writer.Set(key, value)
	return nil
}
