package badgerkv

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4"
	"github.com/sirupsen/logrus"

	"ticketfs/meta/internal/kv"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func open(tb testing.TB, dir string) *Store {
	tb.Helper()
	s, err := Open(dir, logrus.New())
	must(tb, err)
	return s
}

// abandon ends a store as a kill would: what is only in the layers never reaches Badger.
func abandon(tb testing.TB, s *Store) {
	tb.Helper()
	close(s.quit)
	s.background.Wait()
	must(tb, errors.Join(s.journal.close(), s.base.close()))
}

func set(tb testing.TB, s *Store, key, value string) {
	tb.Helper()
	must(tb, s.Update(func(t kv.Txn) error { t.Set(key, []byte(value)); return nil }))
}

func compare(r kv.Reader, model map[string]string, prefix, from string) error {
	var want, got []string
	for _, key := range slices.Sorted(maps.Keys(model)) {
		if strings.HasPrefix(key, prefix) && key >= from {
			want = append(want, key)
		}
	}
	var wrong error
	err := r.Scan(prefix, from, func(key string, scanned []byte) bool {
		got = append(got, key)
		if value, err := r.Get(key); value == nil || string(value) != model[key] || string(scanned) != model[key] {
			wrong = errors.Join(fmt.Errorf("%s has the wrong value", key), err)
		}
		return true
	})
	if !slices.Equal(got, want) {
		wrong = fmt.Errorf("scan %q from %q gave %v, want %v", prefix, from, got, want)
	}
	return errors.Join(err, wrong)
}

func holds(tb testing.TB, s *Store, model map[string]string) {
	tb.Helper()
	must(tb, s.View(func(r kv.Reader) error { return compare(r, model, "", "") }))
}

func TestStoreMatchesAMapAcrossFlushesAndKills(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	randomKey := func() string { return fmt.Sprintf("%c%02d", 'a'+random.IntN(3), random.IntN(30)) }
	dir, model := t.TempDir(), map[string]string{}
	s := open(t, dir)
	giveUp := errors.New("give up")
	for step := range 1500 {
		next := maps.Clone(model)
		err := s.Update(func(txn kv.Txn) error {
			for range 1 + random.IntN(4) {
				if key := randomKey(); random.IntN(3) == 0 {
					txn.Delete(key)
					delete(next, key)
				} else {
					next[key] = strings.Repeat(fmt.Sprint(step), random.IntN(3)*random.IntN(4000))
					txn.Set(key, []byte(next[key]))
				}
			}
			must(t, compare(txn, next, randomKey()[:1], randomKey()))
			if random.IntN(10) == 0 {
				return giveUp
			}
			return nil
		})
		if !errors.Is(err, giveUp) {
			must(t, err)
			model = next
		}
		if step%400 == 399 {
			abandon(t, s)
			s = open(t, dir)
			holds(t, s, model)
		}
	}
	must(t, s.Close())
	s = open(t, dir)
	holds(t, s, model)
	must(t, s.Close())
}

func TestReplayStopsForGoodAtATornRecord(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	s.journal.syncing.Lock() // Otherwise a slow run could sync the record that is about to be torn.
	set(t, s, "a", "1")
	torn := s.journal.length.Load() + headerSize
	set(t, s, "b", "2")
	set(t, s, "c", "3")
	_, err := s.journal.files[0].WriteAt([]byte{0xff}, torn)
	must(t, err)
	s.journal.syncing.Unlock()
	abandon(t, s)

	s = open(t, dir)
	holds(t, s, map[string]string{"a": "1"})
	// These two end just where the old third record starts.
	set(t, s, "a", "4")
	set(t, s, "b", "5")
	abandon(t, s)
	s = open(t, dir)
	holds(t, s, map[string]string{"a": "4", "b": "5"})
	must(t, s.Close())
}

func TestDamageToASyncedRecordIsRefusedUntilSalvaged(t *testing.T) {
	for _, field := range []int64{0, lengthAt, numberAt, headerSize} {
		dir := t.TempDir()
		s := open(t, dir)
		set(t, s, "a", "1")
		damaged := s.journal.length.Load() + field
		set(t, s, "b", "2")
		must(t, s.Sync())
		set(t, s, "c", "3")
		_, err := s.journal.files[0].WriteAt([]byte{0xff, 0xff, 0xff, 0xff}, damaged)
		must(t, err)
		abandon(t, s)

		if _, err := Open(dir, logrus.New()); err == nil || !strings.Contains(err.Error(), salvageFile) {
			t.Fatalf("with damage at byte %d of a record, Open gave %v", field, err)
		}
		must(t, os.WriteFile(filepath.Join(dir, salvageFile), nil, 0o600))
		s = open(t, dir)
		holds(t, s, map[string]string{"a": "1", "c": "3"})
		must(t, s.Close())
		if _, err := os.Stat(filepath.Join(dir, salvageFile)); err == nil {
			t.Error("the leave to salvage outlasted its use")
		}
	}
}

func TestReplayFollowsNumbersPastACarry(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	const start = 7<<(8*runBytes) - 2
	s.journal.position.Store(start)
	must(t, s.base.store(&layer{position: start}))
	model := map[string]string{"a": "1", "b": "2", "c": "3"}
	for key, value := range model {
		set(t, s, key, value)
	}
	abandon(t, s)
	s = open(t, dir)
	holds(t, s, model)
	must(t, s.Close())
}

func TestOpenClearsEmptyLogsLeftByAKill(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	set(t, s, "a", "1")
	must(t, s.Close())
	for _, name := range []string{"00009.mem", "000009.vlog"} {
		must(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	s = open(t, dir)
	holds(t, s, map[string]string{"a": "1"})
	must(t, s.Close())
}

// BenchmarkCommit makes the commit that creating a file makes: two new keys and two hot ones.
func BenchmarkCommit(b *testing.B) {
	value := make([]byte, 100)
	keys := func(i int) []string { return []string{fmt.Sprint("n", i), fmt.Sprint("e", i), "parent", "ticket"} }
	b.Run("journal", func(b *testing.B) {
		s := open(b, b.TempDir())
		for i := 0; b.Loop(); i++ {
			must(b, s.Update(func(t kv.Txn) error {
				for _, key := range keys(i) {
					t.Set(key, value)
				}
				return nil
			}))
		}
		must(b, s.Close())
	})
	b.Run("badger-unsynced", func(b *testing.B) {
		db, err := badger.Open(badgerOptions(b.TempDir(), logrus.New()).WithSyncWrites(false))
		must(b, err)
		for i := 0; b.Loop(); i++ {
			must(b, db.Update(func(t *badger.Txn) (err error) {
				for _, key := range keys(i) {
					err = errors.Join(err, t.Set([]byte(key), value))
				}
				return err
			}))
		}
		must(b, db.Close())
	})
}
