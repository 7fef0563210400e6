package integration

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

func awaitObjectSpaceBelow(t *testing.T, v *rig.Vault, limit int64) {
	t.Helper()
	rig.Eventually(t, func() error {
		if taken := v.SpaceTaken("objects"); taken >= limit {
			return fmt.Errorf("the objects take %d bytes, want under %d", taken, limit)
		}
		return nil
	})
}

func TestUnlinkedOpenFileWorksAndGivesItsSpaceBackOnce(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.OK("mkdir", "/in")
	ticket := v.Ticket("/in", "--mode", "write")
	mount := v.Mount("--ticket", ticket)
	rig.Must(t, os.WriteFile(mount+"/kept", make([]byte, 100), 0o644))
	first, second := rig.Opened(t, mount+"/gone", os.O_RDWR|os.O_CREATE), rig.Opened(t, mount+"/gone", os.O_RDONLY)
	rig.Must(t, os.Remove(mount+"/gone"))

	data := rig.Noise(1, 2<<20)
	rig.WriteAt(t, first, data, 0)
	rig.Must(t, first.Truncate(1<<20))
	rig.Must(t, first.Chmod(0o600))
	rig.Must(t, first.Sync())
	rig.Must(t, first.Close())
	var stat unix.Stat_t
	rig.Must(t, unix.Fstat(int(second.Fd()), &stat))
	rig.Same(t, "size, links and mode", fmt.Sprintf("%d %d %o", stat.Size, stat.Nlink, stat.Mode), "1048576 0 100600")
	rig.WantBytes(t, fmt.Sprint("/proc/self/fd/", second.Fd()), data[:1<<20])
	v.AwaitCounts(ticket, rig.Counts{Uses: 4, Files: 2, Bytes: 1<<20 + 100})

	rig.Must(t, second.Close())
	v.AwaitCounts(ticket, rig.Counts{Uses: 4, Files: 1, Bytes: 100})
	awaitObjectSpaceBelow(t, v, 64<<10)
	v.Kill()
	v.AwaitCounts(ticket, rig.Counts{Uses: 4, Files: 1, Bytes: 100})
}

func TestTmpfileHasNoNameUntilItIsLinked(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.OK("mkdir", "/in")
	ticket := v.Ticket("/in", "--mode", "write")
	mount := v.Mount("--ticket", ticket)
	kept, dropped := rig.Opened(t, mount, unix.O_TMPFILE|os.O_RDWR), rig.Opened(t, mount, unix.O_TMPFILE|os.O_WRONLY)
	rig.WriteAt(t, kept, []byte("kept"), 0)
	rig.WriteAt(t, dropped, []byte("dropped"), 0)
	rig.Same(t, "listing", v.Sh(`ls -A "$1"`, mount), "")

	rig.Must(t, unix.Linkat(unix.AT_FDCWD, fmt.Sprint("/proc/self/fd/", kept.Fd()), unix.AT_FDCWD, mount+"/named", unix.AT_SYMLINK_FOLLOW))
	rig.Same(t, "links", rig.Lstat(t, mount+"/named").Nlink, 1)
	rig.Must(t, kept.Close())
	rig.Must(t, dropped.Close())
	v.AwaitCounts(ticket, rig.Counts{Uses: 2, Files: 1, Bytes: 4})
	v.MountAfresh(mount, "--ticket", ticket)
	rig.WantBytes(t, mount+"/named", "kept")
}

func TestBytesLandInAFileWhoseDirectoryWasRenamed(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	v.Sh(`cd "$1"; mkdir old; exec 3>old/file; echo before >&3; mv old new; mkdir old; echo other >old/file; echo after >&3`, mount)
	v.MountAfresh(mount)
	rig.WantBytes(t, mount+"/new/file", "before\nafter\n")
	rig.WantBytes(t, mount+"/old/file", "other\n")
}

func TestSharedMappingOutlivesItsDescriptor(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount, data := v.Mount(), rig.Noise(2, 300_000)
	file := rig.Opened(t, mount+"/mapped", os.O_RDWR|os.O_CREATE)
	rig.Must(t, file.Truncate(int64(len(data))))
	mapping, err := unix.Mmap(int(file.Fd()), 0, len(data), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	rig.Must(t, err)
	rig.Must(t, file.Close())
	copy(mapping, data)
	rig.Must(t, unix.Munmap(mapping))
	v.MountAfresh(mount)
	rig.WantBytes(t, mount+"/mapped", data)
}

func TestATimeSetAfterAMappedWriteStays(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	file := rig.Opened(t, mount+"/mapped", os.O_RDWR|os.O_CREATE)
	rig.Must(t, file.Truncate(4))
	mapping, err := unix.Mmap(int(file.Fd()), 0, 4, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	rig.Must(t, err)
	copy(mapping, "data")
	rig.Must(t, errors.Join(os.Chtimes(file.Name(), time.Time{}, time.Unix(1000, 0)), unix.Munmap(mapping), file.Close()))
	v.MountAfresh(mount)
	rig.WantBytes(t, mount+"/mapped", "data")
	rig.Same(t, "mtime", rig.Lstat(t, mount+"/mapped").Mtim.Sec, 1000)
}

func TestFilePast4GiBHasHolesThatSeekFinds(t *testing.T) {
	t.Parallel()
	const block, far = 64 << 10, 5 << 30
	v := rig.NewVault(t)
	mount, data := v.Mount(), rig.Noise(3, block)
	file := rig.Opened(t, mount+"/huge", os.O_RDWR|os.O_CREATE)
	rig.WriteAt(t, file, data, 0)
	rig.WriteAt(t, file, data, far)
	rig.Must(t, file.Truncate(2*far))
	rig.Must(t, file.Close())
	v.MountAfresh(mount)

	file = rig.Opened(t, mount+"/huge", os.O_RDONLY)
	var offset int64
	for i, want := range []int64{0, block, far, far + block} {
		var err error
		offset, err = file.Seek(offset, []int{unix.SEEK_DATA, unix.SEEK_HOLE}[i%2])
		rig.Must(t, err)
		rig.Same(t, "the next edge", offset, want)
	}
	_, err := file.Seek(offset, unix.SEEK_DATA)
	rig.WantErrno(t, "data after the last", err, unix.ENXIO)
	got := make([]byte, 2*block)
	_, err = file.ReadAt(got, far-block)
	rig.Must(t, err)
	rig.Same(t, "a hole, then the data", slices.Equal(got, append(make([]byte, block), data...)), true)
	rig.Same(t, "size", rig.Lstat(t, mount+"/huge").Size, 2*far)
}

func TestFallocateTakesSpaceAndPunchingReturnsIt(t *testing.T) {
	t.Parallel()
	const mib = 1 << 20
	mount := rig.NewVault(t).Mount()
	fd := int(rig.Opened(t, mount+"/file", os.O_RDWR|os.O_CREATE).Fd())
	for _, step := range []struct {
		mode                        uint32
		offset, length, size, taken int64
	}{
		{0, 0, 2, 2, 2},
		{unix.FALLOC_FL_KEEP_SIZE, 2, 2, 2, 4},
		{unix.FALLOC_FL_KEEP_SIZE | unix.FALLOC_FL_PUNCH_HOLE, 0, 1, 2, 3},
		{unix.FALLOC_FL_ZERO_RANGE, 3, 2, 5, 4},
	} {
		rig.Must(t, unix.Fallocate(fd, step.mode, step.offset*mib, step.length*mib))
		if stat := rig.Lstat(t, mount+"/file"); stat.Size != step.size*mib || stat.Blocks*512/mib != step.taken {
			t.Errorf("after %+v in MiB, the size is %d and %d bytes are taken", step, stat.Size, stat.Blocks*512)
		}
	}
	rig.WantErrno(t, "collapsing", unix.Fallocate(fd, unix.FALLOC_FL_COLLAPSE_RANGE, 0, mib), unix.EOPNOTSUPP)
}

func TestCopyFileRangeStopsAtTheSourcesEnd(t *testing.T) {
	t.Parallel()
	mount, data := rig.NewVault(t).Mount(), rig.Noise(4, 700_001)
	rig.Must(t, os.WriteFile(mount+"/from", data, 0o644))
	from, to := rig.Opened(t, mount+"/from", os.O_RDONLY), rig.Opened(t, mount+"/to", os.O_WRONLY|os.O_CREATE)
	copied, err := unix.CopyFileRange(int(from.Fd()), new(int64(1)), int(to.Fd()), new(int64(10)), 1<<30, 0)
	rig.Must(t, err)
	rig.Same(t, "bytes copied", copied, 700_000)
	rig.WantBytes(t, mount+"/to", append(make([]byte, 10), data[1:]...))
}

func TestLocksHoldWithinAMount(t *testing.T) {
	t.Parallel()
	mount := rig.NewVault(t).Mount()
	first, second := rig.Opened(t, mount+"/file", os.O_RDWR|os.O_CREATE).Fd(), rig.Opened(t, mount+"/file", os.O_RDWR).Fd()

	rig.Must(t, unix.Flock(int(first), unix.LOCK_EX))
	rig.WantErrno(t, "a second flock", unix.Flock(int(second), unix.LOCK_SH|unix.LOCK_NB), unix.EAGAIN)
	rig.Must(t, unix.Flock(int(first), unix.LOCK_UN))
	rig.Must(t, unix.Flock(int(second), unix.LOCK_SH|unix.LOCK_NB))

	// A lock that belongs to the open file stands in for another process's.
	rig.Must(t, unix.FcntlFlock(first, unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK, Len: 10}))
	rig.WantErrno(t, "an overlapping lock", unix.FcntlFlock(second, unix.F_SETLK, &unix.Flock_t{Type: unix.F_RDLCK, Start: 9, Len: 5}), unix.EAGAIN)
	rig.Must(t, unix.FcntlFlock(second, unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK, Start: 10, Len: 5}))
}

func TestOneByteMoreThanAFullLimitFailsInThatWrite(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.OK("mkdir", "/in")
	mount := v.Mount("--ticket", v.Ticket("/in", "--mode", "write", "--max-bytes", "5000"))
	data := rig.Noise(5, 5000)
	rig.Must(t, os.WriteFile(mount+"/file", data, 0o644))
	for _, access := range []int{os.O_WRONLY, os.O_RDWR} {
		file := rig.Opened(t, mount+"/file", access|os.O_APPEND)
		_, err := file.WriteString("x")
		rig.WantErrno(t, "one more byte", err, unix.EDQUOT)
		rig.Must(t, file.Close())
	}
	rig.WantBytes(t, mount+"/file", data)
}
