package objects

import (
	"errors"
	"io"
	"math"
	"sync"

	"golang.org/x/sys/unix"

	"ticketfs/meta"
)

// Object is one object's file. It is opened at first use and made at the first change, so an open
// that the kernel serves from its cache, or an empty file, costs the disk nothing.
type Object struct {
	store *Store
	id    meta.ID

	mu sync.Mutex
	fd int // -1 until opened
}

// Object returns a way to the object, which the caller must close.
func (s *Store) Object(id meta.ID) *Object { return &Object{store: s, id: id, fd: -1} }

// ID returns the object's number.
func (o *Object) ID() meta.ID { return o.id }

// Descriptor returns the open file, which stays valid until Close.
func (o *Object) Descriptor() (int, error) { return o.open(0) }

func (o *Object) open(create int) (int, error) {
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
func (o *Object) Close() error {
	if o.fd < 0 {
		return nil
	}
	fd := o.fd
	o.fd = -1
	return failed("close", o.id, unix.Close(fd))
}

// ReadFull fills buffer from offset. The catalog says what is there, so a short read is damage.
func (o *Object) ReadFull(buffer []byte, offset int64) error {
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
func (o *Object) change(op string, changed span, call func(fd int) error) error {
	fd, err := o.open(unix.O_CREAT)
	if err != nil {
		return err
	}
	if frozen := o.store.frozen.Load(); frozen != nil {
		frozen.preserve(o, changed)
	}
	return failed(op, o.id, call(fd))
}

// Write stores all of data at offset.
func (o *Object) Write(data []byte, offset int64) error {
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

// Truncate sets the object's length.
func (o *Object) Truncate(length int64) error {
	return o.change("truncate", span{from: length, to: math.MaxInt64, erased: true}, func(fd int) error { return unix.Ftruncate(fd, length) })
}

// Trim cuts off whatever lies past length, and never makes the object longer.
func (o *Object) Trim(length int64) error {
	actual, _, err := o.store.Measure(o.id)
	if err != nil || actual <= length {
		return err
	}
	return o.Truncate(length)
}

// Allocate takes disk space for a range, and leaves the length as it is.
func (o *Object) Allocate(offset, length int64) error {
	return o.change("allocate", span{}, func(fd int) error { return unix.Fallocate(fd, unix.FALLOC_FL_KEEP_SIZE, offset, length) })
}

// Punch turns a range into a hole.
func (o *Object) Punch(offset, length int64) error {
	return o.change("punch", span{from: offset, to: offset + length, erased: true}, func(fd int) error {
		return unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, length)
	})
}

// Next returns where the first hole, or else the first data, lies from offset on, or end if there is
// none before it.
func (o *Object) Next(hole bool, offset, end int64) (int64, error) {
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
