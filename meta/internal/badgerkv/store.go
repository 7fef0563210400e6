// Package badgerkv is the embedded engine: Badger, with commits grouped in front of it.
//
// A filesystem makes several tiny commits for each file, and Badger hands each one between three
// goroutines. So a commit here is one write to a journal and an insert into an in-memory layer.
// When the journal has grown, the layer is frozen and goes to Badger as one synced batch:
//
//	commit → journal + active layer → frozen layer → Badger
//
// That also gives Sync one file to cover, and keeps commits away from Badger's memory maps, where a
// full disk is a crash instead of an error. BenchmarkCommit compares the two ways.
package badgerkv

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"ticketfs/meta/internal/kv"
)

// syncEvery bounds what a power cut can take from changes that nobody synced.
const syncEvery = time.Second

// Store implements kv.Store in one folder. The caller must keep other processes out of that folder.
type Store struct {
	base    *base
	journal *journal
	log     logrus.FieldLogger

	// Lock order: writing, flushing, viewing.
	writing  sync.Mutex   // held for a whole Update
	flushing sync.Mutex   // held while the frozen layer goes to Badger
	viewing  sync.RWMutex // held exclusively only while a commit is applied

	active *layer
	frozen atomic.Pointer[layer]
	closed bool
	// full says that the disk had no room for the frozen layer.
	full atomic.Bool

	wake, quit chan struct{}
	background sync.WaitGroup
}

var _ kv.Store = (*Store)(nil)

var errClosed = errors.New("the catalog is closed")

// Open opens or creates the store in dir, and replays what its journal holds.
func Open(dir string, log logrus.FieldLogger) (*Store, error) {
	base, err := openBase(dir, log)
	if err != nil {
		return nil, err
	}
	s := &Store{base: base, log: log, active: &layer{}, wake: make(chan struct{}, 1), quit: make(chan struct{})}
	if s.journal, err = openJournal(dir); err != nil {
		return nil, errors.Join(err, base.close())
	}
	if err := s.replay(dir); err != nil {
		return nil, errors.Join(fmt.Errorf("replay the journal: %w", err), s.journal.close(), base.close())
	}
	s.background.Go(s.run)
	return s, nil
}

// View implements kv.Store.
func (s *Store) View(read func(kv.Reader) error) error {
	s.viewing.RLock()
	defer s.viewing.RUnlock()
	if s.closed {
		return errClosed
	}
	return read(&reader{layers: [...]*layer{nil, s.active, s.frozen.Load()}, base: s.base, version: latest})
}

// Snapshot implements kv.Store.
func (s *Store) Snapshot(read func(kv.Reader) error) error {
	s.viewing.Lock()
	if s.closed {
		s.viewing.Unlock()
		return errClosed
	}
	// The frozen layer is taken before the version: if it is gone, the version includes it.
	r := &reader{layers: [...]*layer{nil, s.active.clone(), s.frozen.Load()}, base: s.base}
	r.version = s.base.pin()
	s.background.Add(1)
	s.viewing.Unlock()

	defer s.background.Done()
	defer s.base.unpin(r.version)
	return read(r)
}

// Update implements kv.Store.
func (s *Store) Update(change func(kv.Txn) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.closed {
		return errClosed
	}
	t := &txn{}
	t.reader = reader{layers: [...]*layer{&t.writes, s.active, s.frozen.Load()}, base: s.base, version: latest}
	if err := change(t); err != nil || t.writes.Len() == 0 {
		return err
	}
	if err := s.makeRoom(); err != nil {
		return err
	}
	if err := s.journal.append(&t.writes); err != nil {
		return err
	}
	s.viewing.Lock()
	defer s.viewing.Unlock()
	s.active.absorb(&t.writes)
	if t.onCommit != nil {
		t.onCommit()
	}
	return nil
}

// makeRoom moves on to the other journal file once this one is long enough. If the background
// flush has fallen behind, the writer does its work.
func (s *Store) makeRoom() error {
	if length := s.journal.length.Load(); length < rotateAt || (s.frozen.Load() != nil && length < journalSize) {
		return nil
	}
	if err := s.flush(); err != nil {
		return err
	}
	s.freeze()
	select {
	case s.wake <- struct{}{}:
	default:
	}
	return nil
}

// freeze needs s.writing held and no frozen layer.
func (s *Store) freeze() {
	s.viewing.Lock()
	defer s.viewing.Unlock()
	s.active.position = s.journal.rotate()
	s.frozen.Store(s.active)
	s.active = &layer{}
}

func (s *Store) flush() error {
	s.flushing.Lock()
	defer s.flushing.Unlock()
	frozen := s.frozen.Load()
	if frozen == nil {
		return nil
	}
	// A batch can be cut short, and only the journal can then complete it.
	if err := s.journal.sync(); err != nil {
		return err
	}
	err := s.base.store(frozen)
	if s.full.Store(errors.Is(err, kv.ErrFull)); err != nil {
		return err
	}
	s.frozen.Store(nil)
	return nil
}

func (s *Store) run() {
	tick := time.NewTicker(syncEvery)
	defer tick.Stop()
	failing := false
	for {
		select {
		case <-s.quit:
			return
		case <-s.wake:
		case <-tick.C:
			s.base.tend()
		}
		err := errors.Join(s.journal.sync(), s.flush())
		if err != nil && !failing {
			s.log.WithError(err).Warn("changes stay in the journal until the catalog can be written")
		}
		failing = err != nil
	}
}

// Sync implements kv.Store.
func (s *Store) Sync() error { return s.journal.sync() }

// Headroom implements kv.Store. It asks for more than a flush needs, so that writers stop first.
func (s *Store) Headroom() int64 { return s.base.needed() + journalSize }

// NearlyFull implements kv.Store. It keeps back the second half of the last journal file.
func (s *Store) NearlyFull() bool { return s.full.Load() && s.journal.length.Load() >= rotateAt }

// Close implements kv.Store. It waits for snapshots.
func (s *Store) Close() error {
	s.writing.Lock()
	s.viewing.Lock()
	s.closed = true
	s.viewing.Unlock()
	s.writing.Unlock()
	close(s.quit)
	s.background.Wait()

	err := s.flush()
	if err == nil {
		s.freeze()
		s.frozen.Load().position = noRun
		err = s.flush()
	}
	if errors.Is(err, kv.ErrFull) {
		err = nil // The journal keeps the changes for the next start.
	}
	return errors.Join(err, s.journal.sync(), s.journal.close(), s.base.close())
}
