// Package mountpoint attaches /dev/fuse to a folder and detaches it again, in the mount namespace of
// the calling process. Whoever gets the descriptor serves it.
package mountpoint

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	ticketfs "ticketfs/fs"
	"ticketfs/vault"
)

const (
	name       = "ticketfs"
	mountType  = "fuse." + name
	fuseDevice = "/dev/fuse"
)

// Options are the kernel's part of a mount's options. A mount is always nosuid and nodev.
type Options struct {
	// Source is what the mount table shows, if not "ticketfs". mount -a knows a mount by it.
	Source                       string
	ReadOnly, NoExec, AllowOther bool
	// CheckModes has the kernel enforce owners and mode bits.
	CheckModes bool
	// MaxRead is the size of the largest read that the kernel may ask for.
	MaxRead int
}

// Mount is a mount that nobody serves yet.
type Mount struct {
	Dir string
	// Device is the number of the mount, and File the descriptor to serve.
	Device uint64
	File   *os.File
}

// Attach mounts on a folder that Prepare returned.
func Attach(dir string, options Options) (*Mount, error) {
	shared := []string{fmt.Sprint("max_read=", options.MaxRead)}
	if options.AllowOther {
		shared = append(shared, "allow_other")
	}
	if options.CheckModes {
		shared = append(shared, "default_permissions")
	}
	options.Source = cmp.Or(options.Source, name)
	file, err := mountDirectly(dir, shared, options)
	if errors.Is(err, unix.EPERM) {
		file, err = mountWithHelper(dir, shared, options)
	}
	if err != nil {
		return nil, err
	}
	m := &Mount{Dir: dir, File: file}
	entry, err := topMount(dir)
	if err == nil && entry == nil {
		err = fmt.Errorf("the mount on %q did not appear", dir)
	}
	if err != nil {
		return nil, errors.Join(err, m.Abandon())
	}
	m.Device = deviceOf(entry)
	return m, nil
}

// Abandon undoes a mount that could not be served.
func (m *Mount) Abandon() error {
	_ = m.File.Close() // It may have been closed on being handed over.
	return detach(m.Dir, true)
}

func openDevice() (*os.File, error) {
	// Not os.OpenFile, which would make the descriptor non-blocking.
	fd, err := unix.Open(fuseDevice, unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		return nil, errNoDevice
	case errors.Is(err, fs.ErrPermission):
		return nil, vault.Failed.Errorf("you may not open /dev/fuse: have root run `chmod 666 /dev/fuse`, or copy with `ticketfs get` instead")
	case err != nil:
		return nil, &os.PathError{Op: "open", Path: fuseDevice, Err: err}
	}
	return os.NewFile(uintptr(fd), fuseDevice), nil
}

var errNoDevice = vault.Failed.Errorf("there is no working /dev/fuse: run `modprobe fuse`, give the container `--device /dev/fuse`, or copy with `ticketfs get` instead")

func mountDirectly(dir string, words []string, options Options) (*os.File, error) {
	file, err := openDevice()
	if err != nil {
		return nil, err
	}
	flags := uintptr(unix.MS_NOSUID | unix.MS_NODEV)
	if options.ReadOnly {
		flags |= unix.MS_RDONLY
	}
	if options.NoExec {
		flags |= unix.MS_NOEXEC
	}
	data := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,%s", file.Fd(), unix.S_IFDIR, os.Geteuid(), os.Getegid(), strings.Join(words, ","))
	if err := unix.Mount(options.Source, dir, mountType, flags, data); err != nil {
		_ = file.Close() // Nothing was written to it.
		if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENODEV) {
			return nil, errNoDevice
		}
		return nil, &os.PathError{Op: "mount", Path: dir, Err: err}
	}
	return file, nil
}

// WidenReadAhead lets the kernel read ahead by a whole request. It needs root, and a mount that is
// being served: otherwise it does nothing, and reads are only slower.
func (m *Mount) WidenReadAhead() {
	setting := fmt.Sprintf("/sys/class/bdi/%d:%d/read_ahead_kb", unix.Major(m.Device), unix.Minor(m.Device))
	if file, err := os.OpenFile(setting, os.O_WRONLY, 0); err == nil {
		_, _ = fmt.Fprint(file, ticketfs.MaxRequest>>10)
		_ = file.Close()
	}
}
