package mountpoint

import (
	"errors"
	"os"
	"strings"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

func deviceOf(entry *mountinfo.Info) uint64 {
	return unix.Mkdev(uint32(entry.Major), uint32(entry.Minor))
}

// topMount returns the mount that shows at a real path, or nil.
func topMount(dir string) (*mountinfo.Info, error) {
	entries, err := mountinfo.GetMounts(func(entry *mountinfo.Info) (skip, stop bool) { return entry.Mountpoint != dir, false })
	if err != nil || len(entries) == 0 {
		return nil, err
	}
	return entries[len(entries)-1], nil
}

// Visible returns where each ticketfs mount is in this namespace, by device.
func Visible() (map[uint64][]string, error) {
	entries, err := mountinfo.GetMounts(mountinfo.FSTypeFilter(mountType))
	dirs := map[uint64][]string{}
	for _, entry := range entries {
		dirs[deviceOf(entry)] = append(dirs[deviceOf(entry)], entry.Mountpoint)
	}
	return dirs, err
}

// Unmount unmounts the ticketfs mount on dir, and returns its real path. If lazy, programs that
// still use the mount keep it until they are done.
func Unmount(dir string, lazy bool) (resolved string, err error) {
	if resolved, err = realPath(dir); err != nil {
		return "", describeFolder(dir, err)
	}
	entry, err := topMount(resolved)
	if err != nil {
		return "", err
	}
	if entry == nil || entry.FSType != mountType {
		return "", vault.NotFound.Errorf("%q is not a ticketfs mount", dir)
	}
	await := awaitRelease(resolved, deviceOf(entry))
	defer func() { await(err == nil && !lazy) }()
	err = detach(resolved, lazy)
	// The kernel finishes closing files a moment after the programs that had them.
	for pause := time.Millisecond; errors.Is(err, unix.EBUSY) && pause < 200*time.Millisecond; pause *= 2 {
		time.Sleep(pause)
		err = detach(resolved, false)
	}
	// This is asked last, because a mount whose server is silent takes its whole lease to answer.
	if err != nil && isDead(resolved) {
		err = detach(resolved, true)
	}
	if errors.Is(err, unix.EBUSY) {
		return "", vault.Busy.Errorf("%q is in use: close its files and leave its folders, or add --lazy", dir)
	}
	return resolved, err
}

// UnmountDevice lazily unmounts a mount from everywhere that it shows in this namespace.
func UnmountDevice(device uint64) error {
	visible, err := Visible()
	for _, dir := range visible[device] {
		// Something mounted over it since is not ours to unmount.
		if entry, _ := topMount(dir); entry != nil && deviceOf(entry) == device {
			err = errors.Join(err, detach(dir, true))
		}
	}
	return err
}

// UnmountIfDead clears away a mount whose server has ended.
func UnmountIfDead(device uint64) error {
	visible, err := Visible()
	if dirs := visible[device]; len(dirs) > 0 && isDead(dirs[0]) {
		return UnmountDevice(device)
	}
	return err
}

func detach(dir string, lazy bool) error {
	flags, args := unix.UMOUNT_NOFOLLOW, []string{"-u"}
	if lazy {
		flags, args = flags|unix.MNT_DETACH, append(args, "-z")
	}
	err := unix.Unmount(dir, flags)
	if errors.Is(err, unix.EPERM) {
		return runHelper(nil, append(args, "--", dir)...)
	}
	if err != nil {
		return &os.PathError{Op: "unmount", Path: dir, Err: err}
	}
	return nil
}

// IsReadOnly reports whether the mount on a real path is read-only.
func IsReadOnly(dir string) bool {
	entry, _ := topMount(dir) // Without an entry there is no such mount.
	return entry != nil && strings.HasPrefix(entry.Options, "ro")
}
