package fs

import (
	"errors"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"ticketfs/vault"
)

// retryLasts ends a retry that the kernel finished from its caches, without a word to us.
const retryLasts = time.Second

// pinner is a tree that can keep an item, even once it has lost its name.
type pinner interface {
	Pin(vault.ID) (unpin func())
}

// retries tracks the threads that were answered stale. The kernel tries their call only once more, so
// what they look up meanwhile is pinned. Otherwise opening a name that is replaced twice would fail.
type retries struct {
	mu       sync.Mutex
	byThread map[uint32]*retry
}

type retry struct {
	timer  *time.Timer
	unpins []func()
}

// staleFor makes the kernel look the caller's path up afresh, and try once more.
func (f *filesystem) staleFor(in *fuse.InHeader) fuse.Status {
	thread := in.Pid // The request's memory is reused.
	f.endRetry(thread)
	f.retries.mu.Lock()
	defer f.retries.mu.Unlock()
	if _, can := f.tree.(pinner); can && f.retries.byThread[thread] == nil {
		f.retries.byThread[thread] = &retry{timer: time.AfterFunc(retryLasts, func() { f.endRetry(thread) })}
	}
	return fuse.Status(syscall.ESTALE)
}

func (f *filesystem) endRetry(thread uint32) {
	f.retries.mu.Lock()
	ended := f.retries.byThread[thread]
	delete(f.retries.byThread, thread)
	f.retries.mu.Unlock()
	if ended != nil {
		ended.end()
	}
}

func (f *filesystem) endRetries() {
	f.retries.mu.Lock()
	defer f.retries.mu.Unlock()
	for _, r := range f.retries.byThread {
		r.end()
	}
	clear(f.retries.byThread)
}

func (r *retry) end() {
	r.timer.Stop()
	for _, unpin := range r.unpins {
		unpin()
	}
}

// pinIfRetrying reports whether it pinned the item.
func (f *filesystem) pinIfRetrying(thread uint32, id vault.ID) bool {
	f.retries.mu.Lock()
	defer f.retries.mu.Unlock()
	r := f.retries.byThread[thread]
	if r != nil {
		r.unpins = append(r.unpins, f.tree.(pinner).Pin(id))
	}
	return r != nil
}

// lookupFor finds an item that, if the thread is retrying, will still be there for its next request.
func (f *filesystem) lookupFor(thread uint32, at vault.Place) (vault.Attr, error) {
	attr, err := f.tree.Lookup(at.Parent, at.Name)
	// Only an item that still has its name after it was pinned is safe.
	for pinned := vault.ID(0); err == nil && attr.ID != pinned && f.pinIfRetrying(thread, attr.ID); {
		pinned = attr.ID
		attr, err = f.tree.Lookup(at.Parent, at.Name)
	}
	if errors.Is(err, vault.NotFound) {
		f.endRetry(thread)
	}
	return attr, err
}
