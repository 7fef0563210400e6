package fs

import (
	"sync"
	"sync/atomic"

	"ticketfs/vault"
)

// inodes mirrors what the kernel may have cached, so that exactly that can be dropped.
type inodes struct {
	// generation moves with each batch of invalidations. A reply that was computed in one generation
	// and recorded here in another may have missed its invalidation, so must not be cached.
	generation atomic.Uint64

	mu    sync.Mutex
	known map[vault.ID]*inode
}

type inode struct {
	// lookups counts the replies that named the inode, less those that the kernel has forgotten.
	lookups uint64
	mode    uint32
	// paged is set once the inode is opened in a way that fills the page cache.
	paged bool
	// pushable is set for a small file until it is first opened or changed.
	pushable bool
	// mappable counts the open files through which pages may have been changed and not yet written.
	mappable int32
	// names is nil until a collection has had one.
	names *names
}

// namesOf needs t.mu held. It returns a throwaway for a collection that the kernel has forgotten.
func (t *inodes) namesOf(id vault.ID) *names {
	collection := t.known[id]
	if collection == nil {
		return newNames()
	}
	if collection.names == nil {
		collection.names = newNames()
	}
	return collection.names
}

// remember records a reply that gives the kernel an inode under a name, or under none.
func (t *inodes) remember(at vault.Place, attr vault.Attr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.known[attr.ID]
	if n == nil {
		n = &inode{pushable: attr.IsDataObject() && attr.Size > 0 && attr.Size < maxPushed}
		t.known[attr.ID] = n
	}
	n.lookups++
	n.mode = attr.Mode
	if at.Name != "" {
		t.namesOf(at.Parent).add(at.Name)
	}
}

func (t *inodes) forget(id vault.ID, lookups uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := t.known[id]; n != nil {
		if n.lookups -= min(lookups, n.lookups); n.lookups == 0 {
			delete(t.known, id)
		}
	}
}

// get returns a copy of an inode, which has no lookups if the kernel does not know it.
func (t *inodes) get(id vault.ID) inode {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := t.known[id]; n != nil {
		return *n
	}
	return inode{}
}

// change edits an inode if the kernel knows it.
func (t *inodes) change(id vault.ID, edit func(*inode)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := t.known[id]; n != nil {
		edit(n)
	}
}

// withNames runs use on a collection's names, under the lock.
func (t *inodes) withNames(id vault.ID, use func(*names)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	use(t.namesOf(id))
}

// everything lists all that the kernel may have cached.
func (t *inodes) everything() (ids []vault.ID, places []vault.Place) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for id, n := range t.known {
		ids = append(ids, id)
		if n.names != nil {
			for name := range n.names.offsets {
				places = append(places, vault.Place{Parent: id, Name: name})
			}
		}
	}
	return ids, places
}
