package dav

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

// The limits on locks. They are kept in memory, so they also end with the daemon.
const (
	longestLock    = time.Hour
	maxLocks       = 10_000
	maxLocksEach   = 500
	maxOwnerLength = 2 << 10
)

// Locks holds the WebDAV locks of a vault, by item, so that every route shares them. They bind WebDAV
// clients only. The zero value is ready for use.
type Locks struct {
	mu  sync.Mutex
	all []*lock
}

type lock struct {
	token string
	// holder is the user or ticket that took it. Nobody else can use its token.
	holder string
	// view and who are those of the request that took it.
	view *vault.View
	who  vault.Identity
	// lineage starts with the locked item.
	lineage      []vault.ID
	deep, shared bool
	owner        *node
	expires      time.Time
}

// covers reports whether the lock is on the first item of a lineage, or is a deep one above that.
func (l *lock) covers(lineage []vault.ID) bool {
	return l.lineage[0] == lineage[0] || (l.deep && slices.Contains(lineage, l.lineage[0]))
}

func (l *lock) isAtOrBeneath(id vault.ID) bool { return slices.Contains(l.lineage, id) }

func newToken() string {
	var id [16]byte
	rand.Read(id[:])
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // A version 4 UUID.
	return fmt.Sprintf("opaquelocktoken:%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

// current needs t.mu held.
func (t *Locks) current() []*lock {
	now := time.Now()
	t.all = slices.DeleteFunc(t.all, func(l *lock) bool { return !now.Before(l.expires) })
	return t.all
}

// find returns copies of the locks that pass a test.
func (t *Locks) find(test func(*lock) bool) (found []lock) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, l := range t.current() {
		if test(l) {
			found = append(found, *l)
		}
	}
	return found
}

func (t *Locks) covering(lineage []vault.ID) []lock {
	return t.find(func(l *lock) bool { return l.covers(lineage) })
}

var errLocked = httpview.Errorf(http.StatusLocked, "it is locked by another client")

func (t *Locks) add(wanted lock) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	held := 0
	for _, l := range t.current() {
		if (l.covers(wanted.lineage) || wanted.covers(l.lineage)) && (!l.shared || !wanted.shared) {
			return errLocked
		}
		if l.holder == wanted.holder {
			held++
		}
	}
	if held >= maxLocksEach || len(t.all) >= maxLocks {
		return vault.NoSpace.Errorf("there are too many locks: a user or ticket may hold %d", maxLocksEach)
	}
	t.all = append(t.all, &wanted)
	return nil
}

func (t *Locks) extend(token string, until time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, l := range t.current() {
		if l.token == token {
			l.expires = until
		}
	}
}

func (t *Locks) remove(test func(*lock) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.all = slices.DeleteFunc(t.all, test)
}

// forget drops the locks on an item that has been deleted or moved, and on all beneath it.
func (t *Locks) forget(id vault.ID) { t.remove(func(l *lock) bool { return l.isAtOrBeneath(id) }) }

// dropAbandoned drops the locks of those who have lost access, and so could never release them.
func (t *Locks) dropAbandoned() {
	abandoned := map[vault.Identity]bool{}
	for _, l := range t.find(func(*lock) bool { return true }) {
		if _, asked := abandoned[l.who]; !asked {
			abandoned[l.who] = !canReturn(l.view)
		}
	}
	t.remove(func(l *lock) bool { return abandoned[l.who] })
}

// canReturn reports whether a view's caller could make another request.
func canReturn(view *vault.View) bool {
	who, err := view.Identity()
	if err != nil || !who.Metered {
		return err == nil
	}
	ticket, err := view.OwnTicket()
	return err == nil && ticket.Obstacle == ""
}
