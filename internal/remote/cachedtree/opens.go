package cachedtree

import (
	"sync"
	"time"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// reportEvery is also how long a file must stay open before the server is asked to keep it.
const reportEvery = 200 * time.Millisecond

// opens tracks open files, and what the server has yet to hear about them.
type opens struct {
	// reporting keeps reports in order.
	reporting sync.Mutex

	mu         sync.Mutex
	lastNumber uint64
	open       map[*file]bool
	// fromCache holds an id for each open that was served here.
	fromCache []uint64
	// closed holds the files that the server still keeps, until a report of them is answered.
	closed []*file
}

func (o *opens) init() { o.open = map[*file]bool{} }

func (o *opens) nextNumber() uint64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.lastNumber++
	return o.lastNumber
}

// add takes the login under which the server keeps the file, or zero if it was opened from the cache.
func (o *opens) add(f *file, keptUnder uint64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.open[f], f.keptUnder = true, keptUnder
	if keptUnder == 0 {
		o.fromCache = append(o.fromCache, uint64(f.id))
	}
}

func (o *opens) remove(f *file) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.open[f] && f.keptUnder != 0 {
		o.closed = append(o.closed, f)
	}
	delete(o.open, f)
}

// unreported reports whether the server may be wrong about whether an item is open here.
func (o *opens) unreported(id vault.ID, login uint64) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	for f := range o.open {
		if f.id == id && (f.keptUnder != login || f.beingKept) {
			return true
		}
	}
	for _, f := range o.closed {
		if f.id == id {
			return true
		}
	}
	return false
}

// nextReport takes what is to be reported. Files opened after a time are left for the next.
func (o *opens) nextReport(login uint64, openedBefore time.Time) (report *wire.ReportRequest, kept []*file) {
	o.mu.Lock()
	defer o.mu.Unlock()
	taken := min(len(o.fromCache), wire.MaxEntries)
	report = &wire.ReportRequest{Opened: o.fromCache[:taken:taken]}
	o.fromCache = o.fromCache[taken:]
	for f := range o.open {
		if f.keptUnder != login && f.opened.Before(openedBefore) && len(kept) < wire.MaxEntries {
			f.keptUnder, f.beingKept = login, true
			report.Kept, kept = append(report.Kept, f.handle()), append(kept, f)
		}
	}
	for _, f := range o.closed[:min(len(o.closed), wire.MaxEntries)] {
		report.Closed = append(report.Closed, f.number)
	}
	return report, kept
}

func (o *opens) reported(report *wire.ReportRequest, kept []*file, answered bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, f := range kept {
		f.beingKept = false
	}
	if answered {
		o.closed = o.closed[len(report.Closed):]
	}
}

// report tells the server all that it has yet to hear, and returns whether that included a close.
func (t *Tree) report(openedBefore time.Time) (closed bool) {
	t.opens.reporting.Lock()
	defer t.opens.reporting.Unlock()
	for t.client.Leased() {
		report, kept := t.opens.nextReport(t.client.Logins(), openedBefore)
		most := max(len(report.Opened), len(report.Kept), len(report.Closed))
		if most == 0 {
			break
		}
		_, err := remote.Change(t.client, t.client.Files.Report, report)
		answered := vault.KindOf(err) != vault.Unreachable
		t.opens.reported(report, kept, answered)
		if closed = closed || len(report.Closed) > 0; !answered || most < wire.MaxEntries {
			break
		}
	}
	return closed
}

// reportNow returns whether the server may have learnt of a close since the call began.
func (t *Tree) reportNow() (closed bool) {
	t.opens.mu.Lock()
	pending := len(t.opens.closed) > 0
	t.opens.mu.Unlock()
	return t.report(time.Now()) || pending
}

func (t *Tree) reportOpens() {
	tick := time.NewTicker(reportEvery)
	defer tick.Stop()
	for {
		select {
		case now := <-tick.C:
			t.report(now.Add(-reportEvery))
		case <-t.closing:
			t.report(time.Time{})
			return
		}
	}
}
