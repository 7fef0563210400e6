package rig

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// Noise returns bytes that look random, and are the same for the same seed.
func Noise(seed uint64, length int) []byte {
	data := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16), byte(seed >> 24)}).Read(data) // It cannot fail.
	return data
}

// Opened opens a file until the end of the test, or until the test closes it.
func Opened(tb testing.TB, path string, flags int) *os.File {
	tb.Helper()
	file, err := os.OpenFile(path, flags, 0o644)
	Must(tb, err)
	tb.Cleanup(func() { _ = file.Close() })
	return file
}

// WriteAt writes all of data, or fails the test.
func WriteAt(tb testing.TB, file *os.File, data []byte, offset int64) {
	tb.Helper()
	_, err := file.WriteAt(data, offset)
	Must(tb, err)
}

// Lstat describes something that must exist.
func Lstat(tb testing.TB, path string) (stat unix.Stat_t) {
	tb.Helper()
	Must(tb, os.NewSyscallError("lstat "+path, unix.Lstat(path, &stat)))
	return stat
}

// WantErrno checks how a system call failed.
func WantErrno(tb testing.TB, what string, got error, want unix.Errno) {
	tb.Helper()
	if !errors.Is(got, want) {
		tb.Errorf("%s: got %v, want %s", what, got, unix.ErrnoName(want))
	}
}

// WantBytes checks a file's contents.
func WantBytes[Bytes string | []byte](tb testing.TB, path string, want Bytes) {
	tb.Helper()
	got, err := os.ReadFile(path)
	Must(tb, err)
	if !bytes.Equal(got, []byte(want)) {
		tb.Errorf("%s has %d bytes, %.40q, want %d bytes, %.40q", path, len(got), got, len(want), want)
	}
}

// MountAfresh restarts the daemon and mounts on dir again, so that nothing comes from a cache.
func (v *Vault) MountAfresh(dir string, flags ...string) {
	v.tb.Helper()
	v.OK("stop")
	v.OK(append([]string{"mount", dir}, flags...)...)
}

// SpaceTaken returns the disk space of the files beneath one of the vault's own folders.
func (v *Vault) SpaceTaken(folder string) (total int64) {
	v.tb.Helper()
	Must(v.tb, filepath.WalkDir(filepath.Join(v.Dir, folder), func(path string, entry fs.DirEntry, err error) error {
		var stat unix.Stat_t
		if err == nil && !entry.IsDir() && unix.Lstat(path, &stat) == nil { // It may have been removed just now.
			total += stat.Blocks * 512
		}
		return err
	}))
	return total
}
