package vault

import (
	"sync"

	"ticketfs/meta"
)

// freeRewrites is how much a ticket may be replacing at once before further uploads need room in its limit.
const freeRewrites = 1 << 30

// rewrites bounds the disk that unfinished uploads take uncharged. Each is staged beside the file that it
// replaces, so a holder could otherwise fill the disk by stalling many just short of their end.
type rewrites struct {
	mu       sync.Mutex
	underWay map[*upload]rewrite
}

type rewrite struct {
	// first is the top of the ticket's chain, so that narrowing gains nothing.
	first meta.TicketID
	bytes int64
}

// begin reports whether an upload may stage that many bytes for free. One alone always may.
func (r *rewrites) begin(u *upload, first meta.TicketID, bytes int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	var taken int64
	for other, w := range r.underWay {
		if other != u && w.first == first {
			taken += w.bytes
		}
	}
	if taken >= freeRewrites {
		return false
	}
	if r.underWay == nil {
		r.underWay = map[*upload]rewrite{}
	}
	r.underWay[u] = rewrite{first: first, bytes: bytes}
	return true
}

func (r *rewrites) end(u *upload) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.underWay, u)
}
