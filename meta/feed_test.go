package meta

import (
	"errors"
	"sync"
	"testing"
	"time"

	"ticketfs/ticketauth"
)

// listener keeps its batches. Holding stall keeps it from handling any.
type listener struct {
	*Subscription
	stall   sync.Mutex
	batches []Batch
}

func listen(t *testing.T, c *Catalog, origin Origin, awaited bool) *listener {
	t.Helper()
	l := &listener{}
	l.Subscription = c.Subscribe(origin, awaited, func(batch Batch) {
		l.stall.Lock()
		defer l.stall.Unlock()
		l.batches = append(l.batches, batch)
	})
	t.Cleanup(l.Close)
	return l
}

// heard returns the batches since the last call.
func (l *listener) heard(t *testing.T, c *Catalog) (batches []Batch) {
	t.Helper()
	if !c.Settle(0, time.Minute) {
		t.Fatal("the feed did not settle")
	}
	batches, l.batches = l.batches, nil
	return batches
}

func growRoot(tx *Tx) error { tx.EditNode(Root).Size++; return nil }

func TestOthersHearEveryCommitInOrder(t *testing.T) {
	c := newCatalog(t)
	author, other := listen(t, c, 1, true), listen(t, c, 2, true)
	for range 500 {
		must(t, c.Update(1, growRoot))
	}
	var size int64
	for _, batch := range other.heard(t, c) {
		for _, change := range batch.Changes {
			if size++; change.Before.Size != size-1 || change.After.Size != size {
				t.Fatalf("change %d is from %d to %d", size, change.Before.Size, change.After.Size)
			}
		}
	}
	if own := author.heard(t, c); size != 500 || len(own) > 0 {
		t.Errorf("the other heard %d changes, and the author %d batches", size, len(own))
	}
}

func TestOnlyWhatMayChangeAViewWakesASubscriber(t *testing.T) {
	c := sampleCatalog(t)
	l := listen(t, c, 1, true)
	for name, step := range map[string]struct {
		change  func(*Tx) error
		batches int
	}{
		"a use":        {func(tx *Tx) error { tx.SetCounts(1, ticketauth.Counts{Uses: 1}); return nil }, 0},
		"an audit row": {func(tx *Tx) error { tx.AppendAudit([]AuditRow{{}}); return nil }, 0},
		"a failure":    {func(tx *Tx) error { return errors.Join(growRoot(tx), errMissing) }, 0},
		"a revocation": {func(tx *Tx) error { tx.EditTicket(1).Ending = Revoked; return nil }, 1},
		"a disabling":  {func(tx *Tx) error { tx.EditAccount(1).Disabled = true; return nil }, 1},
		"a poke":       {func(*Tx) error { l.Poke(); return nil }, 1},
	} {
		err := c.Update(0, step.change)
		if got := l.heard(t, c); len(got) != step.batches {
			t.Errorf("%s (error %v): got %d batches, want %d", name, err, len(got), step.batches)
		}
	}
}

func TestStuckSubscriberHoldsUpNoCommitAndLearnsThatItMissedSome(t *testing.T) {
	c := newCatalog(t)
	stuck := listen(t, c, 1, true)
	stuck.stall.Lock()
	for range 2*maxBacklog + 10 {
		c.feed.publish(0, &Tx{nodes: table[Node]{edits: map[uint64]edit[Node]{1: {}}}})
	}
	must(t, c.Update(0, growRoot))
	if c.Settle(0, time.Millisecond) || !c.Settle(1, time.Millisecond) {
		t.Error("everyone but the stuck subscriber itself should wait for it")
	}
	stuck.stall.Unlock()
	if batches := stuck.heard(t, c); !batches[len(batches)-1].Missed || len(batches[len(batches)-1].Changes) > 0 {
		t.Error("the last batch should say only that changes were missed")
	}
	must(t, c.Update(0, growRoot))
	if batches := stuck.heard(t, c); len(batches) != 1 || batches[0].Missed || len(batches[0].Changes) != 1 {
		t.Errorf("after catching up it heard %+v", batches)
	}
}

func TestNobodyWaitsForAClosedOrUnawaitedSubscriber(t *testing.T) {
	c := newCatalog(t)
	closed, remote := listen(t, c, 1, true), listen(t, c, 2, false)
	closed.Close()
	remote.stall.Lock()
	defer remote.stall.Unlock()
	must(t, c.Update(0, growRoot))
	closed.Poke()
	if got := closed.heard(t, c); len(got) > 0 || c.Awaited(0) {
		t.Errorf("the closed one heard %v, and awaited is %v", got, c.Awaited(0))
	}
}
