package cachedtree

import (
	"sync"

	"ticketfs/vault"
)

// maxRelayed is how many changes may wait for a watcher before one for everything replaces them.
const maxRelayed = 50_000

// relay passes changes to watchers without making the sender wait. A watcher may be held up by a call
// that is itself waiting for the sender to log in again.
type relay struct {
	mu       sync.Mutex
	watchers map[*watcher]bool
}

type watcher struct {
	waiting []vault.Change // guarded by relay.mu
	wake    chan struct{}
}

func (r *relay) send(changes []vault.Change) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for w := range r.watchers {
		if w.waiting = append(w.waiting, changes...); len(w.waiting) > maxRelayed {
			w.waiting = []vault.Change{{Kind: vault.AllChanged}}
		}
		select {
		case w.wake <- struct{}{}:
		default:
		}
	}
}

func (r *relay) watch(apply func([]vault.Change)) (stop func()) {
	w, done := &watcher{wake: make(chan struct{}, 1)}, make(chan struct{})
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.watchers == nil {
		r.watchers = map[*watcher]bool{}
	}
	r.watchers[w] = true
	go func() {
		defer close(done)
		for range w.wake {
			r.mu.Lock()
			changes := w.waiting
			w.waiting = nil
			r.mu.Unlock()
			if len(changes) > 0 {
				apply(changes)
			}
		}
	}()
	return func() {
		r.mu.Lock()
		delete(r.watchers, w)
		close(w.wake)
		r.mu.Unlock()
		<-done
	}
}
