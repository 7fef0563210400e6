package cachedtree_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"ticketfs/vault"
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

func TestALimitThatIsSetWhileAFileIsOpenCostsItOneUse(t *testing.T) {
	s := serve(t)
	id := must(store(s.admin, s.top, "large", string(make([]byte, 8<<20))))(t)
	tree := s.remote(t, s.ticket)
	file := must(tree.Open(id, false))(t)
	uses := func() int64 { return must(s.admin.Ticket(s.ticket))(t).Used.Uses }
	eventually(t, func() error {
		if uses() == 0 {
			return errors.New("the open has not been reported")
		}
		return nil
	})
	var heard atomic.Bool
	defer tree.Watch(func(changes []vault.Change) {
		if slices.Contains(changes, vault.Change{Kind: vault.AllChanged}) {
			heard.Store(true)
		}
	})()
	must(s.admin.ChangeTicket(s.ticket, vault.TermsChange{Uses: new(int64(100))}))(t)
	eventually(t, func() error {
		if !heard.Load() {
			return errors.New("the mount has not heard of the limit")
		}
		return nil
	})
	var readers errgroup.Group
	for block := range int64(8) {
		readers.Go(func() error { return errorOf(file.ReadAt(make([]byte, 1), block<<20)) })
	}
	check(t, readers.Wait())
	same(t, uses(), 2)
	check(t, file.Close())
}
