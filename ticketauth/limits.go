package ticketauth

import (
	"fmt"
	"math"
)

// spareCollections is how many more collections than files a ticket with a file limit may make.
const spareCollections = 1000

// Limits bound a ticket's counts. Zero means no limit.
type Limits struct {
	Uses  int64 `cbor:"1,keyasint,omitempty"`
	Files int64 `cbor:"2,keyasint,omitempty"`
	Bytes int64 `cbor:"3,keyasint,omitempty"`
}

// Counts are what has been done and stored through a ticket, or a change to that.
type Counts struct {
	Uses        int64 `cbor:"1,keyasint,omitempty"`
	Files       int64 `cbor:"2,keyasint,omitempty"`
	Bytes       int64 `cbor:"3,keyasint,omitempty"`
	Collections int64 `cbor:"4,keyasint,omitempty"`
}

// LimitError says that a request would pass a write limit.
type LimitError struct {
	// Unit is "file", "byte" or "collection".
	Unit                string
	Limit, Used, Wanted int64
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("the ticket's %s limit is reached (%d of %d used, %d more needed): ask its issuer to raise it",
		e.Unit, e.Used, e.Limit, e.Wanted)
}

// Charge returns used plus cost, or fails whole with UsedUp or a *LimitError.
// Only what grows is checked, so a ticket whose limit was lowered can still delete.
func (l Limits) Charge(used, cost Counts) (Counts, error) {
	if passes(l.Uses, used.Uses, cost.Uses) {
		return used, UsedUp
	}
	for _, check := range [...]LimitError{
		{"file", l.Files, used.Files, cost.Files},
		{"byte", l.Bytes, used.Bytes, cost.Bytes},
		{"collection", l.collections(), used.Collections, cost.Collections},
	} {
		if passes(check.Limit, check.Used, check.Wanted) {
			return used, new(check)
		}
	}
	return used.Plus(cost), nil
}

func (l Limits) collections() int64 {
	if l.Files == 0 {
		return 0
	}
	return add(l.Files, spareCollections)
}

func passes(limit, used, more int64) bool { return limit > 0 && more > 0 && more > limit-used }

// Plus adds change to c. No count overflows or falls below zero.
func (c Counts) Plus(change Counts) Counts {
	return Counts{
		Uses:        add(c.Uses, change.Uses),
		Files:       add(c.Files, change.Files),
		Bytes:       add(c.Bytes, change.Bytes),
		Collections: add(c.Collections, change.Collections),
	}
}

// Negated returns the change that undoes c.
func (c Counts) Negated() Counts {
	return Counts{Uses: -c.Uses, Files: -c.Files, Bytes: -c.Bytes, Collections: -c.Collections}
}

func add(count, change int64) int64 {
	if change > math.MaxInt64-count {
		return math.MaxInt64
	}
	return max(0, count+change)
}
