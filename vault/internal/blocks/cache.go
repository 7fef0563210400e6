package blocks

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/sync/singleflight"

	"ticketfs/meta"
)

// leastCost bounds the number of the cache's files too.
const leastCost = 16 << 10

// span is some bytes of a block: a piece that was fetched, or all of one that was uploaded from here.
type span struct {
	server       meta.ServerID
	serial       uint64
	from, length int64
}

func wholeOf(b meta.Block) span { return span{server: b.Server, serial: b.Serial, length: b.Length} }

// cache keeps the spans that were used last in files. It starts empty, so a crash cannot damage it.
type cache struct {
	dir      string
	limit    int64
	fetching singleflight.Group

	mu    sync.Mutex
	paths *simplelru.LRU[span, string]
	size  int64
}

func newCache(dir string, limit int64) (*cache, error) {
	// The folder itself stays, since it may be a link to another disk.
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	c := &cache{dir: dir, limit: limit}
	c.paths, _ = simplelru.NewLRU(math.MaxInt, func(s span, path string) { // It fails only for a size below one.
		c.size -= max(s.length, leastCost)
		_ = os.Remove(path) // The next start tries again.
	})
	return c, removeLeftovers(dir)
}

func (c *cache) newFile() (*os.File, error) { return os.CreateTemp(c.dir, filePrefix) }

// adopt takes over a file from newFile.
func (c *cache) adopt(s span, file *os.File) {
	if file.Close() != nil {
		_ = os.Remove(file.Name()) // The bucket has these bytes too.
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.paths.Remove(s)
	c.paths.Add(s, file.Name())
	for c.size += max(s.length, leastCost); c.size > c.limit; {
		c.paths.RemoveOldest()
	}
}

// keep does nothing on a full disk: the reader has its bytes anyway.
func (c *cache) keep(s span, data []byte) {
	file, err := c.newFile()
	if err != nil {
		return
	}
	if _, err := file.Write(data); err != nil {
		discard(file)
		return
	}
	c.adopt(s, file)
}

func discard(file *os.File) {
	_ = errors.Join(file.Close(), os.Remove(file.Name())) // The next start tries again.
}

func (c *cache) has(s span) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.paths.Contains(s)
}

// read reports whether it filled buffer from an offset in the block.
func (c *cache) read(s span, buffer []byte, offset int64) bool {
	c.mu.Lock()
	path, cached := c.paths.Get(s)
	c.mu.Unlock()
	if !cached {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	_, err = file.ReadAt(buffer, offset-s.from)
	return err == nil
}

func (c *cache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.paths.Purge()
}

const filePrefix = "block-"

func removeLeftovers(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), filePrefix) {
			err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}
