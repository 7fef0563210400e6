package integration

import (
	"bytes"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

func TestExtendedAttributesFollowTheManual(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	path, largest := mount+"/file", rig.Noise(1, 64<<10)
	rig.Must(t, os.WriteFile(path, nil, 0o644))
	rig.WantErrno(t, "replace nothing", unix.Setxattr(path, "user.large", nil, unix.XATTR_REPLACE), unix.ENODATA)
	rig.Must(t, unix.Setxattr(path, "user.large", []byte("small"), unix.XATTR_CREATE))
	rig.WantErrno(t, "create twice", unix.Setxattr(path, "user.large", nil, unix.XATTR_CREATE), unix.EEXIST)
	rig.Must(t, unix.Setxattr(path, "user.large", largest, unix.XATTR_REPLACE))
	rig.Must(t, unix.Setxattr(path, "user.empty", nil, 0))
	rig.Must(t, unix.Setxattr(path, "user.gone", nil, 0))
	rig.Must(t, unix.Removexattr(path, "user.gone"))
	rig.WantErrno(t, "remove twice", unix.Removexattr(path, "user.gone"), unix.ENODATA)
	rig.WantErrno(t, "a POSIX ACL", unix.Removexattr(path, "system.posix_acl_access"), unix.ENOTSUP)
	v.MountAfresh(mount)

	buffer := make([]byte, len(largest))
	length, err := unix.Listxattr(path, buffer)
	rig.Must(t, err)
	rig.Same(t, "names", string(buffer[:length]), "user.large\x00user.empty\x00")
	for name, want := range map[string][]byte{"user.large": largest, "user.empty": {}} {
		length, err = unix.Getxattr(path, name, nil)
		rig.Must(t, err)
		rig.Same(t, "the length of "+name, length, len(want))
		length, err = unix.Getxattr(path, name, buffer)
		rig.Must(t, err)
		rig.Same(t, name+" is as set", bytes.Equal(buffer[:length], want), true)
	}
	_, err = unix.Getxattr(path, "user.large", buffer[:10])
	rig.WantErrno(t, "a short buffer", err, unix.ERANGE)
	_, err = unix.Listxattr(path, buffer[:10])
	rig.WantErrno(t, "a short buffer for the list", err, unix.ERANGE)
}

func TestTimesKeepTheirNanoseconds(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	v.Sh(`cd "$1"; mkdir dir; touch file; ln -s file symlink`, mount)
	beforeTheEpoch, after2106 := unix.Timespec{Sec: -1_000_000, Nsec: 123_456_789}, unix.Timespec{Sec: 1 << 32, Nsec: 999_999_999}
	names := []string{"/dir", "/file", "/symlink"}
	for _, name := range names {
		for _, times := range [][]unix.Timespec{{beforeTheEpoch, {}}, {{Nsec: unix.UTIME_OMIT}, after2106}} {
			rig.Must(t, unix.UtimesNanoAt(unix.AT_FDCWD, mount+name, times, unix.AT_SYMLINK_NOFOLLOW))
		}
	}
	v.MountAfresh(mount)
	for _, name := range names {
		rig.Same(t, name+" atime", rig.Lstat(t, mount+name).Atim, beforeTheEpoch)
		rig.Same(t, name+" mtime", rig.Lstat(t, mount+name).Mtim, after2106)
	}
}

func runAsUID21(t *testing.T, dir, script string) rig.Result {
	t.Helper()
	command := rig.Script(`cd "$1"; `+script, dir)
	command.Dir, command.SysProcAttr = "/", &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 21, Gid: 22}}
	return rig.Run(t, command)
}

func TestAnyChangeByAnOrdinaryUserClearsSetuidAtOnce(t *testing.T) {
	t.Parallel()
	rig.NeedRoot(t)
	rig.Need(t, "fallocate")
	v := rig.NewVault(t)
	mount := v.Mount("--posix-owners", "--allow-other")
	for _, change := range []string{"echo more >>file", "echo over 1<>file", "truncate -s 1 file", "fallocate -l 100 file", "cat other 1<>file"} {
		v.Sh(`cd "$1"; echo other >other; rm -f file; touch file; chmod 6777 file; echo root >>file`, mount)
		got := runAsUID21(t, mount, "stat -c %a file; "+change+"; stat -c %a file")
		rig.Same(t, "modes around "+change, got, rig.Result{Stdout: "6777\n777\n"})
	}
}

func TestPosixOwnersAreShownAndEnforced(t *testing.T) {
	t.Parallel()
	rig.NeedRoot(t)
	v := rig.NewVault(t)
	mount := v.Mount("--posix-owners", "--allow-other")
	v.Sh(`
		cd "$1"; chmod 755 .
		mkdir -m 1777 tmp; mkdir -m 2777 project; chown 0:77 project; mknod null c 1 3
		echo secret >tmp/private; chown 11:12 tmp/private; chmod 600 tmp/private`, mount)
	for script, want := range map[string]string{
		"cat tmp/private": "Permission denied", "touch new": "Permission denied",
		"rm -f tmp/private": "not permitted", "chmod 777 tmp/private": "not permitted",
	} {
		if got := runAsUID21(t, mount, script); got.Code == 0 || !strings.Contains(got.Stderr, want) {
			t.Errorf("%s: got %+v, want %q", script, got, want)
		}
	}
	rig.Same(t, "what is allowed", runAsUID21(t, mount, "umask 022; touch tmp/mine; mkdir project/sub"), rig.Result{})

	const show = `cd "$1"; stat -c '%u:%g %a' tmp/private tmp/mine project/sub`
	const stored = "11:12 600\n21:22 644\n21:77 2755"
	rig.Same(t, "owners", v.Sh(show, mount), stored)
	v.MountAfresh(mount, "--posix-owners")
	rig.Same(t, "owners after a restart", v.Sh(show, mount), stored)
	rig.Same(t, "owners on a plain mount", v.Sh(show, v.Mount()), "0:0 600\n0:0 644\n0:0 2755")
	rig.Same(t, "device number", rig.Lstat(t, mount+"/null").Rdev, unix.Mkdev(1, 3))
	_, err := os.ReadFile(mount + "/null")
	rig.WantErrno(t, "opening a device", err, unix.EACCES)
}
