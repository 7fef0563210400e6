package cachedtree

import (
	"slices"
	"sync"
	"sync/atomic"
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
	// freed counts the reported closes that may have given room back.
	freed atomic.Uint64

	mu         sync.Mutex
	lastNumber uint64
	open       map[*file]bool
	// fromCache holds an id for each open that was served here.
	fromCache []uint64
	// closed holds the files that the server still keeps, until a report of them is answered.
	closed []*file
	// losing counts the calls under way that take a name from each item.
	losing map[vault.ID]int
}

func (o *opens) init() { o.open, o.losing = map[*file]bool{}, map[vault.ID]int{} }

func (o *opens) nextNumber() uint64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.lastNumber++
	return o.lastNumber
}

// add takes the login under which the server keeps the file.
func (o *opens) add(f *file, keptUnder uint64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.open[f], f.keptUnder = true, keptUnder
}

// addFromCache refuses a file that this client is deleting, or may just have deleted.
func (o *opens) addFromCache(f *file, known *metadata) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if attr, cached := known.attr(f.id); !cached || attr.Links == 0 || o.losing[f.id] > 0 {
		return false
	}
	o.open[f], o.fromCache = true, append(o.fromCache, uint64(f.id))
	return true
}

func (o *opens) remove(f *file) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.open[f] && f.keptUnder != 0 {
		o.closed = append(o.closed, f)
	}
	delete(o.open, f)
}

// beginLosing reports whether the server may be wrong about whether an item is open here.
func (o *opens) beginLosing(id vault.ID, login uint64) (unreported bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.losing[id]++
	for f := range o.open {
		if f.id == id {
			f.maybeNameless, unreported = true, unreported || f.keptUnder != login || f.beingKept
		}
	}
	return unreported || slices.ContainsFunc(o.closed, func(f *file) bool { return f.id == id })
}

func (o *opens) endLosing(id vault.ID) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.losing[id]--; o.losing[id] == 0 {
		delete(o.losing, id)
	}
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

func (o *opens) reported(report *wire.ReportRequest, kept []*file, answered bool, known *metadata) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, f := range kept {
		f.beingKept = false
	}
	if !answered {
		return
	}
	for _, f := range o.closed[:len(report.Closed)] {
		if attr, cached := known.attr(f.id); f.maybeNameless || (cached && attr.Links == 0) {
			known.drop([]vault.Change{{Kind: vault.AttrChanged, ID: f.id}})
			o.freed.Add(1)
		}
	}
	o.closed = o.closed[len(report.Closed):]
}

// report tells the server all that it has yet to hear.
func (t *Tree) report(openedBefore time.Time) {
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
		t.opens.reported(report, kept, answered, t.known)
		if !answered || most < wire.MaxEntries {
			break
		}
	}
}

func (t *Tree) reportNow() { t.report(time.Now()) }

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
