package cachedtree_test

import (
	"math/rand/v2"
	"testing"
)

// Blocks behind a reader leave memory, and the disk cache here holds only a third of them.
func TestALargeFileReadsTheSameAgainThroughOneHandle(t *testing.T) {
	s := serve(t)
	want := make([]byte, 24<<20+1)
	must(rand.NewChaCha8([32]byte{}).Read(want))(t)
	id := must(store(s.admin, s.top, "large", string(want)))(t)
	file := must(s.remote(t, s.ticket).Open(id, false))(t)
	for pass := range 2 {
		if must(readAll(file))(t) != string(want) {
			t.Errorf("pass %d read other bytes than were stored", pass)
		}
	}
	check(t, file.Close())
}
