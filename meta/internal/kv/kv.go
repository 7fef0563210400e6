// Package kv is the seam between the catalog and the engine that stores it: an ordered map from
// keys to values, with transactions.
package kv

import "errors"

// ErrFull means that the engine has no room for a change. Nothing of the change was applied.
var ErrFull = errors.New("no room is left for the catalog")

// Reader reads one consistent state. Callers must not change the values that it returns.
type Reader interface {
	// Get returns nil if there is no such key. An empty value is not nil.
	Get(key string) ([]byte, error)
	// Scan visits, in order, the keys that start with prefix and are not below from, until visit
	// returns false. visit may read but not write.
	Scan(prefix, from string, visit func(key string, value []byte) bool) error
}

// Txn is a change in the making. It reads its own writes.
type Txn interface {
	Reader
	// Set keeps value, which the caller must not change afterwards.
	Set(key string, value []byte)
	Delete(key string)
	// OnCommit names the function to run as the change takes effect, before any View can see it.
	// It lets a cache above the seam move in step, and must be quick.
	OnCommit(func())
}

// Store is an engine. Keys that start with a zero byte are the engine's own.
type Store interface {
	// View runs a short read. Views run side by side, but a commit waits for them.
	View(func(Reader) error) error
	// Snapshot runs a read of any length, and holds up nobody.
	Snapshot(func(Reader) error) error
	// Update applies all of a change or none of it, as if no other ran at the same time. An engine
	// may run the function again after a conflict. Once Update returns, the change survives the
	// death of the process.
	Update(func(Txn) error) error
	// Sync makes every change so far survive a power cut.
	Sync() error
	// Headroom is how many bytes of the local disk others must leave free for the engine.
	Headroom() int64
	// NearlyFull says that the room which is left should go to changes that make more.
	NearlyFull() bool
	Close() error
}
