package objects

import (
	"os"

	"golang.org/x/sys/unix"
)

// Disk describes a filesystem.
type Disk struct{ Bytes, FreeBytes, Files, FreeFiles int64 }

// DiskAt describes the filesystem that holds a folder.
func DiskAt(path string) (Disk, error) {
	folder, err := os.Open(path)
	if err != nil {
		return Disk{}, err
	}
	defer folder.Close()
	return diskOf(int(folder.Fd()))
}

func diskOf(folder int) (Disk, error) {
	var stat unix.Statfs_t
	if err := unix.Fstatfs(folder, &stat); err != nil {
		return Disk{}, os.NewSyscallError("measure the vault's disk", err)
	}
	return Disk{
		Bytes: int64(stat.Blocks) * stat.Bsize, FreeBytes: int64(stat.Bavail) * stat.Bsize,
		Files: int64(stat.Files), FreeFiles: int64(stat.Ffree),
	}, nil
}
