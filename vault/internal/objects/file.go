package objects

import (
	"errors"
	"io"
	"math"
	"sync"

	"golang.org/x/sys/unix"

	"ticketfs/meta"
)

// File is one object's file. It is opened at first use and made at the first change, so an open
// that the kernel serves from its cache, or an empty file, costs the disk nothing.
type File struct {
	store *Folder
	id    meta.ID

	mu sync.Mutex
	fd int // -1 until opened
}

// File returns a way to an object, which the caller must close.
func (s *Folder) File(id meta.ID) *File { return &File{store: s, id: id, fd: -1} }

// Reader implements Store.
func (s *Folder) Reader(id meta.ID) Reader { return s.File(id) }

// Descriptor returns the open file, which stays valid until Close.
func (o *File) Descriptor() (int, error) { return o.open(0) }

func (o *File) open(create int) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.fd >= 0 {
		return o.fd, nil
	}
	path, flags := name(o.id), unix.O_RDWR|unix.O_CLOEXEC|create
	fd, err := unix.Openat(o.store.folder, path, flags, 0o600)
	if errors.Is(err, unix.ENOENT) && create != 0 {
		if err = unix.Mkdirat(o.store.folder, shard(o.id), 0o700); err == nil || errors.Is(err, unix.EEXIST) {
			fd, err = unix.Openat(o.store.folder, path, flags, 0o600)
		}
	}
	if err != nil {
		return -1, failed("open", o.id, err)
	}
	o.fd = fd
	return fd, nil
}

// Close closes the file if it was opened.
func (o *File) Close() error {
	if o.fd < 0 {
		return nil
	}
	fd := o.fd
	o.fd = -1
	return failed("close", o.id, unix.Close(fd))
}

// ReadFull fills buffer from offset. The catalog says what is there, so a short read is damage.
func (o *File) ReadFull(buffer []byte, offset int64) error {
	for len(buffer) > 0 {
		fd, err := o.Descriptor()
		if err != nil {
			return err
		}
		n, err := unix.Pread(fd, buffer, offset)
		if err == nil && n == 0 {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return failed("read", o.id, err)
		}
		buffer, offset = buffer[n:], offset+int64(n)
	}
	return nil
}

// change runs one system call that may alter a span.
func (o *File) change(op string, changed span, call func(fd int) error) error {
	fd, err := o.open(unix.O_CREAT)
	if err != nil {
		return err
	}
	if frozen := o.store.frozen.Load(); frozen != nil {
		frozen.preserve(o, changed)
	}
	return failed(op, o.id, call(fd))
}

// Write implements Object.
func (o *File) Write(data []byte, offset int64) error {
	if len(data) == 0 {
		return nil
	}
	return o.change("write", span{from: offset, to: offset + int64(len(data))}, func(fd int) error {
		for len(data) > 0 {
			n, err := unix.Pwrite(fd, data, offset)
			if err != nil {
				return err
			}
			data, offset = data[n:], offset+int64(n)
		}
		return nil
	})
}

// Truncate implements Object.
func (o *File) Truncate(length int64) error {
	return o.change("truncate", span{from: length, to: math.MaxInt64, erased: true}, func(fd int) error { return unix.Ftruncate(fd, length) })
}

// Trim implements Object.
func (o *File) Trim(length int64) error {
	actual, _, err := o.store.Measure(o.id)
	if err != nil || actual <= length {
		return err
	}
	return o.Truncate(length)
}

// Allocate implements Object.
func (o *File) Allocate(offset, length int64) error {
	return o.change("allocate", span{}, func(fd int) error { return unix.Fallocate(fd, unix.FALLOC_FL_KEEP_SIZE, offset, length) })
}

// Punch implements Object.
func (o *File) Punch(offset, length int64) error {
	return o.change("punch", span{from: offset, to: offset + length, erased: true}, func(fd int) error {
		return unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, length)
	})
}

// Next implements Reader.
func (o *File) Next(hole bool, offset, end int64) (int64, error) {
	if offset >= end {
		return end, nil
	}
	fd, err := o.Descriptor()
	if err != nil {
		return 0, err
	}
	whence := unix.SEEK_DATA
	if hole {
		whence = unix.SEEK_HOLE
	}
	found, err := unix.Seek(fd, offset, whence)
	if errors.Is(err, unix.ENXIO) {
		return end, nil
	}
	return min(found, end), failed("seek in", o.id, err)
}
