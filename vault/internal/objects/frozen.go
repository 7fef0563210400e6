package objects

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"ticketfs/meta"
)

const frozenBlock = 256 << 10

// ErrFrozen means that the store already has a frozen view.
var ErrFrozen = errors.New("the objects are already frozen")

// Frozen shows the objects as they were at one instant, while writers go on: each block is copied
// aside before its first change. The caller must keep objects from being removed meanwhile.
type Frozen struct {
	store *Folder
	// newest is the last object that existed at that instant.
	newest meta.ID

	mu      sync.Mutex
	spill   *os.File
	spilled int64
	saved   map[meta.ID]*savedObject
	err     error
}

type savedObject struct {
	// length is the object's at its first change. Bytes past it are new, and need no copy.
	length int64
	// blocks maps a block's offset in the object to its offset in the spill file.
	blocks map[int64]int64
}

// span is the bytes that a change alters. erased says that they become zeros.
type span struct {
	from, to int64
	erased   bool
}

// Freeze begins a frozen view. No change may be under way during the call.
func (s *Folder) Freeze(newest meta.ID) (*Frozen, error) {
	spill, err := os.CreateTemp(s.path, "frozen")
	if err != nil {
		return nil, err
	}
	f := &Frozen{store: s, newest: newest, spill: spill, saved: map[meta.ID]*savedObject{}}
	if err = os.Remove(spill.Name()); err == nil && !s.frozen.CompareAndSwap(nil, f) {
		err = ErrFrozen
	}
	if err != nil {
		return nil, errors.Join(err, spill.Close())
	}
	return f, nil
}

// IsFrozen reports whether a frozen view is open.
func (s *Folder) IsFrozen() bool { return s.frozen.Load() != nil }

// Close ends the view.
func (f *Frozen) Close() error {
	f.store.frozen.Store(nil)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.err = os.ErrClosed
	return f.spill.Close()
}

// preserve copies aside what a change is about to overwrite. A failure spoils the view, not the change.
func (f *Frozen) preserve(o *File, changed span) {
	if o.id > f.newest {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err == nil {
		if err := f.save(o, changed); err != nil {
			f.err = fmt.Errorf("keep the old contents of a changing file: %w", err)
		}
	}
}

func (f *Frozen) save(o *File, changed span) error {
	saved := f.saved[o.id]
	if saved == nil {
		length, _, err := f.store.Measure(o.id)
		if err != nil {
			return err
		}
		saved = &savedObject{length: length, blocks: map[int64]int64{}}
		f.saved[o.id] = saved
	}
	from, to := changed.from, min(changed.to, saved.length)
	var buffer []byte
	for at := from - from%frozenBlock; from < to && at < to; at += frozenBlock {
		if _, done := saved.blocks[at]; done {
			continue
		}
		// A hole that is about to be cut off or punched stays a hole, however large.
		if changed.erased {
			data, err := o.Next(false, at, to)
			if err != nil || data == to {
				return err
			}
			if data-at >= frozenBlock {
				at = data - data%frozenBlock - frozenBlock
				continue
			}
		}
		buffer = slices.Grow(buffer[:0], frozenBlock)[:min(frozenBlock, saved.length-at)]
		if err := o.readPadded(buffer, at); err != nil {
			return err
		}
		if _, err := f.spill.WriteAt(buffer, f.spilled); err != nil {
			return err
		}
		saved.blocks[at] = f.spilled
		f.spilled += frozenBlock
	}
	return nil
}

// readPadded reads zeros past the object's end, where a truncation has cut off a hole.
func (o *File) readPadded(buffer []byte, offset int64) error {
	length, _, err := o.store.Measure(o.id)
	if err != nil {
		return err
	}
	have := min(int64(len(buffer)), max(0, length-offset))
	clear(buffer[have:])
	return o.ReadFull(buffer[:have], offset)
}

// Read visits, in order, the blocks of an object's first length bytes that are not holes.
func (f *Frozen) Read(id meta.ID, length int64, visit func(offset int64, data []byte) error) (err error) {
	o := f.store.File(id)
	defer func() { err = errors.Join(err, o.Close()) }()
	buffer := make([]byte, min(length, frozenBlock))
	for at := int64(0); at < length; at += frozenBlock {
		var block []byte
		if at, block, err = f.nextBlock(o, at, length, buffer); err != nil || at >= length {
			return err
		}
		if err := visit(at, block); err != nil {
			return err
		}
	}
	return nil
}

// nextBlock holds the lock, so that a block cannot change between being found unsaved and being read.
func (f *Frozen) nextBlock(o *File, from, length int64, buffer []byte) (at int64, block []byte, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err != nil {
		return 0, nil, f.err
	}
	if at, err = o.Next(false, from, length); err != nil {
		return 0, nil, err
	}
	if at < length {
		at -= at % frozenBlock
	}
	saved := f.saved[o.id]
	if saved == nil {
		block = buffer[:min(frozenBlock, length-at)]
		if at == length {
			return at, nil, o.ReadFull(buffer[:1], length-1) // Tells a last hole from a file cut short.
		}
		return at, block, o.ReadFull(block, at)
	}
	at = saved.firstBlock(from, at)
	block = buffer[:min(frozenBlock, length-at)]
	if spilled, found := saved.blocks[at]; found {
		_, err = f.spill.ReadAt(block, spilled)
		return at, block, err
	}
	return at, block, o.readPadded(block, at)
}

// firstBlock returns the first saved block from one offset on, or limit if there is none before it.
func (s *savedObject) firstBlock(from, limit int64) int64 {
	if _, found := s.blocks[from]; found || from == limit {
		return from
	}
	for at := range s.blocks {
		if at >= from {
			limit = min(limit, at)
		}
	}
	return limit
}
