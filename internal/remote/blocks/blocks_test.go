package blocks

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"ticketfs/vault"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir, source string, limit int64) *Cache {
	t.Helper()
	c, err := Open(dir, source, limit)
	check(t, err)
	t.Cleanup(func() { check(t, c.Close()) })
	return c
}

// stored returns the room that blocks take, and fails the test if anything is not private.
func stored(t *testing.T, dir string) (total int64) {
	t.Helper()
	check(t, filepath.Walk(filepath.Join(dir, folderName), func(path string, info fs.FileInfo, err error) error {
		check(t, err)
		if info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		if !info.IsDir() && info.Name() != usageFile {
			total += onDisk(info.Size())
		}
		return nil
	}))
	return total
}

// page is the most data that takes one page with its checksum.
var page = bytes.Repeat([]byte("p"), 4092)

func TestABlockIsFoundOnlyByItsOwnKeyAndSource(t *testing.T) {
	dir, key := t.TempDir(), Key{ID: 7, Version: -8, Index: 9}
	check(t, open(t, dir, "one", 1<<20).Put(key, []byte("data")))
	later := open(t, dir, "one", 1<<20)
	if got := later.Get(key); string(got) != "data" || !later.Has(key) {
		t.Errorf("got %q", got)
	}
	for _, other := range []Key{{8, -8, 9}, {7, 8, 9}, {7, -8, 10}} {
		if later.Has(other) || later.Get(other) != nil {
			t.Errorf("found %v", other)
		}
	}
	if got := open(t, dir, "another", 1<<20).Get(key); got != nil {
		t.Errorf("another server's cache has %q", got)
	}
}

func TestADamagedBlockIsAMissAndCanBeStoredAgain(t *testing.T) {
	c, key, neighbour := open(t, t.TempDir(), "one", 1<<20), Key{ID: 1}, Key{ID: 2}
	check(t, c.Put(neighbour, []byte("else")))
	misplaced, err := os.ReadFile(c.path(neighbour))
	check(t, err)
	for name, damage := range map[string]func([]byte) []byte{
		"flipped":   func(b []byte) []byte { b[1] ^= 1; return b },
		"cut short": func(b []byte) []byte { return b[:len(b)-1] },
		"empty":     func([]byte) []byte { return nil },
		"zeroed":    func(b []byte) []byte { return make([]byte, len(b)) },
		"misplaced": func([]byte) []byte { return misplaced },
	} {
		check(t, c.Put(key, []byte("data")))
		if got := c.Get(key); string(got) != "data" {
			t.Fatalf("got %q", got)
		}
		whole, err := os.ReadFile(c.path(key))
		check(t, err)
		check(t, os.WriteFile(c.path(key), damage(whole), 0o600))
		if got := c.Get(key); got != nil {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestTheBlockUsedLongestAgoGoesFirst(t *testing.T) {
	c := open(t, t.TempDir(), "one", 10*4096)
	for i := range int64(10) {
		check(t, c.Put(Key{Index: i}, page))
		check(t, os.Chtimes(c.path(Key{Index: i}), time.Time{}, time.Unix(1000+i, 0)))
	}
	c.Get(Key{Index: 0})
	check(t, c.Put(Key{Index: 10}, page))
	for index, want := range map[int64]bool{0: true, 1: false, 9: true, 10: true} {
		if got := c.Has(Key{Index: index}); got != want {
			t.Errorf("block %d is there: %t, want %t", index, got, want)
		}
	}
}

func TestUsersOfOneFolderKeepToItsLimitTogether(t *testing.T) {
	const limit = 20 * 4096
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "the user's own"), page, 0o644))
	var users sync.WaitGroup
	for user := range vault.ID(4) {
		c := open(t, dir, "one", limit)
		users.Go(func() {
			for i := range int64(100) {
				key := Key{ID: user / 2, Index: i}
				if err := c.Put(key, page); err != nil {
					t.Error(err)
				}
				if got := c.Get(key); got != nil && !bytes.Equal(got, page) {
					t.Errorf("got %d wrong bytes", len(got))
				}
			}
		})
	}
	users.Wait()
	if got := stored(t, dir); got > limit || got == 0 {
		t.Errorf("%d bytes are stored, with a limit of %d", got, limit)
	}
	smaller := open(t, dir, "one", 2*4096)
	check(t, smaller.Put(Key{ID: 9}, make([]byte, 3*4096)))
	if got := stored(t, dir); got > 2*4096 {
		t.Errorf("%d bytes are stored after the limit was lowered", got)
	}
	_, err := os.Stat(filepath.Join(dir, "the user's own"))
	check(t, err)
}

func TestTheLimitHoldsAfterItsCountIsLost(t *testing.T) {
	for name, lose := range map[string]func(dir string) error{
		"emptied":         func(dir string) error { return os.Truncate(filepath.Join(dir, folderName, usageFile), 0) },
		"deleted":         func(dir string) error { return os.Remove(filepath.Join(dir, folderName, usageFile)) },
		"with the folder": os.RemoveAll,
	} {
		dir := t.TempDir()
		first := open(t, dir, "one", 10*4096)
		check(t, lose(dir))
		second := open(t, dir, "one", 10*4096)
		for i := range int64(9) {
			check(t, first.Put(Key{ID: 1, Index: i}, page))
			check(t, second.Put(Key{ID: 2, Index: i}, page))
		}
		if got := stored(t, dir); got > 10*4096 {
			t.Errorf("%s: %d bytes are stored", name, got)
		}
	}
}

func TestTheFolderIsMadePrivateAndMayNotBeALink(t *testing.T) {
	dir := t.TempDir()
	check(t, os.Mkdir(filepath.Join(dir, folderName), 0o755))
	check(t, open(t, dir, "one", 1<<20).Put(Key{}, page))
	stored(t, dir)

	linked := t.TempDir()
	check(t, os.Symlink(dir, filepath.Join(linked, folderName)))
	if _, err := Open(linked, "one", 1<<20); err == nil {
		t.Error("a symlink was taken for the cache")
	}
}
