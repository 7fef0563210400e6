package cachedtree

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/sirupsen/logrus"

	"ticketfs/internal/remote/blocks"
	"ticketfs/internal/wire"
)

const (
	blockSize = wire.MaxData
	// inMemory holds a few files' read-ahead. The kernel's own cache keeps what has been read.
	inMemory = 96 << 20
	// unwritten is how many blocks may wait for the disk. Then fetching waits too.
	unwritten = 64
)

// contents holds blocks of files: in memory, on disk, or on their way.
type contents struct {
	disk    *blocks.Cache
	toDisk  chan *block
	writing sync.WaitGroup
	// fetching counts the goroutines that may yet deliver a block.
	fetching sync.WaitGroup

	mu     sync.Mutex
	coming map[blocks.Key]*block
	recent *simplelru.LRU[blocks.Key, *block]
	bytes  int
}

type block struct {
	key blocks.Key
	// ready is closed once data is set, or the fetch has failed and left it nil.
	ready chan struct{}
	data  pieces
	// bundled is set for a small file that was fetched on a guess, until it is read.
	bundled atomic.Bool
}

// pieces holds a block as it arrived, since joining the chunks would copy every byte once more.
type pieces [][]byte

func (p pieces) length() (total int64) {
	for _, piece := range p {
		total += int64(len(piece))
	}
	return total
}

func (p pieces) copyTo(buffer []byte, offset int64) (n int) {
	for _, piece := range p {
		skipped := min(offset, int64(len(piece)))
		n += copy(buffer[n:], piece[skipped:])
		offset -= skipped
	}
	return n
}

// weight counts the bookkeeping too, so that tiny blocks cannot pile up.
func (b *block) weight() int { return int(b.data.length()) + 512 }

func newContents(disk *blocks.Cache, log logrus.FieldLogger) *contents {
	c := &contents{disk: disk, toDisk: make(chan *block, unwritten), coming: map[blocks.Key]*block{}}
	c.recent, _ = simplelru.NewLRU(math.MaxInt, func(_ blocks.Key, b *block) { c.bytes -= b.weight() }) // The size is valid.
	c.writing.Go(func() {
		failing := false
		for b := range c.toDisk {
			err := disk.Put(b.key, b.data...)
			if err != nil && !failing {
				log.WithError(err).Warn("the disk cache cannot be written, so files will be fetched again")
			}
			failing = err != nil
		}
	})
	return c
}

func (c *contents) close() error {
	c.fetching.Wait()
	close(c.toDisk)
	c.writing.Wait()
	return c.disk.Close()
}

// claim returns a block that is in memory or on its way. Otherwise it returns a new one, which the
// caller must deliver.
func (c *contents) claim(key blocks.Key) (b *block, mine bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if b, known := c.recent.Get(key); known {
		return b, false
	}
	if b := c.coming[key]; b != nil {
		return b, false
	}
	b = &block{key: key, ready: make(chan struct{})}
	c.coming[key] = b
	return b, true
}

// claimMissing is claim for prefetching, which leaves alone what the disk has. It may return nil.
func (c *contents) claimMissing(key blocks.Key) *block {
	if c.disk.Has(key) {
		return nil
	}
	if b, mine := c.claim(key); mine {
		return b
	}
	return nil
}

// deliver ends the wait for a claimed block. data is nil if it could not be had.
func (c *contents) deliver(b *block, data pieces) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.coming, b.key)
	if b.data = data; data != nil {
		c.recent.Add(b.key, b)
		for c.bytes += b.weight(); c.bytes > inMemory; {
			c.recent.RemoveOldest()
		}
	}
	close(b.ready)
}

// release takes a block out of memory, where it would only push out others and grow the heap.
func (c *contents) release(key blocks.Key) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.recent.Remove(key)
}

// deliverFetched also keeps the block for later mounts.
func (c *contents) deliverFetched(b *block, data pieces) {
	c.deliver(b, data)
	if c.disk != nil {
		c.toDisk <- b
	}
}
