package badgerkv

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"ticketfs/meta/internal/kv"
)

const reserveSize = 16 << 20

// reserve is a file that holds nothing but disk space. When another program fills the disk, giving
// it up lets Badger go on long enough for somebody to delete files.
type reserve struct{ dir string }

func (r *reserve) path() string { return filepath.Join(r.dir, "reserve") }

func (r *reserve) free() (int64, error) {
	var disk unix.Statfs_t
	if err := unix.Statfs(r.dir, &disk); err != nil {
		return 0, &os.PathError{Op: "statfs", Path: r.dir, Err: err}
	}
	return int64(disk.Bavail) * disk.Bsize, nil
}

// ensureFree fails with kv.ErrFull unless needed bytes are free, with the reserve given up if need be.
func (r *reserve) ensureFree(needed int64) error {
	free, err := r.free()
	if err == nil && free < needed && os.Remove(r.path()) == nil {
		free, err = r.free()
	}
	if err == nil && free < needed {
		return fmt.Errorf("%w: free %d MiB on the disk that holds %s", kv.ErrFull, (needed-free)>>20+1, r.dir)
	}
	return err
}

// refill makes the reserve if that leaves spare bytes free, and reports whether it is there.
func (r *reserve) refill(spare int64) bool {
	if info, err := os.Stat(r.path()); err == nil && info.Size() == reserveSize {
		return true
	}
	if free, err := r.free(); err != nil || free < spare+reserveSize {
		return false
	}
	file, err := os.OpenFile(r.path(), os.O_WRONLY|os.O_CREATE, 0o600)
	return err == nil && errors.Join(preallocate(file, reserveSize), file.Close()) == nil
}

// preallocate does nothing on a filesystem that cannot.
func preallocate(file *os.File, size int64) error {
	err := unix.Fallocate(int(file.Fd()), 0, 0, size)
	if err == nil || errors.Is(err, unix.EOPNOTSUPP) {
		return nil
	}
	return noteFull(&os.PathError{Op: "preallocate", Path: file.Name(), Err: err})
}

func syncFolder(dir string) error {
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
