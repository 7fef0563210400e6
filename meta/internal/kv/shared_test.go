//go:build cluster

package kv_test

import (
	"errors"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"ticketfs/internal/testengines"
	"ticketfs/meta/internal/kv"
	"ticketfs/meta/internal/pgkv"
)

func openShared(t *testing.T, url string) (kv.Shared, *heard) {
	t.Helper()
	h := &heard{}
	s, err := pgkv.Open(url, h, logrus.New())
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s, h
}

func newShared(t *testing.T) string {
	t.Parallel()
	url := testengines.NewCatalog(t)
	must(t, pgkv.Create(url))
	return url
}

func TestClusterMemberHearsOthersCommitsAndNotItsOwn(t *testing.T) {
	url := newShared(t)
	writer, own := openShared(t, url)
	reader, heard := openShared(t, url)
	must(t, reader.View(func(r kv.Reader) error { return compare(r, nil, "", "key", all) }))
	set(t, writer, "key", "")
	set(t, writer, "key", "second")
	reader.Refresh()
	must(t, reader.View(func(r kv.Reader) error { return compare(r, map[string]string{"key": "second"}, "", "key", all) }))
	must(t, writer.Update(func(txn kv.Txn) error { txn.Delete("key"); return nil }))

	want := []kv.Write{{Key: "key", After: []byte{}}, {Key: "key", Before: []byte{}, After: []byte("second")}, {Key: "key", Before: []byte("second")}}
	for began, done := time.Now(), false; !done; time.Sleep(time.Millisecond) {
		heard.Lock()
		if done = reflect.DeepEqual(heard.writes, want); !done && time.Since(began) > 20*time.Second {
			t.Fatalf("heard %q, want %q", heard.writes, want)
		}
		heard.Unlock()
	}
	if len(own.writes) > 0 {
		t.Errorf("the writer heard %q", own.writes)
	}
}

func TestClusterViewShowsOneStateWhileOthersCommit(t *testing.T) {
	url := newShared(t)
	writer, _ := openShared(t, url)
	model := map[string]string{}
	for i := range 100 {
		model[fmt.Sprintf("key%03d", 2*i)] = "old"
		set(t, writer, fmt.Sprintf("key%03d", 2*i), "old")
	}
	reader, _ := openShared(t, url)
	must(t, reader.View(func(r kv.Reader) error {
		for i := range 200 {
			set(t, writer, fmt.Sprintf("key%03d", i), "new")
			if i%3 == 0 {
				must(t, writer.Update(func(txn kv.Txn) error { txn.Delete(fmt.Sprintf("key%03d", i)); return nil }))
			}
		}
		return errors.Join(compare(r, model, "", "key001", all), compare(r, model, "key", "", all))
	}))
}

func TestClusterCommitsExactlyOnceThroughLostConnectionsAndACrash(t *testing.T) {
	t.Parallel()
	server, url := testengines.NewPostgres(t)
	must(t, pgkv.Create(url))
	var acknowledged, applied atomic.Int64
	var done atomic.Bool
	var workers sync.WaitGroup
	for range 3 {
		s, _ := openShared(t, url)
		workers.Go(func() {
			for !done.Load() {
				err := s.Update(func(txn kv.Txn) error {
					txn.OnCommit(func() { applied.Add(1) })
					return countUp(txn)
				})
				if err == nil {
					acknowledged.Add(1)
				} else if !errors.Is(err, kv.ErrUnreachable) {
					t.Error(err)
				}
			}
		})
	}
	for round := range 30 {
		for before := acknowledged.Load(); acknowledged.Load() < before+10 && !t.Failed(); {
			time.Sleep(time.Millisecond)
		}
		if round == 15 {
			must(t, errors.Join(server.Crash(), server.Start()))
		}
		must(t, testengines.Execute(url, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'ticketfs'"))
	}
	done.Store(true)
	workers.Wait()
	fresh, _ := openShared(t, url)
	must(t, fresh.View(func(r kv.Reader) error {
		n, err := agreedCount(r)
		if int64(n) != acknowledged.Load() || int64(n) != applied.Load() {
			t.Errorf("the count is %d, after %d commits were acknowledged and %d applied", n, acknowledged.Load(), applied.Load())
		}
		return err
	}))
}

func TestClusterMemberThatMissedCommitsDropsItsCaches(t *testing.T) {
	for name, statements := range map[string]string{
		"the log was trimmed":       "UPDATE ticketfs_commits SET position = position + 100",
		"the database was put back": "UPDATE ticketfs_commits SET stamp = stamp + 1",
	} {
		t.Run(name, func(t *testing.T) {
			url := newShared(t)
			s, heard := openShared(t, url)
			set(t, s, "key", "cached")
			must(t, testengines.Execute(url, "UPDATE ticketfs_records SET value = 'missed';"+statements))
			s.Refresh()
			must(t, s.View(func(r kv.Reader) error { return compare(r, map[string]string{"key": "missed"}, "", "key", all) }))
			set(t, s, "key", "goes on")
			heard.Lock()
			defer heard.Unlock()
			if heard.missed != 1 {
				t.Errorf("the follower was told %d times", heard.missed)
			}
		})
	}
}
