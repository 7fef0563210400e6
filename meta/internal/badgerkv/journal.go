package badgerkv

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"ticketfs/meta/internal/kv"
)

const (
	// journalSize is preallocated for each file, so that deleting still works on a full disk.
	journalSize = 4 << 20
	rotateAt    = journalSize / 2
)

// journal logs commits in two files that take turns. Records are numbered without gaps, so the
// leftovers of a file's earlier turn, and anything after a lost record, are never replayed.
type journal struct {
	files [2]journalFile

	// Only the store's writer uses these.
	current int
	record  []byte

	// Only the store's writer changes these: the current file's length, and the last record's number.
	length   atomic.Int64
	position atomic.Uint64
	// synced is the number of the last record that is known to be on the disk.
	synced atomic.Uint64

	syncing sync.Mutex
	// broken keeps a failed sync: the kernel reports it only once, but the records stay lost.
	broken atomic.Pointer[error]
}

type journalFile struct {
	*os.File
	dirty atomic.Bool
}

func openJournal(dir string) (*journal, error) {
	j := &journal{}
	for i := range j.files {
		file, err := os.OpenFile(filepath.Join(dir, fmt.Sprintf("journal.%d", i)), os.O_RDWR|os.O_CREATE, 0o600)
		if err == nil {
			j.files[i].File = file
			err = preallocate(file, journalSize)
		}
		if err != nil {
			return nil, errors.Join(err, j.close())
		}
	}
	if err := syncFolder(dir); err != nil {
		return nil, errors.Join(err, j.close())
	}
	return j, nil
}

// restart begins a new run of numbers at random, so that no record already in the files can pass
// for one of it. It returns the number that precedes the run.
func (j *journal) restart() uint64 {
	start := rand.Uint64() >> 1
	j.position.Store(start)
	j.synced.Store(start)
	return start
}

// rotate turns to the other file, and returns the number of the last record in this one.
func (j *journal) rotate() uint64 {
	j.current = 1 - j.current
	j.length.Store(0)
	return j.position.Load()
}

func (j *journal) append(writes *layer) error {
	if err := j.broken.Load(); err != nil {
		return *err
	}
	j.record = encodeRecord(j.record[:0], j.position.Load()+1, j.synced.Load(), writes)
	file := &j.files[j.current]
	if _, err := file.WriteAt(j.record, j.length.Load()); err != nil {
		return noteFull(err)
	}
	file.dirty.Store(true)
	j.length.Add(int64(len(j.record)))
	j.position.Add(1)
	return nil
}

// sync makes concurrent callers share the work: one that waited finds the files clean.
func (j *journal) sync() error {
	j.syncing.Lock()
	defer j.syncing.Unlock()
	written := j.position.Load()
	for i := range j.files {
		if file := &j.files[i]; file.dirty.Swap(false) {
			if err := unix.Fdatasync(int(file.Fd())); err != nil {
				j.broken.Store(new(fmt.Errorf("sync the catalog's journal: %w", err)))
			}
		}
	}
	if err := j.broken.Load(); err != nil {
		return *err
	}
	j.synced.Store(written)
	return nil
}

func (j *journal) close() error {
	var err error
	for i := range j.files {
		if file := j.files[i].File; file != nil {
			err = errors.Join(err, file.Close())
		}
	}
	return err
}

func noteFull(err error) error {
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		return fmt.Errorf("%w: %w", kv.ErrFull, err)
	}
	return err
}
