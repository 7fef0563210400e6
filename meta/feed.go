package meta

import (
	"slices"
	"sync"
	"time"
)

// maxBacklog is how many changes may wait for one subscriber before they are dropped for Missed.
const maxBacklog = 50_000

// Origin tells subscribers' own commits from those of others. Zero belongs to no subscriber.
type Origin uint64

// Change is one commit's change to a node. Before is nil for a new node, and After for a deleted one.
type Change struct{ Before, After *Node }

// Batch is what happened since a subscriber's last batch. It has no Changes if only accounts or
// tickets changed: a subscriber checks its own standing at every batch.
type Batch struct {
	Changes []Change
	// Missed says that changes were dropped, so that anything may have happened.
	Missed bool

	handled chan struct{}
}

// Subscription hands batches to one function, from a goroutine that holds no locks.
type Subscription struct {
	feed    *feed
	origin  Origin
	awaited bool
	handle  func(Batch)
	wake    chan struct{}
	ended   chan struct{}

	mu               sync.Mutex
	waiting, running *Batch
	closed           bool
}

type feed struct {
	mu sync.Mutex
	// subscribers is replaced, never changed, so it may be read without the lock once taken.
	subscribers []*Subscription
}

// Subscribe calls handle for the commits of every origin but the given one.
// Settle waits for the subscription only if it is awaited.
func (c *Catalog) Subscribe(origin Origin, awaited bool, handle func(Batch)) *Subscription {
	s := &Subscription{
		feed: &c.feed, origin: origin, awaited: awaited, handle: handle,
		wake: make(chan struct{}, 1), ended: make(chan struct{}),
	}
	c.feed.mu.Lock()
	defer c.feed.mu.Unlock()
	c.feed.subscribers = append(slices.Clip(c.feed.subscribers), s)
	go s.run()
	return s
}

// Settle waits until the awaited subscribers, origin aside, have handled every commit so far.
// It reports whether they did in time.
func (c *Catalog) Settle(origin Origin, limit time.Duration) bool {
	var timeout <-chan time.Time
	for _, s := range c.feed.all() {
		if !s.awaited || s.origin == origin {
			continue
		}
		if batch := s.latest(); batch != nil {
			if timeout == nil {
				timeout = time.After(limit)
			}
			select {
			case <-batch.handled:
			case <-s.ended:
			case <-timeout:
				return false
			}
		}
	}
	return true
}

// Awaited reports whether Settle has any subscriber to wait for besides origin.
func (c *Catalog) Awaited(origin Origin) bool {
	return slices.ContainsFunc(c.feed.all(), func(s *Subscription) bool { return s.awaited && s.origin != origin })
}

func (f *feed) all() []*Subscription {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.subscribers
}

func (f *feed) publish(origin Origin, tx *Tx) {
	if len(tx.nodes.edits) == 0 && !tx.policyChanged {
		return
	}
	for _, s := range f.all() {
		if s.origin != origin {
			s.queue(tx.nodes.edits, false)
		}
	}
}

// Poke has the subscriber called, for a change that no commit marks, such as an expiry.
func (s *Subscription) Poke() { s.queue(nil, false) }

func (s *Subscription) queue(edits map[uint64]edit[Node], missed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return
	}
	if s.waiting == nil {
		s.waiting = &Batch{handled: make(chan struct{})}
		s.wake <- struct{}{} // There is room: run empties the channel before it takes a batch.
	}
	if missed || s.waiting.Missed || len(s.waiting.Changes) > maxBacklog {
		s.waiting.Changes, s.waiting.Missed = nil, true
		return
	}
	for _, e := range edits {
		s.waiting.Changes = append(s.waiting.Changes, Change{e.before, e.after})
	}
}

func (s *Subscription) latest() *Batch {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.waiting != nil {
		return s.waiting
	}
	return s.running
}

func (s *Subscription) run() {
	defer close(s.ended)
	for range s.wake {
		s.mu.Lock()
		batch := s.waiting
		s.waiting, s.running = nil, batch
		s.mu.Unlock()

		s.handle(*batch)
		close(batch.handled)

		s.mu.Lock()
		s.running = nil
		s.mu.Unlock()
	}
}

// Close ends the subscription, and waits for its last call to return.
func (s *Subscription) Close() {
	s.feed.mu.Lock()
	s.feed.subscribers = slices.DeleteFunc(slices.Clone(s.feed.subscribers), func(other *Subscription) bool { return other == s })
	s.feed.mu.Unlock()

	s.mu.Lock()
	if !s.closed {
		s.closed = true
		close(s.wake)
	}
	s.mu.Unlock()
	<-s.ended
}
