package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

// cutPower returns the vault as its disk has it at this instant, checked and mounted. The caller must have
// no file open on the vault's mounts: each program that a test starts would wait to flush it.
func cutPower(t *testing.T, v *rig.Vault, disk rig.Disk, pid int) (after *rig.Vault, mount string) {
	t.Helper()
	// Copying takes a while, and a disk without power is written no more.
	rig.Must(t, unix.Kill(pid, unix.SIGSTOP))
	defer func() { rig.Must(t, unix.Kill(pid, unix.SIGCONT)) }()
	rig.Eventually(t, func() error {
		threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid))
		for _, thread := range threads {
			if state, err := os.ReadFile(thread); err == nil && !strings.Contains(string(state), ") T ") {
				return fmt.Errorf("a thread of the daemon is still running: %s", state)
			}
		}
		return err
	})
	after = rig.VaultAt(t, filepath.Join(disk.AfterPowerCut(t).Dir, filepath.Base(v.Dir)))
	after.OK("fsck", "--verify")
	return after, after.Mount()
}

func TestPowerCutKeepsWhatWasSynced(t *testing.T) {
	t.Parallel()
	disk := rig.Ext4Disk(t, "128M")
	v := rig.VaultOn(t, disk)
	v.OK("mkdir", "/in")
	ticket := v.Ticket("/in", "--mode", "write")
	mount, pid, want := v.Mount("--ticket", ticket), v.Status().PID, map[string][]byte{}
	for n, size := range []int{0, 1, 5000, 3 << 20} {
		name := fmt.Sprint("/synced", n)
		want[name] = rig.Noise(uint64(n), size)
		file := rig.Opened(t, mount+name, os.O_WRONLY|os.O_CREATE)
		rig.WriteAt(t, file, want[name], 0)
		// A file that nobody syncs has its record carried to the disk by the other's sync.
		rig.Must(t, os.WriteFile(fmt.Sprint(mount, "/unsynced", n), rig.Noise(9, 100_000), 0o644))
		rig.Must(t, file.Sync())
		rig.Must(t, file.Close())
	}
	check := func() {
		t.Helper()
		after, copied := cutPower(t, v, disk, pid)
		for name, data := range want {
			rig.WantBytes(t, copied+"/in"+name, data)
		}
		counts := after.Counts(ticket)
		stored := after.Sh(`find "$1/in" -type f -printf '%s\n' | awk '{bytes += $1} END {print NR, bytes}'`, copied)
		rig.Same(t, "files and bytes counted", fmt.Sprint(counts.Files, counts.Bytes), stored)
	}
	check()

	// A file that already has its sum is changed, and another is saved as an editor does.
	v.OK("fsck", "--verify")
	v.Sh(`cd "$1"; printf changed 1<>synced2; printf more >>synced2; printf saved >new; sync synced2 new; mv new synced3; sync .`, mount)
	want["/synced2"], want["/synced3"] = []byte("changed"+string(want["/synced2"][7:])+"more"), []byte("saved")
	v.Sh(`cd "$1"; printf late 1<>unsynced0; truncate -s 10 unsynced1; rm unsynced2`, mount)
	check()
}

func TestPowerCutKeepsSynchronousWrites(t *testing.T) {
	t.Parallel()
	disk := rig.Ext4Disk(t, "96M")
	v, data := rig.VaultOn(t, disk), rig.Noise(1, 5000)
	mount, pid := v.Mount(), v.Status().PID
	flags := map[string]int{"/sync": os.O_WRONLY | unix.O_SYNC, "/dsync": os.O_WRONLY | unix.O_DSYNC, "/paged": os.O_RDWR | unix.O_SYNC}
	for name, flag := range flags {
		file := rig.Opened(t, mount+name, os.O_CREATE|flag)
		rig.WriteAt(t, file, data, 0)
		rig.Must(t, file.Close())
	}
	_, after := cutPower(t, v, disk, pid)
	for name := range flags {
		rig.WantBytes(t, after+name, data)
	}
}

func TestPowerCutBringsNoAccessBack(t *testing.T) {
	t.Parallel()
	for name, endAccess := range map[string]string{
		"revoked":          `ticketfs ticket rm "$1"`,
		"last use spent":   `ticketfs get --ticket "$1" file copy`,
		"issuer disabled":  `ticketfs user disable alice`,
		"issuer's own cut": `ticketfs acl set /dir alice read`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			disk := rig.Ext4Disk(t, "96M")
			v := rig.VaultOn(t, disk)
			v.Put("/dir/file", "contents")
			v.Sh(`ticketfs user add alice; ticketfs acl set /dir alice own`)
			ticket, other, pid := v.Ticket("/dir", "--as", "alice", "--uses", "1"), v.Ticket("/dir"), v.Status().PID
			v.Sh(endAccess, ticket)
			after, _ := cutPower(t, v, disk, pid)
			after.Fails(3, "ticket", "ls", "--ticket", ticket)
			after.OK("ls", "--ticket", other)
		})
	}
}
