package kv_test

// What every engine must do. `make test-cluster` runs it on PostgreSQL.

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/sirupsen/logrus"

	"ticketfs/internal/testengines"
	"ticketfs/meta/internal/badgerkv"
	"ticketfs/meta/internal/kv"
	"ticketfs/meta/internal/pgkv"
)

func TestMain(m *testing.M) { os.Exit(testengines.Run(m)) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// heard is a kv.Follower that keeps what it is told.
type heard struct {
	sync.Mutex
	writes []kv.Write
	missed int
}

func (h *heard) Changed(writes []kv.Write) {
	h.Lock()
	defer h.Unlock()
	h.writes = append(h.writes, writes...)
}

func (h *heard) Missed() {
	h.Lock()
	defer h.Unlock()
	h.missed++
}

// newEngine returns the way to open one empty store, again and again.
func newEngine(t *testing.T) (open func() kv.Store) {
	t.Parallel()
	dir := t.TempDir()
	url, _ := testengines.Chosen(t)
	if url != "" {
		must(t, pgkv.Create(url))
	}
	return func() (store kv.Store) {
		var err error
		if url != "" {
			store, err = pgkv.Open(url, &heard{}, logrus.New())
		} else {
			store, err = badgerkv.Open(dir, logrus.New())
		}
		must(t, err)
		return store
	}
}

func set(t *testing.T, s kv.Store, key, value string) {
	t.Helper()
	must(t, s.Update(func(txn kv.Txn) error { txn.Set(key, []byte(value)); return nil }))
}

// compare checks a scan, cut short after most keys, and a Get of each key that it gives.
func compare(r kv.Reader, model map[string]string, prefix, from string, most int) error {
	want := slices.DeleteFunc(slices.Sorted(maps.Keys(model)), func(key string) bool { return !strings.HasPrefix(key, prefix) || key < from })
	var got []string
	var wrong error
	err := r.Scan(prefix, from, func(key string, scanned []byte) bool {
		if value, err := r.Get(key); value == nil || string(value) != model[key] || string(scanned) != model[key] {
			wrong = errors.Join(fmt.Errorf("%q has the wrong value", key), err)
		}
		got = append(got, key)
		return len(got) < most
	})
	if want = want[:min(most, len(want))]; !slices.Equal(got, want) {
		wrong = fmt.Errorf("a scan of %q from %q gave %q, want %q", prefix, from, got, want)
	}
	value, getErr := r.Get(from)
	if _, exists := model[from]; from != "" && exists != (value != nil) {
		wrong = fmt.Errorf("%q gave %q", from, value)
	}
	if from == "" {
		getErr = nil
	}
	return errors.Join(err, getErr, wrong)
}

const all = 1 << 30

func TestEngineMatchesAMap(t *testing.T) {
	open, random, model := newEngine(t), rand.New(rand.NewPCG(1, 2)), map[string]string{}
	randomKey := func() string {
		return string([]byte{"ab\xff"[random.IntN(3)], "\x00x\xff"[random.IntN(3)], byte(random.IntN(20) * 13)})
	}
	s, giveUp := open(), errors.New("give up")
	for step := range 400 {
		next := maps.Clone(model)
		err := s.Update(func(txn kv.Txn) error {
			for range 1 + random.IntN(5) {
				if key := randomKey(); random.IntN(3) == 0 {
					txn.Delete(key)
					delete(next, key)
				} else if next[key] = strings.Repeat(fmt.Sprint(step), random.IntN(3)*random.IntN(600)); next[key] == "" {
					txn.Set(key, nil)
				} else {
					txn.Set(key, []byte(next[key]))
				}
			}
			if err := compare(txn, next, randomKey()[:random.IntN(3)], randomKey(), 1+random.IntN(100)); err != nil || random.IntN(10) > 0 {
				return err
			}
			return giveUp
		})
		if !errors.Is(err, giveUp) {
			must(t, err)
			model = next
		}
		if step%100 == 99 {
			must(t, errors.Join(s.Sync(), s.Close()))
			s = open()
			must(t, s.View(func(r kv.Reader) error { return compare(r, model, "", "", all) }))
			must(t, s.Snapshot(func(r kv.Reader) error { return compare(r, model, "", "", all) }))
		}
	}
	must(t, s.Close())
}

func TestSnapshotIgnoresLaterChanges(t *testing.T) {
	s := newEngine(t)()
	set(t, s, "kept", "old")
	must(t, s.Snapshot(func(r kv.Reader) error {
		for i := range 100 {
			set(t, s, "kept", "new")
			set(t, s, fmt.Sprint("bulk", i), strings.Repeat("x", 100_000))
		}
		return compare(r, map[string]string{"kept": "old"}, "", "", all)
	}))
	must(t, s.Close())
}

func number(r kv.Reader, key string) (int, error) {
	value, err := r.Get(key)
	n, _ := strconv.Atoi(string(value))
	return n, err
}

// countUp adds one to a count, and a key to those that it counts.
func countUp(txn kv.Txn) error {
	n, err := number(txn, "count")
	txn.Set("count", []byte(strconv.Itoa(n+1)))
	txn.Set(fmt.Sprint("counted", n), nil)
	return err
}

// agreedCount fails if the count and its keys are of different states.
func agreedCount(r kv.Reader) (int, error) {
	n, err := number(r, "count")
	keys := 0
	if err = errors.Join(err, r.Scan("counted", "", func(string, []byte) bool { keys++; return true })); err == nil && keys != n {
		err = fmt.Errorf("the count is %d, with %d keys", n, keys)
	}
	return n, err
}

func TestUpdatesTakeTurnsAndACacheMovesInStep(t *testing.T) {
	s := newEngine(t)()
	var cached int // The race detector checks that views and commits keep apart.
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			for range 50 {
				err := s.Update(func(txn kv.Txn) error {
					txn.OnCommit(func() { cached++ })
					return countUp(txn)
				})
				err = errors.Join(err, s.View(func(r kv.Reader) error {
					n, err := agreedCount(r)
					if err == nil && n != cached {
						err = fmt.Errorf("the count is %d, and the cache has %d", n, cached)
					}
					return err
				}))
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	if workers.Wait(); cached != 200 {
		t.Errorf("%d commits took effect, want 200", cached)
	}
	must(t, s.Close())
}
