package cachedtree

import (
	"context"
	"sync/atomic"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// Prefetching is paid for by reading, so reading a little of a huge dataset fetches a little.
const (
	// Within a large file, the window of blocks ahead doubles with each block that is read in order.
	maxWindow = 32
	runLength = 4
	// keptBehind is how many blocks stay in memory behind such a reader, for reads that arrive late.
	keptBehind = 4

	// Across small files, each one read earns credit of a multiple of its size, and a larger multiple
	// if it was itself a right guess. So the first file read brings no others.
	missReward = 2
	hitReward  = 6
	maxCredit  = 16 << 20
	// fileCost is added to a file's size, for the work that even an empty one takes.
	fileCost = 8 << 10
)

// readAhead follows the reads of one open file.
type readAhead struct {
	// Blocks are numbered from one here, so that zero is none. last was read, and asked is on its way.
	last, asked, window int64
}

// prefetch starts fetching what is likely to be read after the block b, which holds offset.
func (f *file) prefetch(attr vault.Attr, offset int64, b *block, missed bool) {
	switch {
	case attr.Size > blockSize:
		f.readAhead(attr, offset)
	case offset == 0 && !f.tree.client.Metered():
		f.tree.bundleAfter(attr, b.bundled.Swap(false), missed)
	}
}

func (f *file) readAhead(attr vault.Attr, offset int64) {
	if offset < blockSize/4 {
		return // Many programs read only a header.
	}
	f.mu.Lock()
	a, at := &f.ahead, offset/blockSize+1
	switch {
	case at == a.last+1 || at == a.last+2:
		a.last, a.window = at, min(maxWindow, max(runLength, 2*a.window))
		f.tree.contents.release(keyOf(attr, at-1-keptBehind))
	case at != a.last && at != a.last-1: // The kernel's own read-ahead arrives a little out of order.
		*a = readAhead{last: at}
	}
	from, end := max(a.asked, a.last), min(a.last+a.window, (attr.Size+blockSize-1)/blockSize)
	if end-from < runLength && end*blockSize < attr.Size {
		end = from // Waiting for a whole run makes for fewer requests.
	}
	a.asked = max(a.asked, end)
	f.mu.Unlock()

	var run []*block
	for index := from; index < end; index++ {
		b := f.tree.contents.claimMissing(keyOf(attr, index))
		if b != nil {
			run = append(run, b)
		}
		if whole := run; len(run) > 0 && (b == nil || len(run) == runLength || index == end-1) {
			run = nil
			f.tree.contents.fetching.Go(func() { _ = f.fetch(attr, whole) }) // A reader that needs them finds out why.
		}
	}
}

// credit is how many bytes of small files may be fetched on a guess.
type credit struct{ atomic.Int64 }

func (c *credit) earn(bytes int64) {
	if c.Add(bytes) > maxCredit {
		c.Store(maxCredit)
	}
}

// bundleAfter fetches, in one request, the small files that a walk of the tree would read next.
func (t *Tree) bundleAfter(read vault.Attr, guessed, missed bool) {
	if guessed {
		t.credit.earn(hitReward * (read.Size + fileCost))
	}
	if !missed {
		return
	}
	defer t.credit.earn(missReward * (read.Size + fileCost))
	wanted, request := map[uint64]*block{}, &wire.BundleRequest{}
	for _, next := range t.known.filesAfter(read.ID, int(t.credit.Load()/fileCost)) {
		if next.Size == 0 || next.Size > blockSize || next.Size+fileCost > t.credit.Load() {
			continue
		}
		if b := t.contents.claimMissing(keyOf(next, 0)); b != nil {
			t.credit.Add(-next.Size - fileCost)
			b.bundled.Store(true)
			wanted[uint64(next.ID)], request.Ids = b, append(request.Ids, uint64(next.ID))
		}
	}
	if len(wanted) > 0 {
		t.contents.fetching.Go(func() { t.fetchBundle(request, wanted) })
	}
}

func (t *Tree) fetchBundle(request *wire.BundleRequest, wanted map[uint64]*block) {
	// A failure needs no report: a reader that needs one of these fetches it alone.
	_ = t.client.Try(func(ctx context.Context) error {
		return remote.Receive(ctx, t.client.Files.Bundle, request, func(chunk *wire.Chunk) error {
			if b := wanted[chunk.Id]; b != nil && b.key.Version == chunk.Version && len(chunk.Data) > 0 {
				delete(wanted, chunk.Id)
				t.contents.deliverFetched(b, pieces{chunk.Data})
			}
			return nil
		})
	})
	for _, b := range wanted {
		t.contents.deliver(b, nil)
	}
}

// filesAfter returns up to limit of the known files that follow one, depth first in order of name.
func (m *metadata) filesAfter(id vault.ID, limit int) (files []vault.Attr) {
	m.mu.Lock()
	defer m.mu.Unlock()
	steps := 4 * limit // Bounds the walk through collections that hold no files.
	var walk func(at vault.Place)
	walk = func(at vault.Place) {
		if c := m.collections[at.Parent]; c != nil {
			c.names.Ascend(at.Name+"\x00", func(_ string, child vault.ID) bool {
				if steps--; steps < 0 || len(files) >= limit {
					return false
				}
				if attr := m.attrs[child]; attr.IsDataObject() {
					files = append(files, attr)
				} else if attr.IsCollection() {
					walk(vault.Place{Parent: child})
				}
				return true
			})
		}
	}
	for at, known := m.homes[id]; known && steps > 0; at, known = m.homes[at.Parent] {
		steps--
		walk(at)
	}
	return files
}
