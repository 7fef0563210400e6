package objects

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"ticketfs/meta"
)

// syncEachUpTo is the number of objects above which one sync of the whole filesystem is cheaper.
const syncEachUpTo = 64

// Folder is a folder of objects.
type Folder struct {
	path   string
	folder int
	frozen atomic.Pointer[Frozen]
}

// Open opens the store in the folder at path, making it if need be.
func Open(path string) (*Folder, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	folder, err := unix.Open(path, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	return &Folder{path: path, folder: folder}, nil
}

// Close closes the store. Its objects must be closed first.
func (s *Folder) Close() error { return unix.Close(s.folder) }

// name puts runs of 256 objects in the same one of 4,096 folders, so files made together stay together.
func name(id meta.ID) string { return fmt.Sprintf("%03x/%016x", uint64(id)>>8&0xfff, uint64(id)) }

func shard(id meta.ID) string { return filepath.Dir(name(id)) }

func failed(op string, id meta.ID, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s object %x: %w", op, uint64(id), err)
}

// Measure returns an object's length and the disk space that it takes. A missing object has neither.
func (s *Folder) Measure(id meta.ID) (length, allocated int64, err error) {
	var stat unix.Stat_t
	if err := unix.Fstatat(s.folder, name(id), &stat, 0); err != nil && !errors.Is(err, unix.ENOENT) {
		return 0, 0, failed("measure", id, err)
	}
	return stat.Size, stat.Blocks * 512, nil
}

// Remove implements Store.
func (s *Folder) Remove(ids ...meta.ID) error {
	for _, id := range ids {
		if err := unix.Unlinkat(s.folder, name(id), 0); err != nil && !errors.Is(err, unix.ENOENT) {
			return failed("remove", id, err)
		}
	}
	return nil
}

// Sync makes objects survive a power cut, with the folders that name them.
func (s *Folder) Sync(ids ...meta.ID) error {
	if len(ids) > syncEachUpTo {
		return s.SyncAll()
	}
	paths := map[string]bool{}
	for _, id := range ids {
		paths[name(id)], paths[shard(id)], paths["."] = true, true, true
	}
	for path := range paths {
		fd, err := unix.Openat(s.folder, path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
		if err == nil {
			err = errors.Join(unix.Fsync(fd), unix.Close(fd))
		}
		if err != nil && !errors.Is(err, unix.ENOENT) {
			return fmt.Errorf("sync object %s: %w", path, err)
		}
	}
	return nil
}

// SyncAll syncs the whole filesystem that holds the store.
func (s *Folder) SyncAll() error {
	return os.NewSyscallError("sync the vault's disk", unix.Syncfs(s.folder))
}

// Each visits every object until visit fails. Files that the store did not name are left alone.
func (s *Folder) Each(visit func(meta.ID) error) error {
	return fs.WalkDir(os.DirFS(s.path), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if id, _ := strconv.ParseUint(entry.Name(), 16, 64); path == name(meta.ID(id)) {
			return visit(meta.ID(id))
		}
		return nil
	})
}

// Disk describes the filesystem that holds the store.
func (s *Folder) Disk() (Disk, error) { return diskOf(s.folder) }
