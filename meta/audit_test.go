package meta

import (
	"math"
	"testing"
)

// auditOf has rows with the times 1 to count, appended perBatch at a time.
func auditOf(t *testing.T, count, perBatch int64) *Catalog {
	t.Helper()
	c := newCatalog(t)
	update(t, c, func(tx *Tx) {
		var rows []AuditRow
		for time := int64(1); time <= count; time++ {
			if rows = append(rows, AuditRow{Time: time}); time%perBatch == 0 {
				tx.AppendAudit(rows)
				rows = nil
			}
		}
	})
	return c
}

func wantRows(t *testing.T, c *Catalog, since, first, last int64) {
	t.Helper()
	next := first
	snapshot(t, c, func(tx *Tx) {
		for row := range tx.Audit(since) {
			if row.Time != next {
				t.Fatalf("got the row %d, want %d", row.Time, next)
			}
			next++
		}
	})
	if next != last+1 {
		t.Errorf("the rows end at %d, want %d", next-1, last)
	}
}

func TestAuditStartsAtTheTimeAsked(t *testing.T) {
	c := auditOf(t, 240, 120)
	for _, since := range []int64{1, 50, 51, 77, 240, 241} {
		wantRows(t, c, since, since, 240)
	}
}

func TestTrimmingDropsWholeBatchesAndNoRowThatIsDue(t *testing.T) {
	for _, trim := range []struct {
		before int64
		keep   uint64
		first  int64
	}{
		{0, 100, 1}, {0, 30, 71}, {0, 31, 61}, {0, 0, 101},
		{20, math.MaxUint64, 11}, {21, math.MaxUint64, 21}, {21, 10, 91}, {95, 50, 91},
	} {
		c := auditOf(t, 100, 10)
		update(t, c, func(tx *Tx) { tx.TrimAudit(trim.before, trim.keep) })
		wantRows(t, c, 0, trim.first, 100)
	}
}

func TestLongAuditIsTrimmedInSeveralTransactions(t *testing.T) {
	c, rounds := auditOf(t, 2500, 1), 0
	for more := true; more; rounds++ {
		update(t, c, func(tx *Tx) { more = tx.TrimAudit(0, 5) })
	}
	if wantRows(t, c, 0, 2496, 2500); rounds < 2 {
		t.Error("one transaction took it all")
	}
}
