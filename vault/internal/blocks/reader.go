package blocks

import (
	"iter"
	"slices"
	"sync"

	"ticketfs/meta"
	"ticketfs/vault/internal/objects"
)

const (
	mostAhead = 16 * pieceSize
	// nearby is how far from the last read one may begin and still count as its sequel. The kernel's
	// own reads ahead arrive out of order.
	nearby = 2 * pieceSize
)

// reader reads an object's stored blocks.
type reader struct {
	store  *Store
	object meta.ID
	view   func(func(*meta.Tx) error) error

	mu sync.Mutex
	// The reads so far have run in sequence from start to end, and the pieces before ahead are asked for.
	start, end, ahead int64
}

// Reader implements objects.Store. Each read is of one state of the catalog.
func (s *Store) Reader(id meta.ID) objects.Reader {
	return &reader{store: s, object: id, view: s.catalog.View}
}

// ReaderIn reads an object as it is in a snapshot, for as long as its blocks are not collected.
func (s *Store) ReaderIn(snapshot *meta.Tx, id meta.ID) objects.Reader {
	return &reader{store: s, object: id, view: func(read func(*meta.Tx) error) error {
		_ = read(snapshot) // It has no error but the snapshot's.
		return snapshot.Err()
	}}
}

// blocksOver returns the blocks and holes that a range touches.
func (r *reader) blocksOver(from, to int64) (blocks []meta.Block, err error) {
	err = r.view(func(tx *meta.Tx) error {
		for index := from / meta.BlockSize; index*meta.BlockSize < to; index++ {
			blocks = append(blocks, tx.Block(r.object, index))
		}
		return nil
	})
	return blocks, err
}

func (r *reader) ReadFull(buffer []byte, offset int64) error {
	return r.readWith(r.store.readBlock, buffer, offset)
}

func (r *reader) readWith(read func(meta.Block, []byte, int64) error, buffer []byte, offset int64) error {
	if len(buffer) == 0 {
		return nil
	}
	blocks, err := r.blocksOver(offset, offset+int64(len(buffer)))
	if err != nil {
		return err
	}
	r.readAhead(offset, offset+int64(len(buffer)))
	for _, block := range blocks {
		within := offset % meta.BlockSize
		part := buffer[:min(int64(len(buffer)), meta.BlockSize-within)]
		if err := read(block, part, within); err != nil {
			return err
		}
		buffer, offset = buffer[len(part):], offset+int64(len(part))
	}
	return nil
}

// readAhead fetches further the longer that reads have been in sequence.
func (r *reader) readAhead(from, to int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if from < r.end-nearby || from > r.end+nearby {
		r.start, r.end, r.ahead = from, from, from
	}
	r.end = max(r.end, to)
	limit := r.end + min(2*(from-r.start), mostAhead)
	if r.ahead = max(r.ahead, (r.end+pieceSize-1)/pieceSize*pieceSize); r.ahead >= limit || from-r.start < pieceSize/2 {
		return
	}
	blocks, _ := r.blocksOver(r.ahead, limit) // The read that wants them will meet the error itself.
	for _, block := range blocks {
		for ; r.ahead < min(limit, (block.Index+1)*meta.BlockSize); r.ahead += pieceSize {
			if !r.store.prefetch(block, r.ahead%meta.BlockSize) {
				return
			}
		}
	}
}

func (r *reader) Next(hole bool, offset, end int64) (int64, error) {
	return r.nextWith(nil, hole, offset, end)
}

// nextWith takes blocks, in order, that stand in for the stored ones at their places.
func (r *reader) nextWith(changed []meta.Block, hole bool, offset, end int64) (int64, error) {
	found := end
	if hole {
		found = offset
	}
	// visit reports whether the answer may lie further on.
	visit := func(block meta.Block) bool {
		from := block.Index * meta.BlockSize
		switch to := from + block.Length; {
		case block.Length == 0 || to <= offset:
			return true
		case !hole:
			found = max(from, offset)
			return false
		case from <= found:
			found = to
			return found < end
		}
		return false
	}
	err := r.view(func(tx *meta.Tx) error {
		for block := range merged(tx.Blocks(r.object, offset/meta.BlockSize), changed) {
			if !visit(block) {
				break
			}
		}
		return nil
	})
	return min(found, end), err
}

// merged yields both in order of place, and the changed block where both have one.
func merged(stored iter.Seq[meta.Block], changed []meta.Block) iter.Seq[meta.Block] {
	return func(yield func(meta.Block) bool) {
		for block := range stored {
			replaced := false
			for ; len(changed) > 0 && changed[0].Index <= block.Index; changed = changed[1:] {
				if replaced = changed[0].Index == block.Index; !yield(changed[0]) {
					return
				}
			}
			if !replaced && !yield(block) {
				return
			}
		}
		slices.Values(changed)(yield)
	}
}

func (r *reader) Close() error { return nil }
