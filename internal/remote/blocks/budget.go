package blocks

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"
)

const usageFile = "usage"

// budget keeps a cache folder within its limit. All its processes count what they add in one locked
// file. The count can only be too high, and each eviction corrects it.
type budget struct {
	folder string
	limit  int64
	mu     sync.Mutex // The file's lock keeps out only other processes.
	file   *os.File
}

func openBudget(folder string, limit int64) (*budget, error) {
	file, err := openUsage(folder)
	if err != nil {
		return nil, err
	}
	b := &budget{folder: folder, limit: limit, file: file}
	// An earlier mount may have had a larger limit.
	if err := b.spend(0, func() error { return nil }); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return b, nil
}

func openUsage(folder string) (*os.File, error) {
	if err := makePrivate(folder); err != nil {
		return nil, err
	}
	return os.OpenFile(filepath.Join(folder, usageFile), os.O_RDWR|os.O_CREATE, 0o600)
}

// followUsage opens the count anew if somebody has emptied the cache. Later mounts know only the new one.
func (b *budget) followUsage() error {
	var stat syscall.Stat_t
	if err := syscall.Fstat(int(b.file.Fd()), &stat); err != nil || stat.Nlink > 0 {
		return err
	}
	file, err := openUsage(b.folder)
	if err != nil {
		return err
	}
	file, b.file = b.file, file
	return file.Close()
}

// onDisk is about the room that a file of this size takes.
func onDisk(size int64) int64 {
	const page = 4096
	return (size + page - 1) / page * page
}

// spend makes room for size bytes, and has store write them.
func (b *budget) spend(size int64, store func() error) (err error) {
	if size = onDisk(size); size > b.limit {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.followUsage(); err != nil {
		return err
	}
	if err := syscall.Flock(int(b.file.Fd()), syscall.LOCK_EX); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, syscall.Flock(int(b.file.Fd()), syscall.LOCK_UN)) }()

	var count [8]byte
	n, _ := b.file.ReadAt(count[:], 0) // A missing count is made afresh below.
	used := int64(binary.BigEndian.Uint64(count[:]))
	if n < len(count) || used < 0 || used > b.limit-size {
		// Going well below the limit spreads the cost of the scan over many blocks.
		if used, err = b.evict(min(b.limit-b.limit/5, b.limit-size)); err != nil {
			return err
		}
	}
	if _, err := b.file.WriteAt(binary.BigEndian.AppendUint64(nil, uint64(used+size)), 0); err != nil {
		return err
	}
	return store()
}

// evict removes the blocks that were used longest ago until at most target bytes are left.
func (b *budget) evict(target int64) (left int64, err error) {
	type block struct {
		path string
		size int64
		used time.Time
	}
	var blocks []block
	err = filepath.WalkDir(b.folder, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() || entry.Name() == usageFile {
			return err
		}
		if info, err := entry.Info(); err == nil {
			blocks, left = append(blocks, block{path, onDisk(info.Size()), info.ModTime()}), left+onDisk(info.Size())
		}
		return nil
	})
	slices.SortFunc(blocks, func(a, b block) int { return a.used.Compare(b.used) })
	for _, oldest := range blocks {
		if left > target && os.Remove(oldest.path) == nil {
			left -= oldest.size
		}
	}
	return left, err
}
