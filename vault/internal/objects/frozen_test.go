package objects

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"testing"

	"ticketfs/meta"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newObject(t *testing.T) (*Folder, *File) {
	t.Helper()
	store, err := Open(t.TempDir())
	must(t, err)
	object := store.File(1)
	t.Cleanup(func() { must(t, errors.Join(object.Close(), store.Close())) })
	return store, object
}

func freeze(t *testing.T, store *Folder) *Frozen {
	t.Helper()
	frozen, err := store.Freeze(1)
	must(t, err)
	t.Cleanup(func() { _ = frozen.Close() })
	return frozen
}

// modelled is an object and the bytes that it should hold.
type modelled struct {
	object *File
	bytes  []byte
	random *rand.Rand
}

// place is often at the edge of a block, or just beside one.
func (m *modelled) place() int {
	at := m.random.IntN(6 * frozenBlock)
	if m.random.IntN(2) == 0 {
		at = max(0, at-at%frozenBlock+m.random.IntN(3)-1)
	}
	return at
}

func (m *modelled) resize(length int) {
	m.bytes = append(m.bytes, make([]byte, max(0, length-len(m.bytes)))...)[:length]
}

func (m *modelled) change() error {
	at, length := m.place(), 1+m.random.IntN(1<<m.random.IntN(20))
	switch m.random.IntN(5) {
	case 0:
		m.resize(at)
		return m.object.Truncate(int64(at))
	case 1:
		clear(m.bytes[min(at, len(m.bytes)):min(at+length, len(m.bytes))])
		return m.object.Punch(int64(at), int64(length))
	case 2:
		return m.object.Allocate(int64(at), int64(length))
	}
	data := bytes.Repeat([]byte{byte(1 + m.random.IntN(255))}, length)
	m.resize(max(len(m.bytes), at+length))
	copy(m.bytes[at:], data)
	return m.object.Write(data, int64(at))
}

func (m *modelled) changes(count int) (err error) {
	for range count {
		err = errors.Join(err, m.change())
	}
	return err
}

func readFrozen(frozen *Frozen, length int, between func() error) ([]byte, error) {
	got, end := make([]byte, length), int64(0)
	return got, frozen.Read(1, int64(length), func(offset int64, data []byte) error {
		if offset < end {
			return fmt.Errorf("the block at %d comes after one that ends at %d", offset, end)
		}
		end = offset + int64(copy(got[offset:], data))
		return between()
	})
}

func TestFrozenViewShowsOneInstantWhateverFollows(t *testing.T) {
	store, object := newObject(t)
	for seed := range uint64(150) {
		m := &modelled{object: object, random: rand.New(rand.NewPCG(seed, 0))}
		must(t, errors.Join(object.Truncate(0), m.changes(6)))
		want, frozen := slices.Clone(m.bytes), freeze(t, store)
		must(t, m.changes(m.random.IntN(4)))

		var writer sync.WaitGroup
		var writeErr error
		between := func() error { return m.changes(1) }
		if seed%3 == 0 {
			between = func() error { return nil }
			writer.Go(func() { writeErr = m.changes(8) })
		}
		got, err := readFrozen(frozen, len(want), between)
		writer.Wait()
		live := make([]byte, len(m.bytes))
		must(t, errors.Join(err, writeErr, frozen.Close(), object.ReadFull(live, 0)))
		if !bytes.Equal(got, want) || !bytes.Equal(live, m.bytes) {
			t.Fatalf("seed %d: the view is right: %v; the object is right: %v", seed, bytes.Equal(got, want), bytes.Equal(live, m.bytes))
		}
	}
}

func TestCuttingAHugeHoleCopiesOnlyItsData(t *testing.T) {
	const far = 1 << 40
	store, object := newObject(t)
	must(t, object.Write([]byte("end"), far))
	frozen := freeze(t, store)
	must(t, object.Truncate(0))
	var got []string
	must(t, frozen.Read(1, far+3, func(offset int64, data []byte) error {
		got = append(got, fmt.Sprintf("%d %.9s", offset, data))
		return nil
	}))
	if want := fmt.Sprint(far, " end"); !slices.Equal(got, []string{want}) {
		t.Errorf("got %q, want only %q", got, want)
	}
}

func TestObjectThatLostBytesIsNotTakenForSparse(t *testing.T) {
	store, object := newObject(t)
	must(t, object.Write(make([]byte, frozenBlock), 0))
	if _, err := readFrozen(freeze(t, store), 3*frozenBlock, func() error { return nil }); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %v", err)
	}
}

func TestNoRoomForOldBlocksSpoilsTheViewAndNotTheWrite(t *testing.T) {
	store, object := newObject(t)
	must(t, object.Write([]byte("old"), 0))
	frozen := freeze(t, store)
	must(t, frozen.spill.Close())
	must(t, object.Write([]byte("new"), 0))
	if got, err := readFrozen(frozen, 3, func() error { return nil }); !errors.Is(err, os.ErrClosed) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestOneViewAtATimeAndNoTraceOfIt(t *testing.T) {
	store, object := newObject(t)
	must(t, object.Write([]byte("data"), 0))
	first := freeze(t, store)
	if _, err := store.Freeze(1); !errors.Is(err, ErrFrozen) {
		t.Errorf("a second view: got %v", err)
	}
	must(t, first.Close())
	freeze(t, store)
	var ids []meta.ID
	must(t, store.Each(func(id meta.ID) error { ids = append(ids, id); return nil }))
	if entries, err := os.ReadDir(store.path); err != nil || len(entries) != 1 || !slices.Equal(ids, []meta.ID{1}) {
		t.Errorf("the store holds %v and the objects %v: %v", entries, ids, err)
	}
}
