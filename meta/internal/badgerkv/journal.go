package badgerkv

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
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
	// A record is a CRC-32C of the rest, the body's length, the record's number, and the body.
	headerSize = 4 + 4 + 8
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// journal logs commits in two files that take turns. Records are numbered without gaps, so the
// leftovers of a file's earlier turn, and anything after a lost record, are never replayed.
type journal struct {
	files [2]journalFile

	// Only the store's writer uses these.
	current  int
	length   int64
	position uint64
	record   []byte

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

// replay applies to into the records that follow the one numbered after.
func (j *journal) replay(after uint64, into *layer) error {
	// The records start at the head of either file, and may go on in the other.
	for _, i := range []int{0, 1, 0} {
		var head [headerSize]byte
		if n, _ := j.files[i].ReadAt(head[:], 0); n == headerSize && binary.BigEndian.Uint64(head[8:]) != after+1 {
			continue
		}
		data, err := os.ReadFile(j.files[i].Name())
		if err != nil {
			return err
		}
		for body := recordAt(data, after+1); body != nil; body = recordAt(data, after+1) {
			if err := decodeWrites(body, into); err != nil {
				return err
			}
			data = data[headerSize+len(body):]
			after++
		}
		// A killed process leaves records unsynced, and they are about to go to Badger.
		j.files[i].dirty.Store(true)
	}
	return j.sync()
}

// restart begins a new run of numbers at random, so that no record already in the files can pass
// for one of it. It returns the number that precedes the run.
func (j *journal) restart() uint64 {
	j.position = rand.Uint64() >> 1
	return j.position
}

// rotate turns to the other file, and returns the number of the last record in this one.
func (j *journal) rotate() uint64 {
	j.current, j.length = 1-j.current, 0
	return j.position
}

func (j *journal) append(writes *layer) error {
	if err := j.broken.Load(); err != nil {
		return *err
	}
	var header [headerSize]byte
	record := encodeWrites(append(j.record[:0], header[:]...), writes)
	binary.BigEndian.PutUint32(record[4:], uint32(len(record)-headerSize))
	binary.BigEndian.PutUint64(record[8:], j.position+1)
	binary.BigEndian.PutUint32(record, crc32.Checksum(record[4:], castagnoli))
	j.record = record

	file := &j.files[j.current]
	if _, err := file.WriteAt(record, j.length); err != nil {
		return noteFull(err)
	}
	file.dirty.Store(true)
	j.length += int64(len(record))
	j.position++
	return nil
}

// sync makes concurrent callers share the work: one that waited finds the files clean.
func (j *journal) sync() error {
	j.syncing.Lock()
	defer j.syncing.Unlock()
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

// recordAt returns the body of the record at the start of data, if it is whole and has that number.
func recordAt(data []byte, number uint64) []byte {
	if len(data) < headerSize || binary.BigEndian.Uint64(data[8:]) != number {
		return nil
	}
	end := headerSize + int64(binary.BigEndian.Uint32(data[4:]))
	if end > int64(len(data)) || crc32.Checksum(data[4:end], castagnoli) != binary.BigEndian.Uint32(data) {
		return nil
	}
	return data[headerSize:end]
}

// encodeWrites appends each key and value after its length. A deletion's length is -1.
func encodeWrites(body []byte, writes *layer) []byte {
	writes.Scan(func(key string, value []byte) bool {
		body = append(binary.AppendVarint(body, int64(len(key))), key...)
		if value == nil {
			body = binary.AppendVarint(body, -1)
		} else {
			body = append(binary.AppendVarint(body, int64(len(value))), value...)
		}
		return true
	})
	return body
}

func decodeWrites(body []byte, into *layer) error {
	for len(body) > 0 {
		var pair [2][]byte
		for i := range pair {
			length, n := binary.Varint(body)
			if n <= 0 || length > int64(len(body)-n) {
				return errors.New("a record is malformed")
			}
			if body = body[n:]; length >= 0 {
				pair[i], body = bytes.Clone(body[:length]), body[length:]
			}
		}
		into.Set(string(pair[0]), pair[1])
	}
	return nil
}

func noteFull(err error) error {
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		return fmt.Errorf("%w: %w", kv.ErrFull, err)
	}
	return err
}
