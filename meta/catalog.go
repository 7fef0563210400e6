// Package meta is the vault's catalog: its records, their keys, transactions over them, and the feed
// of committed changes. It keeps indexes and counts in step with the records, and decides nothing
// about access.
//
// Records that a transaction returns are shared and must not be changed: use the Edit methods, and
// replace slices instead of writing into them. The numbers in cbor tags belong to the vault's
// format: add new ones, never reuse one.
package meta

import (
	"github.com/sirupsen/logrus"

	"ticketfs/meta/internal/badgerkv"
	"ticketfs/meta/internal/kv"
)

// ErrFull means that a change was refused whole because the catalog has no room for it.
var ErrFull = kv.ErrFull

// How many decoded records stay in memory. A node takes about half a kilobyte.
const (
	cachedNodes  = 50_000
	cachedOthers = 4096
)

// Catalog is an open catalog. It is safe for concurrent use.
type Catalog struct {
	store  kv.Store
	caches caches
	feed   feed
}

// Open opens or creates the catalog in dir. The caller must keep other processes out of dir.
func Open(dir string, log logrus.FieldLogger) (*Catalog, error) {
	store, err := badgerkv.Open(dir, log)
	if err != nil {
		return nil, err
	}
	return &Catalog{store: store, caches: newCaches()}, nil
}

// View runs a short read. It must not wait for anything, or start another transaction.
func (c *Catalog) View(read func(*Tx) error) error {
	return c.store.View(func(r kv.Reader) error { return newTx(r, c.caches).run(read) })
}

// Snapshot runs a read of any length on the catalog as it is now, and holds up nobody.
func (c *Catalog) Snapshot(read func(*Tx) error) error {
	return c.store.Snapshot(func(r kv.Reader) error { return newTx(r, caches{}).run(read) })
}

// Update applies all of a change or none of it, and announces it to every subscriber but origin.
// The function may run more than once, so it must have no effect outside the transaction.
func (c *Catalog) Update(origin Origin, change func(*Tx) error) error {
	return c.store.Update(func(txn kv.Txn) error {
		tx := newTx(txn, c.caches)
		tx.writer = txn
		if err := tx.run(change); err != nil {
			return err
		}
		tx.writeEdits()
		txn.OnCommit(func() {
			tx.cacheEdits()
			c.feed.publish(origin, tx)
		})
		return tx.err
	})
}

// Sync makes every change so far survive a power cut.
func (c *Catalog) Sync() error { return c.store.Sync() }

// Headroom is how many bytes of the catalog's disk must be left free for it.
func (c *Catalog) Headroom() int64 { return c.store.Headroom() }

// NearlyFull says that the room which is left should go to changes that make more.
func (c *Catalog) NearlyFull() bool { return c.store.NearlyFull() }

// Close waits for snapshots, and closes the catalog.
func (c *Catalog) Close() error { return c.store.Close() }
