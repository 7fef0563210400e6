package integration

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

func onEachSmallDisk(t *testing.T, test func(*testing.T, rig.Disk)) {
	t.Helper()
	for name, mount := range map[string]func(testing.TB, string) rig.Disk{"tmpfs": rig.MemoryDisk, "ext4": rig.Ext4Disk} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, mount(t, "96M"))
		})
	}
}

// appendUntilFull returns how many bytes were accepted.
func appendUntilFull(t *testing.T, path string) (total int64) {
	t.Helper()
	file := rig.Opened(t, path, os.O_WRONLY|os.O_CREATE|os.O_APPEND)
	for _, size := range []int{1 << 20, 4096, 1} {
		var err error
		for chunk := make([]byte, size); err == nil; {
			var n int
			n, err = file.Write(chunk)
			total += int64(n)
		}
		rig.WantErrno(t, "filling "+path, err, unix.ENOSPC)
	}
	rig.Must(t, file.Close())
	return total
}

// enlargeRecord makes each change to a file large, so that a few fill the journal and reach Badger.
func enlargeRecord(t *testing.T, path string) {
	t.Helper()
	for n := range 100 {
		rig.Must(t, os.Link(path, fmt.Sprintf("%s/%0250d", filepath.Dir(path), n)))
	}
}

func TestDiskFilledThroughTheMountTakesWritesAgainAfterADelete(t *testing.T) {
	t.Parallel()
	onEachSmallDisk(t, func(t *testing.T, disk rig.Disk) {
		v := rig.VaultOn(t, disk)
		v.Put("/in/kept", "kept")
		ticket := v.Ticket("/in", "--mode", "write")
		mount := v.Mount("--ticket", ticket)
		reserved := rig.Opened(t, v.Mount()+"/reserved", os.O_WRONLY|os.O_CREATE)
		rig.Must(t, unix.Fallocate(int(reserved.Fd()), 0, 0, 1<<20))
		accepted := appendUntilFull(t, mount+"/filler")
		rig.WriteAt(t, reserved, make([]byte, 1<<20), 0)
		rig.Must(t, reserved.Close())
		rig.Same(t, "the filler's size", rig.Lstat(t, mount+"/filler").Size, accepted)
		rig.Same(t, "bytes counted", v.Counts(ticket).Bytes, accepted)
		rig.Must(t, os.WriteFile(v.Scratch+"/large", make([]byte, 20<<20), 0o644))
		v.Fails(1, "disk is full", "put", "large", "/large")

		v.Kill()
		v.OK("mount", mount, "--ticket", ticket)
		rig.WantBytes(t, mount+"/kept", "kept")
		rig.Must(t, os.Remove(mount+"/filler"))
		v.Sh(`cp large "$1/large"; cmp large "$1/large"; ticketfs fsck --verify`, mount)
	})
}

func TestDiskFilledByAnotherProgramCrashesNothing(t *testing.T) {
	t.Parallel()
	onEachSmallDisk(t, func(t *testing.T, disk rig.Disk) {
		v := rig.VaultOn(t, disk)
		mount, ticket := v.Mount(), v.Ticket("/")
		v.Sh(`cd "$1"; echo kept >kept; head -c 30M /dev/zero >large; touch busy; sync large`, mount)
		enlargeRecord(t, mount+"/busy")
		pid := v.Status().PID
		appendUntilFull(t, disk.Dir+"/neighbour")
		rig.WantErrno(t, "a new file", os.WriteFile(mount+"/new", []byte("new"), 0o644), unix.ENOSPC)
		rig.WantErrno(t, "a new collection", os.Mkdir(mount+"/dir", 0o755), unix.ENOSPC)
		for n := range 300 {
			if err := os.Chmod(mount+"/busy", os.FileMode(0o600+n%2)); err != nil && !errors.Is(err, unix.ENOSPC) {
				t.Fatal(err)
			}
		}
		rig.WantBytes(t, mount+"/kept", "kept\n")
		v.OK("ticket", "rm", ticket)
		rig.Same(t, "the daemon", v.Status().PID, pid)

		v.MountAfresh(mount)
		rig.Must(t, os.Remove(mount+"/large"))
		rig.Eventually(t, func() error { return os.WriteFile(mount+"/new", []byte("new"), 0o644) })
		v.OK("fsck", "--verify")
		v.Fails(3, "ticket", "ls", "--ticket", ticket)
	})
}

// The other program takes every byte that comes free, the catalog's reserve included, and then other
// changes take all the room in the journal that they may.
func TestDiskThatIsKeptFullStillLetsFilesBeDeleted(t *testing.T) {
	t.Parallel()
	disk := rig.MemoryDisk(t, "96M")
	v := rig.VaultOn(t, disk)
	mount, ticket := v.Mount(), v.Ticket("/")
	v.Sh(`cd "$1"; head -c 40M /dev/zero >large; touch busy`, mount)
	enlargeRecord(t, mount+"/busy")
	rig.Eventually(t, func() error {
		appendUntilFull(t, disk.Dir+"/neighbour")
		if os.Remove(v.Dir+"/meta/reserve") == nil {
			return errors.New("the reserve was still there")
		}
		return nil
	})
	var err error
	for n := 0; err == nil && n < 10_000; n++ {
		err = os.Chmod(mount+"/busy", os.FileMode(0o600+n%2))
	}
	rig.WantErrno(t, "the last change", err, unix.ENOSPC)
	rig.Must(t, os.Remove(fmt.Sprintf("%s/%0250d", mount, 0))) // Its record is as large as the one that was refused.
	v.OK("ticket", "rm", ticket)
	rig.Must(t, os.Remove(mount+"/large"))
	rig.Eventually(t, func() error { return os.WriteFile(mount+"/new", []byte("new"), 0o644) })

	appendUntilFull(t, disk.Dir+"/neighbour")
	v.Kill()
	rig.Must(t, os.Remove(disk.Dir+"/neighbour"))
	v.OK("mount", mount)
	rig.WantBytes(t, mount+"/new", "new")
	v.OK("fsck", "--verify")
}

func TestDeletedAndReplacedFilesGiveTheirSpaceBack(t *testing.T) {
	t.Parallel()
	v := rig.NewVaultWith(t)
	mount := v.Mount()
	v.Sh(`
		head -c 2M /dev/urandom >noise; mkdir "$1/tree"
		for name in deleted replaced cut put tree/a tree/b open; do cp noise "$1/$name"; done
		echo small >small; ticketfs put small /put; ticketfs rm --recursive /tree
		cd "$1"; rm deleted; touch new; mv new replaced; : >cut`, mount)
	rig.Opened(t, mount+"/open", os.O_RDONLY)
	rig.Must(t, os.Remove(mount+"/open"))
	awaitObjectSpaceBelow(t, v, 3<<20)
	v.Kill()
	v.OK("mount", mount)
	awaitObjectSpaceBelow(t, v, 64<<10)
}

func TestRewrittenRecordsDoNotPileUpInTheCatalog(t *testing.T) {
	t.Parallel()
	v := rig.VaultOn(t, rig.MemoryDisk(t, "96M"))
	mount := v.Mount()
	for n := range 40 {
		rig.Must(t, os.WriteFile(fmt.Sprint(mount, "/", n), nil, 0o644))
	}
	// Together these are more than the disk holds.
	for n := range 2000 {
		value := rig.Noise(uint64(n), 60<<10)
		rig.Eventually(t, func() error { return unix.Setxattr(fmt.Sprint(mount, "/", n%40), "user.value", value, 0) })
	}
	v.OK("fsck")
}
