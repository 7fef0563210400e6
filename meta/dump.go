package meta

import (
	"fmt"
	"iter"
	"strings"
)

// transient lists the kinds of key that mean nothing in another vault, and that a backup leaves out.
const transient = blockKeys + retiredKeys + serverKeys + lockKeys + temporaryKeys

// Dump yields the keys and values of a backup, in order. It is for snapshots.
func (tx *Tx) Dump() iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		tx.scan("", "", func(key string, value []byte) bool { return strings.Contains(transient, key[:1]) || yield(key, value) })
	}
}

// Load stores a key and value that Dump gave. It bypasses caches, indexes and the feed, so it is
// only for filling a catalog that nothing has read yet. It returns the settings instead of storing
// them, since a catalog that has them counts as whole.
func (tx *Tx) Load(key string, value []byte) (*Settings, error) {
	const longestKey = 1024
	if key == "" || key[0] == 0 || len(key) > longestKey || strings.Contains(transient, key[:1]) {
		return nil, fmt.Errorf("%.40q cannot be a key of the catalog", key)
	}
	if key[:1] == settingsKeys {
		return decode[Settings](tx, key, value), nil
	}
	tx.writer.Set(key, value)
	return nil, nil
}
