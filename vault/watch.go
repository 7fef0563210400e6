package vault

import (
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// recheckEvery bounds how long a change that no commit marks goes unseen: a step of the clock, or
// a new answer from DNS.
const recheckEvery = 500 * time.Millisecond

// watcher turns the catalog's changes into those that one caller may know of.
type watcher struct {
	view         *View
	apply        func([]Change)
	subscription *meta.Subscription
	ready        chan struct{}
	recheck      *time.Timer
	standing     standing
}

// standing is what a caller's whole view depends on.
type standing struct {
	good, metered bool
	// who is blank for a ticket, whose reach is the same for every user.
	who ticketauth.Actor
}

func (s standing) equal(other standing) bool {
	return s.good == other.good && s.metered == other.metered && s.who.Admin == other.who.Admin && slices.Equal(s.who.Groups, other.who.Groups)
}

// Watch implements Tree. Commands that take access away, and other mounts' closes, wait for apply.
func (v *View) Watch(apply func([]Change)) (stop func()) { return v.watch(true, apply) }

// Follow is Watch for a client in another process, which nobody waits for.
func (v *View) Follow(apply func([]Change)) (stop func()) { return v.watch(false, apply) }

func (v *View) watch(awaited bool, apply func([]Change)) (stop func()) {
	w := &watcher{view: v, apply: apply, ready: make(chan struct{})}
	w.subscription = v.vault.catalog.Subscribe(v.origin, awaited, func(batch meta.Batch) {
		<-w.ready
		if changes := w.translate(batch); len(changes) > 0 {
			w.apply(changes)
		}
	})
	w.recheck = time.AfterFunc(recheckEvery, w.subscription.Poke)
	w.translate(meta.Batch{}) // Learns the standing, while there is nothing yet to drop.
	close(w.ready)
	return func() {
		w.subscription.Close()
		w.recheck.Stop()
	}
}

func (w *watcher) translate(batch meta.Batch) []Change {
	before, everything := w.standing, batch.Missed
	var changes []Change
	for first := true; first || len(batch.Changes) > 0; first = false {
		var some []meta.Change
		split := min(len(batch.Changes), entriesPerCall)
		some, batch.Changes = batch.Changes[:split], batch.Changes[split:]
		w.standing = standing{}
		err := w.view.read(act{logged: never}, func(c *call) error {
			w.noteStanding(c)
			for _, change := range some {
				changes = c.visibleChanges(changes, change)
			}
			return nil
		})
		if err != nil {
			w.standing = standing{}
			w.recheck.Reset(recheckEvery)
		}
		everything = everything || !w.standing.equal(before)
	}
	if everything || slices.Contains(changes, Change{Kind: AllChanged}) {
		return []Change{{Kind: AllChanged}}
	}
	return changes
}

func (w *watcher) noteStanding(c *call) {
	w.standing.good, w.standing.metered = true, c.isMetered()
	if token := c.view.token; token != nil {
		w.recheck.Reset(min(recheckEvery, token.Claims.Expires().Sub(c.now)))
	}
	if c.ticket == nil {
		w.standing.who = c.who
		return
	}
	if terms := c.termsOf(c.ticket); !terms.Expires.IsZero() {
		w.recheck.Reset(min(recheckEvery, terms.Expires.Sub(c.now)))
	} else if len(terms.Hosts) > 0 || c.ticket.Parent != 0 {
		w.recheck.Reset(recheckEvery)
	}
}

// visibleChanges appends what the caller's caches must drop for one change to a node.
func (c *call) visibleChanges(changes []Change, change meta.Change) []Change {
	before, after := change.Before, change.After
	saw, sees := before != nil && c.mayHaveSeen(before), after != nil && c.sees(after)
	if !saw && !sees {
		return changes
	}
	var had, has []meta.Name
	if saw {
		had = before.Names
	}
	if sees {
		has = after.Names
	}
	lost := saw && after != nil && !sees
	if file := c.ticketFile(); (file != nil && !slices.Equal(had, has)) || (c.ticket != nil && lost && after.IsCollection() && after.Orphan == nil) {
		// The one file's name is made up, and a collection takes all beneath it out of reach.
		return append(changes, Change{Kind: AllChanged})
	}
	if !slices.Equal(had, has) {
		changes = c.entryChanges(c.entryChanges(changes, had, has), has, had)
	}
	switch {
	case !saw:
		return changes
	case !sees || c.current(before).Version != c.current(after).Version:
		return append(changes, Change{Kind: ContentChanged, ID: before.ID})
	}
	return append(changes, Change{Kind: AttrChanged, ID: before.ID})
}

// mayHaveSeen is sees for an old record. A ticket's reach is judged by where the collections are now:
// one that has since been moved out causes AllChanged, and one that has been deleted leaves doubt.
func (c *call) mayHaveSeen(n *meta.Node) bool {
	return c.sees(n) || (c.ticket != nil && c.ticketFile() == nil && slices.ContainsFunc(n.Names, func(name meta.Name) bool {
		parent := c.Node(name.Parent)
		return parent == nil || (parent.Orphan != nil && c.sees(parent))
	}))
}

// entryChanges appends the names that are not among except, in collections that the caller sees.
func (c *call) entryChanges(changes []Change, names, except []meta.Name) []Change {
	for _, name := range names {
		if slices.Contains(except, name) {
			continue
		}
		if parent := c.Node(name.Parent); parent != nil && (c.ticket == nil || c.sees(parent)) {
			changes = append(changes, Change{Kind: EntryChanged, ID: name.Parent, Name: name.Name})
		}
	}
	return changes
}
