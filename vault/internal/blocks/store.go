// Package blocks keeps objects in a bucket, as immutable blocks that the catalog lists.
//
// A block is uploaded under a name that no other has, and only then listed. It is deleted only after
// the catalog has retired it. So whatever the catalog lists is in the bucket, and any number of
// servers can read and cache it without asking one another.
package blocks

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"ticketfs/meta"
	"ticketfs/vault/internal/bucket"
	"ticketfs/vault/internal/objects"
)

// How many requests to the bucket one server makes at once, for each purpose.
const (
	uploadsAtOnce    = 8
	prefetchesAtOnce = 32
	deletesAtOnce    = 16
)

// Store implements objects.Store.
type Store struct {
	catalog *meta.Catalog
	bucket  *bucket.Bucket
	cache   *cache

	uploads, prefetches chan struct{}
	lastSerial          atomic.Uint64
	confirmed           atomic.Bool

	mu sync.Mutex
	// spares are blocks that were uploaded, or may have been, for drafts that no longer want them.
	spares []meta.Block

	ctx  context.Context
	stop context.CancelFunc
}

var _ objects.Store = (*Store)(nil)

// Open takes over the bucket, and empties the folder dir for its cache and for staging.
func Open(catalog *meta.Catalog, in *bucket.Bucket, dir string, cacheSize int64) (*Store, error) {
	cache, err := newCache(dir, cacheSize)
	if err != nil {
		return nil, err
	}
	s := &Store{catalog: catalog, bucket: in, cache: cache, uploads: make(chan struct{}, uploadsAtOnce), prefetches: make(chan struct{}, prefetchesAtOnce)}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s, nil
}

// Close implements objects.Store.
func (s *Store) Close() error {
	s.stop()
	for _, turns := range []chan struct{}{s.uploads, s.prefetches} {
		awaitIdle(turns)
	}
	s.bucket.Close()
	s.cache.clear()
	return nil
}

// awaitIdle waits for the requests under way by taking every turn.
func awaitIdle(turns chan struct{}) {
	for range cap(turns) {
		turns <- struct{}{}
	}
	for range cap(turns) {
		<-turns
	}
}

// Sync implements objects.Store. The bucket has every stored block on its disks.
func (s *Store) Sync(...meta.ID) error { return nil }

// Remove implements objects.Store. It retires the objects' blocks, and Collect deletes them.
func (s *Store) Remove(ids ...meta.ID) error {
	return s.catalog.Update(0, func(tx *meta.Tx) error {
		for _, id := range ids {
			tx.CutBlocks(id, 0, time.Now().UnixNano())
		}
		return nil
	})
}

// Disk implements objects.Store.
func (s *Store) Disk() (objects.Disk, error) { return objects.DiskAt(s.cache.dir) }

// DropCache gives the cache's disk space back.
func (s *Store) DropCache() { s.cache.clear() }

// A block's name starts with its server, so that what a dead one left can be listed by itself.
const (
	blockFolder  = "blocks/"
	serverFormat = blockFolder + "%016x/"
	nameFormat   = serverFormat + "%x-%x-%x"
)

func nameOf(b meta.Block) string {
	return fmt.Sprintf(nameFormat, uint64(b.Server), uint64(b.Object), b.Index, b.Serial)
}

// blockNamed reports false for an object that the store did not name.
func blockNamed(entry bucket.Entry) (b meta.Block, ours bool) {
	_, err := fmt.Sscanf(entry.Name, nameFormat, &b.Server, &b.Object, &b.Index, &b.Serial)
	b.Length = entry.Size
	return b, err == nil && nameOf(b) == entry.Name
}

func isListed(tx *meta.Tx, b meta.Block) bool {
	listed := tx.Block(b.Object, b.Index)
	return listed.Length > 0 && listed.Same(b)
}
