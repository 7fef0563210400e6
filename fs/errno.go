package fs

import (
	"errors"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"ticketfs/vault"
)

var errnos = map[vault.Kind]syscall.Errno{
	vault.Invalid:       syscall.EINVAL,
	vault.Denied:        syscall.EACCES,
	vault.Throttled:     syscall.EACCES,
	vault.ReadOnly:      syscall.EROFS,
	vault.Forbidden:     syscall.EPERM,
	vault.NeedsOwn:      syscall.EXDEV, // mv then copies
	vault.NotFound:      syscall.ENOENT,
	vault.NoAttribute:   syscall.ENODATA,
	vault.Exists:        syscall.EEXIST,
	vault.NotEmpty:      syscall.ENOTEMPTY,
	vault.NotCollection: syscall.ENOTDIR,
	vault.IsCollection:  syscall.EISDIR,
	vault.LimitReached:  syscall.EDQUOT,
	vault.NoSpace:       syscall.ENOSPC,
	vault.NameTooLong:   syscall.ENAMETOOLONG,
	vault.TooLarge:      syscall.EFBIG,
	vault.TooManyLinks:  syscall.EMLINK,
	vault.Unsupported:   syscall.EOPNOTSUPP,
	vault.Busy:          syscall.EBUSY,
}

// status logs what it can only report as EIO, since the program will never learn more.
func (f *filesystem) status(err error) fuse.Status {
	if err == nil {
		return fuse.OK
	}
	if errno, known := errnos[vault.KindOf(err)]; known {
		return fuse.Status(errno)
	}
	f.options.Log.WithError(err).Error("a request failed")
	return fuse.EIO
}

// statusOfNode is for a request about a node that the kernel found through its cache. If the node
// has gone, its name may by now lead to another.
func (f *filesystem) statusOfNode(in *fuse.InHeader, err error) fuse.Status {
	if errors.Is(err, vault.NotFound) {
		return f.staleFor(in)
	}
	return f.status(err)
}
