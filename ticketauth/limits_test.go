package ticketauth

import (
	"errors"
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestChargeAllowsExactlyTheLimit(t *testing.T) {
	limits := Limits{Uses: 2, Files: 3, Bytes: 100}
	full := Counts{Uses: 2, Files: 3, Bytes: 100, Collections: 1003}
	if got, err := limits.Charge(Counts{}, full); got != full || err != nil {
		t.Fatalf("got %+v and %v", got, err)
	}
	if _, err := limits.Charge(full, Counts{Uses: 1}); !errors.Is(err, UsedUp) {
		t.Errorf("one more use: got %v", err)
	}
	for unit, cost := range map[string]Counts{"file": {Files: 1}, "byte": {Bytes: math.MaxInt64}, "collection": {Collections: 1}} {
		got, err := limits.Charge(full, cost)
		if limit, refused := errors.AsType[*LimitError](err); !refused || limit.Unit != unit || got != full {
			t.Errorf("%+v: got %+v and %v", cost, got, err)
		}
	}
}

func TestALoweredLimitStillAllowsDeleting(t *testing.T) {
	if got, err := (Limits{Bytes: 1}).Charge(Counts{Bytes: 50}, Counts{Bytes: 10}.Negated()); got.Bytes != 40 || err != nil {
		t.Errorf("got %+v and %v", got, err)
	}
}

func TestCountsNeverPassALimitOverflowOrGoNegative(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits, used := Limits{Bytes: rapid.Int64Min(0).Draw(t, "limit")}, Counts{}
		for _, cost := range rapid.SliceOf(rapid.Int64()).Draw(t, "costs") {
			after, err := limits.Charge(used, Counts{Bytes: cost})
			fits := limits.Bytes == 0 || cost <= 0 || uint64(used.Bytes)+uint64(cost) <= uint64(limits.Bytes)
			if fits != (err == nil) || (err != nil && after != used) || after.Bytes < 0 || (cost > 0 && after.Bytes < used.Bytes) {
				t.Fatalf("%+v plus %d gave %+v and %v", used, cost, after, err)
			}
			used = after
		}
	})
}

// The model is a file that knows who paid for each of its bytes.
func TestAShareIsNeverLessThanWhatItsTicketHasStored(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var shares Shares
		var payers []TicketID
		charged := map[TicketID]int64{}
		last := TicketID(rapid.IntRange(1, 3).Draw(t, "tickets"))
		for range 30 {
			actor, length := TicketID(rapid.IntRange(1, int(last)).Draw(t, "actor")), rapid.IntRange(0, 40).Draw(t, "length")
			if length < len(payers) {
				var refund int64
				shares, refund = shares.Cut(actor, int64(length))
				payers, charged[actor] = payers[:length], charged[actor]-refund
			}
			shares = shares.Grow(actor, int64(len(payers)), int64(length))
			for len(payers) < length {
				payers, charged[actor] = append(payers, actor), charged[actor]+1
			}
			stored := map[TicketID]int64{}
			for _, payer := range payers {
				stored[payer]++
			}
			for ticket, count := range charged {
				if count < stored[ticket] || (last == 1 && count != stored[ticket]) {
					t.Fatalf("ticket %d is charged %d for %d bytes", ticket, count, stored[ticket])
				}
			}
		}
	})
}
