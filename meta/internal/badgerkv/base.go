package badgerkv

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/sirupsen/logrus"

	"ticketfs/meta/internal/kv"
)

const (
	// positionKey holds the number of the last journal record that Badger includes.
	positionKey = "\x00position"
	// latest reads the newest version of each key.
	latest       = math.MaxUint64
	memTableSize = 4 << 20
	// largestCompaction estimates the most that Badger rewrites before it frees the old tables.
	largestCompaction = 96 << 20
	collectEvery      = 10 * time.Minute
)

// base is Badger in managed mode, where each batch has a version and reads wait for no commit.
type base struct {
	db        *badger.DB
	folder    os.FileInfo
	reserve   *reserve
	tableSize atomic.Int64
	collected time.Time

	mu      sync.Mutex
	version uint64
	pinned  []uint64
}

func openBase(dir string, log logrus.FieldLogger) (*base, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if err := removeEmptyLogs(dir); err != nil {
		return nil, err
	}
	folder, err := os.Stat(dir)
	if err != nil {
		return nil, err
	}
	b := &base{folder: folder, reserve: &reserve{dir: dir}, collected: time.Now()}
	if err := b.reserve.ensureFree(b.needed()); err != nil {
		return nil, err
	}
	db, err := badger.OpenManaged(badgerOptions(dir, log))
	if err != nil {
		return nil, fmt.Errorf("open the catalog: %w", err)
	}
	b.db, b.version = db, db.MaxVersion()
	b.measure()
	b.tend()
	return b, nil
}

// badgerOptions trades Badger's large defaults for a small idle process. Without compression,
// tables are read straight from the page cache and need no block cache.
func badgerOptions(dir string, log logrus.FieldLogger) badger.Options {
	return badger.DefaultOptions(dir).
		WithLogger(quietLogger{log}).
		WithSyncWrites(true).
		WithDetectConflicts(false).
		WithMetricsEnabled(false).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithMemTableSize(memTableSize).
		WithNumMemtables(2).
		WithNumCompactors(2).
		WithNumLevelZeroTables(3).
		WithValueThreshold(512 << 10).
		WithValueLogFileSize(16 << 20)
}

// quietLogger drops Badger's running commentary and keeps its warnings.
type quietLogger struct{ logrus.FieldLogger }

func (quietLogger) Infof(string, ...any)  {}
func (quietLogger) Debugf(string, ...any) {}

// removeEmptyLogs clears files that a kill left before their first byte. Badger fails on them.
func removeEmptyLogs(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if ext := filepath.Ext(entry.Name()); ext != ".mem" && ext != ".vlog" {
			continue
		}
		info, err := entry.Info()
		if err == nil && info.Size() == 0 {
			err = os.Remove(filepath.Join(dir, entry.Name()))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *base) get(version uint64, key string) ([]byte, error) {
	txn := b.db.NewTransactionAt(version, false)
	defer txn.Discard()
	item, err := txn.Get([]byte(key))
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return valueOf(item)
}

func (b *base) scan(version uint64, prefix, from string, visit func(key string, value []byte) bool) error {
	txn := b.db.NewTransactionAt(version, false)
	defer txn.Discard()
	keys := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
	defer keys.Close()
	for keys.Seek([]byte(max(from, "\x01"))); keys.Valid(); keys.Next() {
		value, err := valueOf(keys.Item())
		if err != nil || !visit(string(keys.Item().Key()), value) {
			return err
		}
	}
	return nil
}

func valueOf(item *badger.Item) ([]byte, error) {
	value, err := item.ValueCopy(nil)
	if value == nil && err == nil {
		value = []byte{}
	}
	return value, err
}

func (b *base) position() (uint64, error) {
	value, err := b.get(latest, positionKey)
	if len(value) != 8 {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}

// store writes a layer and syncs it. Its position goes last, as the mark that the rest is whole.
func (b *base) store(changes *layer) error {
	if err := b.ready(); err != nil {
		return err
	}
	mark := &layer{}
	mark.Set(positionKey, binary.BigEndian.AppendUint64(nil, changes.position))
	version := b.version + 1
	for _, batch := range []*layer{changes, mark} {
		if err := b.write(batch, version); err != nil {
			return fmt.Errorf("write the catalog: %w", err)
		}
	}
	b.measure()

	b.mu.Lock()
	defer b.mu.Unlock()
	b.version = version
	b.db.SetDiscardTs(slices.Min(append([]uint64{version}, b.pinned...)))
	return nil
}

func (b *base) write(changes *layer, version uint64) error {
	batch := b.db.NewWriteBatchAt(version)
	defer batch.Cancel()
	var err error
	changes.Scan(func(key string, value []byte) bool {
		if value == nil {
			err = batch.Delete([]byte(key))
		} else {
			err = batch.Set([]byte(key), value)
		}
		return err == nil
	})
	if err != nil {
		return err
	}
	return batch.Flush()
}

// pin returns the present version, and keeps it readable until unpin.
func (b *base) pin() uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.pinned = append(b.pinned, b.version)
	return b.version
}

func (b *base) unpin(version uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	i := slices.Index(b.pinned, version)
	b.pinned = slices.Delete(b.pinned, i, i+1)
}

func (b *base) measure() {
	var size int64
	for _, level := range b.db.Levels() {
		size += level.Size
	}
	b.tableSize.Store(size)
}

// needed is the free space that a batch may take, with the flush and compaction that it sets off.
func (b *base) needed() int64 { return 2*memTableSize + min(b.tableSize.Load(), largestCompaction) }

// tend does what Badger leaves to its owner.
func (b *base) tend() {
	roomy := b.reserve.refill(b.needed() + journalSize)
	if roomy && time.Since(b.collected) > collectEvery {
		b.collected = time.Now()
		_ = b.db.RunValueLogGC(0.5) // It fails whenever there is nothing to collect.
	}
}

// ready says why Badger cannot write a table, if it cannot. It would crash on a full disk, retry for ever
// in a folder that is gone, and put its files into any new vault at the same path.
func (b *base) ready() error {
	if now, err := os.Stat(b.reserve.dir); err != nil || !os.SameFile(now, b.folder) {
		return fmt.Errorf("%s has been moved or deleted while in use", b.reserve.dir)
	}
	return b.reserve.ensureFree(b.needed())
}

// close can do without Badger's own, since every batch is synced already.
func (b *base) close() error {
	err := b.ready()
	if err == nil {
		return b.db.Close()
	}
	if errors.Is(err, kv.ErrFull) {
		return nil
	}
	return err
}
