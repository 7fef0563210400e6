package fs

import (
	"encoding/binary"
	"errors"
	"io"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	inHeaderSize  = 40
	outHeaderSize = 16
)

// kernel is the other end of /dev/fuse. The descriptor must stay open for as long as this is used.
type kernel struct{ device syscall.RawConn }

// receive waits for a request. It fails once the mount is gone.
func (k *kernel) receive(buffer []byte) ([]byte, error) {
	for {
		var n int
		var readErr error
		err := k.device.Control(func(fd uintptr) { n, readErr = unix.Read(int(fd), buffer) })
		switch {
		case errors.Is(readErr, unix.EINTR), errors.Is(readErr, unix.ENOENT): // The request was withdrawn.
		case err != nil || readErr != nil:
			return nil, errors.Join(err, readErr)
		case n < inHeaderSize:
			return nil, io.ErrUnexpectedEOF
		default:
			return buffer[:n], nil
		}
	}
}

// spin returns when a request is ready or the time is up. It lets other threads run, but does not sleep.
func (k *kernel) spin(limit time.Duration) {
	_ = k.device.Control(func(fd uintptr) { // Whatever fails here, receive will meet.
		device := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
		for began := time.Now(); time.Since(began) < limit; {
			if ready, _ := unix.Poll(device, 0); ready != 0 {
				return
			}
			_, _ = unix.RawSyscallNoError(unix.SYS_SCHED_YIELD, 0, 0, 0)
		}
	})
}

func (k *kernel) send(parts ...[]byte) (err error) {
	closed := k.device.Control(func(fd uintptr) {
		for _, err = unix.Writev(int(fd), parts); errors.Is(err, unix.EINTR); {
			_, err = unix.Writev(int(fd), parts)
		}
	})
	if closed != nil {
		return closed
	}
	return err
}

// sendFrom sends a message that is waiting in a pipe.
func (k *kernel) sendFrom(pipe, length int) (err error) {
	closed := k.device.Control(func(fd uintptr) { _, err = unix.Splice(pipe, nil, int(fd), nil, length, 0) })
	return errors.Join(closed, err)
}

// refuse answers a request with an error.
func (k *kernel) refuse(unique uint64, status fuse.Status) error {
	header, _ := binary.Append(nil, binary.NativeEndian, fuse.OutHeader{Length: outHeaderSize, Status: -int32(status), Unique: unique}) // Its size is fixed.
	return k.send(header)
}

// notify sends a notice, and reports whether the kernel had what it is about. Most callers need not care.
func (k *kernel) notify(code int32, payload []byte, fields ...uint64) (had bool) {
	length := outHeaderSize + 8*len(fields)
	message := binary.NativeEndian.AppendUint32(make([]byte, 0, length), uint32(length+len(payload)))
	message = binary.NativeEndian.AppendUint32(message, uint32(-code))
	message = binary.NativeEndian.AppendUint64(message, 0) // It answers no request.
	for _, field := range fields {
		message = binary.NativeEndian.AppendUint64(message, field)
	}
	return !errors.Is(k.send(message, payload), unix.ENOENT)
}

// pair makes one field of two that have 32 bits.
func pair(first, second uint32) uint64 {
	var field [8]byte
	binary.NativeEndian.PutUint32(field[:], first)
	binary.NativeEndian.PutUint32(field[4:], second)
	return binary.NativeEndian.Uint64(field[:])
}

// dropInode drops an inode's attributes and, unless offset is negative, its pages from there on.
// A length of zero is to the end.
func (k *kernel) dropInode(node uint64, offset, length int64) (had bool) {
	return k.notify(fuse.NOTIFY_INVAL_INODE, nil, node, uint64(offset), uint64(length))
}

func (k *kernel) dropName(parent uint64, name string) { k.notifyName(parent, name, 0) }

// expireName has the kernel check a name before its next use. Dropping it outright would also take
// the path of any working directory beneath it, though the name may still be good.
// Kernels before 6.2 ignore the flag, and drop the name.
func (k *kernel) expireName(parent uint64, name string) { k.notifyName(parent, name, fuse.EXPIRE_ONLY) }

func (k *kernel) notifyName(parent uint64, name string, flags uint32) {
	k.notify(fuse.NOTIFY_INVAL_ENTRY, append([]byte(name), 0), parent, pair(uint32(len(name)), flags))
}

// storePages puts the start of a file in the page cache.
func (k *kernel) storePages(node uint64, data []byte) {
	k.notify(fuse.NOTIFY_STORE_CACHE, data, node, 0, pair(uint32(len(data)), 0))
}
