package fs

import (
	"fmt"
	"testing"
)

func wantResumesAfter(t *testing.T, n *names, offset uint64, want string) {
	t.Helper()
	if got, known := n.nameBefore(offset); !known || got != want {
		t.Errorf("offset %d resumes after %q (known: %v), want %q", offset, got, known, want)
	}
}

// churn lists and deletes more names than a collection remembers, and then starts a listing.
func churn(n *names) {
	for i := range 11_000 {
		n.offsetAfter(fmt.Sprint(i))
		n.remove(fmt.Sprint(i))
	}
	n.prune()
}

func TestOnlyOffsetsThatWereGivenOutAreKnown(t *testing.T) {
	n := newNames()
	n.add("looked up")
	for _, offset := range []uint64{0, afterDot, afterDotDot} {
		wantResumesAfter(t, n, offset, "")
	}
	if name, known := n.nameBefore(afterDotDot + 1); known {
		t.Errorf("an offset that nobody was given resumes after %q", name)
	}
}

func TestOffsetStandsForItsNameWhateverElseChanges(t *testing.T) {
	n := newNames()
	b, c := n.offsetAfter("b"), n.offsetAfter("c")
	n.add("c")
	a := n.offsetAfter("a")
	n.remove("b")
	n.prune()
	if again := n.offsetAfter("c"); again != c {
		t.Errorf("a second listing gives c the offset %d, and the first gave %d", again, c)
	}
	for offset, name := range map[uint64]string{a: "a", b: "b", c: "c"} {
		wantResumesAfter(t, n, offset, name)
	}
}

func TestListingSurvivesOnePruningAndIsRefusedAfterTwo(t *testing.T) {
	n := newNames()
	offset := n.offsetAfter("kept")
	churn(n)
	wantResumesAfter(t, n, offset, "kept")
	later := n.offsetAfter("kept")
	churn(n)
	wantResumesAfter(t, n, later, "kept")
	if name, known := n.nameBefore(offset); known {
		t.Errorf("a forgotten offset resumes after %q", name)
	}
}

func TestLargeCollectionIsNeverPruned(t *testing.T) {
	n := newNames()
	first := n.offsetAfter("first")
	for range 3 {
		for i := range 30_000 {
			n.offsetAfter(fmt.Sprint(i))
		}
		n.prune()
	}
	wantResumesAfter(t, n, first, "first")
}
