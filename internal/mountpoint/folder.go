package mountpoint

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

// Prepare checks that a folder can be mounted on, and returns its real path. It first clears away
// the mount of a process that was killed.
func Prepare(dir string, allowNonEmpty bool) (string, error) {
	resolved, err := realPath(dir)
	if err != nil {
		return "", describeFolder(dir, err)
	}
	for {
		entry, err := topMount(resolved)
		if err != nil {
			return "", err
		}
		if entry == nil || (entry.FSType != mountType && allowNonEmpty) {
			break
		}
		if entry.FSType != mountType || !isDead(resolved) {
			return "", vault.Busy.Errorf("%q is busy, with something mounted on it already: unmount that, or choose another folder", dir)
		}
		if err := detach(resolved, true); err != nil {
			return "", err
		}
	}
	folder, err := os.OpenFile(resolved, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return "", describeFolder(dir, err)
	}
	defer folder.Close()
	if _, err := folder.Readdirnames(1); !errors.Is(err, io.EOF) && !allowNonEmpty {
		return "", vault.NotEmpty.Errorf("%q is not empty, and a mount would hide its files: choose another folder, or add --allow-non-empty", dir)
	}
	return resolved, nil
}

func describeFolder(dir string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return vault.NotFound.Errorf("the mount point %q does not exist: make it with mkdir", dir)
	case errors.Is(err, unix.ENOTDIR):
		return vault.Invalid.Errorf("the mount point %q is not a folder", dir)
	}
	return err
}

// isDead uses statfs, since the kernel would answer a stat from its cache.
func isDead(dir string) bool {
	err := unix.Statfs(dir, new(unix.Statfs_t))
	return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
}

// realPath resolves symlinks without a stat of the folder itself, which a dead or revoked mount refuses.
func realPath(dir string) (string, error) {
	const maxSymlinks = 40
	path, err := filepath.Abs(dir)
	for range maxSymlinks {
		if err != nil {
			return "", err
		}
		var parent string
		if parent, err = filepath.EvalSymlinks(filepath.Dir(path)); err != nil {
			continue
		}
		path = filepath.Join(parent, filepath.Base(path))
		target, notLink := os.Readlink(path)
		if notLink != nil {
			return path, nil //nolint:nilerr // Whatever is wrong with the folder shows when it is used.
		}
		if path = filepath.Clean(target); !filepath.IsAbs(target) {
			path = filepath.Join(parent, target)
		}
	}
	return "", &os.PathError{Op: "resolve", Path: dir, Err: unix.ELOOP}
}
