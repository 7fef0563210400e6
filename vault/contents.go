package vault

import (
	"errors"
	"sync"
	"sync/atomic"

	"ticketfs/meta"
	"ticketfs/vault/internal/objects"
)

// contents tracks the data objects that are in use, by any view.
type contents struct {
	// changing is shared by every change to contents. Holding it alone stills them all.
	changing sync.RWMutex
	// creating is shared from a file's creation until it is held, so that it is not reaped between.
	creating sync.RWMutex

	mu   sync.Mutex
	open map[ID]*content
}

// content is what the users of one data object share.
type content struct {
	// Readers share the lock. A change holds it alone, which keeps the size still between checking
	// a limit and charging it.
	sync.RWMutex
	id    ID
	holds int // guarded by contents.mu

	// writers counts the files that are open for writing. The last to close ends the draft.
	writers atomic.Int32
	draft   *draft

	opening sync.Mutex
	// objects ends with the present one, whose id is object. Those that an upload replaced stay open,
	// since the kernel may still be copying from them.
	objects []objects.Reader
	object  ID
}

// hold keeps a data object from being reaped until release. It reports whether others hold it too.
func (v *Vault) hold(id ID) (held *content, shared bool) {
	v.contents.mu.Lock()
	defer v.contents.mu.Unlock()
	if held, shared = v.contents.open[id]; !shared {
		held = &content{id: id}
		v.contents.open[id] = held
	}
	held.holds++
	return held, shared
}

func (v *Vault) release(held *content, origin meta.Origin) error {
	v.contents.mu.Lock()
	held.holds--
	last := held.holds == 0
	if last {
		delete(v.contents.open, held.id)
	}
	v.contents.mu.Unlock()
	if !last {
		return nil
	}
	var err error
	for _, object := range held.objects {
		err = errors.Join(err, object.Close())
	}
	if n, _ := v.node(held.id); n != nil && n.Orphan != nil {
		v.reapIfClosed(held.id, origin)
	}
	return storageError(err)
}

// Pin keeps an item as an open file is kept, until unpin. It gives no access, and spends no use.
func (v *View) Pin(id ID) (unpin func()) {
	held, _ := v.vault.hold(id)
	return func() { v.vault.report("let go of an item", v.vault.release(held, v.origin)) }
}

func (v *Vault) isHeld(id ID) bool {
	v.contents.creating.Lock()
	defer v.contents.creating.Unlock()
	return v.contents.has(id)
}

func (c *contents) has(id ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.open[id] != nil
}

// storedObject returns the stored contents of n, which held must be for.
func (v *Vault) storedObject(held *content, n *meta.Node) objects.Reader {
	held.opening.Lock()
	defer held.opening.Unlock()
	if len(held.objects) == 0 || held.object != n.Object {
		held.objects, held.object = append(held.objects, v.objects.Reader(n.Object)), n.Object
	}
	return held.objects[len(held.objects)-1]
}

// objectToChange needs the content locked by lockForChange.
func (v *Vault) objectToChange(held *content, n *meta.Node) objects.Object {
	if v.blocks != nil {
		return held.draft
	}
	return v.storedObject(held, n).(objects.Object)
}

// lockContent readies a data object for a change.
func (v *Vault) lockContent(held *content) (unlock func()) {
	v.contents.changing.RLock()
	held.Lock()
	return func() {
		held.Unlock()
		v.contents.changing.RUnlock()
	}
}

// withContent runs the vault's own work on a data object while nobody else can change it.
// It does nothing if the object is gone.
func (v *Vault) withContent(id ID, work func(*meta.Node) error) (err error) {
	held, _ := v.hold(id)
	defer func() { err = errors.Join(err, v.release(held, 0)) }()
	defer v.lockContent(held)()
	n, err := v.node(id)
	if n == nil {
		return err
	}
	return work(n)
}

// node reads a node on the vault's own behalf. It is nil if there is none.
func (v *Vault) node(id ID) (n *meta.Node, err error) {
	err = v.catalog.View(func(tx *meta.Tx) error {
		n = tx.Node(id)
		return nil
	})
	return n, err
}
