package integration

import (
	"errors"
	"os"
	"testing"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

func mountsBeneath(t *testing.T, dir string) int {
	t.Helper()
	mounts, err := mountinfo.GetMounts(mountinfo.PrefixFilter(dir))
	rig.Must(t, err)
	return len(mounts)
}

func TestMountingOverAKilledDaemonsMountJustWorks(t *testing.T) {
	t.Parallel()
	v := rig.NewVaultWith(t)
	mount := v.Mount()
	rig.Must(t, os.WriteFile(mount+"/closed", []byte("closed"), 0o644))
	open := rig.Opened(t, mount+"/open", os.O_WRONLY|os.O_CREATE)
	rig.WriteAt(t, open, []byte("open"), 0)
	lastID := rig.Lstat(t, mount+"/open").Ino
	v.Kill()
	_, err := open.WriteString("too late")
	rig.WantErrno(t, "a write to the dead mount", err, unix.ENOTCONN)

	v.OK("mount", mount)
	rig.Same(t, "mounts on the folder", mountsBeneath(t, mount), 1)
	rig.WantBytes(t, mount+"/closed", "closed")
	rig.WantBytes(t, mount+"/open", "open")
	rig.Must(t, os.Mkdir(mount+"/later", 0o755))
	rig.Same(t, "a later item has a later id", rig.Lstat(t, mount+"/later").Ino > lastID, true)
}

func TestSIGTERMFlushesAndUnmountsEverything(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	busy, _, data := v.Mount(), v.Mount("--ticket", v.Ticket("/")), rig.Noise(1, 100_000)
	file := rig.Opened(t, busy+"/mapped", os.O_RDWR|os.O_CREATE)
	rig.Must(t, file.Truncate(int64(len(data))))
	mapping, err := unix.Mmap(int(file.Fd()), 0, len(data), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	rig.Must(t, err)
	defer func() { rig.Must(t, unix.Munmap(mapping)) }()
	rig.Must(t, file.Close())
	pid := v.Status().PID
	copy(mapping, data)

	rig.Must(t, unix.Kill(pid, unix.SIGTERM))
	rig.AwaitExit(t, pid)
	rig.Same(t, "mounts left", mountsBeneath(t, v.Scratch), 0)
	rig.WantBytes(t, v.Mount()+"/mapped", data)
	rig.Same(t, "recoveries", v.Sh(`grep -c 'was not closed' "$1/daemon.log" || true`, v.Dir), "0")
}

func TestVaultOfANewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	v := rig.NewVaultWith(t)
	v.Put("/file", "contents")
	v.OK("stop")
	const fingerprint = `find "$1"/{meta,objects} -printf '%p %s %T@\n' | sort`
	before := v.Sh(`cp "$1/format" format; echo 99 >"$1/format"; `+fingerprint, v.Dir)
	for _, args := range [][]string{{"ls"}, {"mount", v.Folder()}, {"fsck", "--repair"}} {
		v.Fails(1, "upgrade ticketfs", args...)
	}
	v.Fails(1, "already a vault", "init")
	rig.Same(t, "the vault's files", v.Sh(fingerprint, v.Dir), before)
	v.Sh(`cp format "$1/format"`, v.Dir)
	rig.WantBytes(t, v.Mount()+"/file", "contents")
}

func TestADaemonWhoseVaultWasDeletedEndsAndLeavesANewOneAlone(t *testing.T) {
	t.Parallel()
	v := rig.NewVaultWith(t)
	old, err := unix.PidfdOpen(v.Status().PID, 0)
	rig.Must(t, err)
	defer func() { rig.Must(t, unix.Close(old)) }()
	v.Sh(`rm -r "$1"; ticketfs init`, v.Dir)
	pid, files := v.Status().PID, v.Sh(`ls "$1/meta"`, v.Dir)

	rig.Must(t, unix.PidfdSendSignal(old, unix.SIGTERM, nil, 0))
	rig.Eventually(t, func() error {
		if ended, err := unix.Poll([]unix.PollFd{{Fd: int32(old), Events: unix.POLLIN}}, 0); ended != 1 {
			return errors.Join(errors.New("the old daemon is still running"), err)
		}
		return nil
	})
	rig.Same(t, "the new daemon", v.Status().PID, pid)
	rig.Same(t, "the new catalog's files", v.Sh(`ls "$1/meta"`, v.Dir), files)
}
