package integration

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

func writeZeros(file *os.File, length int, offset int64) error {
	_, err := file.WriteAt(make([]byte, length), offset)
	return err
}

func awaitStored(t *testing.T, v *rig.Sharing, ticket string, files, bytes int64) {
	t.Helper()
	rig.Eventually(t, func() error {
		if got := v.Counts(ticket); got.Files != files || got.Bytes != bytes {
			return fmt.Errorf("the ticket's counts are %+v, want %d files and %d bytes", got, files, bytes)
		}
		return nil
	})
}

func TestExactlyTheByteLimitIsStored(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--mode", "write", "--max-bytes", "1MiB")
		dir := v.Hold(ticket)
		file := rig.Opened(t, dir+"/full", os.O_CREATE|os.O_WRONLY)
		rig.Must(t, writeZeros(file, 1<<20-1, 0))
		rig.Refused(t, writeZeros(file, 2, 1<<20-1), syscall.EDQUOT)
		rig.Same(t, "bytes after a write that failed whole", v.Counts(ticket).Bytes, 1<<20-1)
		rig.Must(t, writeZeros(file, 1, 1<<20-1))
		rig.Refused(t, writeZeros(file, 1, 1<<20), syscall.EDQUOT)
		_, err := rig.Opened(t, dir+"/a.txt", os.O_APPEND|os.O_WRONLY).WriteString("!")
		rig.Refused(t, err, syscall.EDQUOT)
		rig.Must(t, writeZeros(file, 4096, 100))
		rig.Must(t, file.Close())
		rig.Same(t, "the size", v.Sh(`ticketfs get /shared/full copy; stat -c %s copy`), "1048576")
		v.Sh(`ticketfs ticket show "$1" | grep 'Last refusal:.*byte limit'`, ticket)

		v.OK("ticket", "set", ticket, "--max-bytes", "1048577")
		file = rig.Opened(t, dir+"/full", os.O_WRONLY)
		rig.Must(t, writeZeros(file, 1, 1<<20))
		rig.Refused(t, writeZeros(file, 1, 1<<20+1), syscall.EDQUOT)
	})
}

// raceFor starts callers together, and counts those that succeed. The others must fail with refusal.
func raceFor(t *testing.T, callers int, refusal error, call func(i int) error) int64 {
	var won atomic.Int64
	var racing sync.WaitGroup
	start := make(chan struct{})
	for i := range callers {
		racing.Go(func() {
			<-start
			if err := call(i); err == nil {
				won.Add(1)
			} else if !errors.Is(err, refusal) {
				t.Errorf("caller %d: %v", i, err)
			}
		})
	}
	close(start)
	racing.Wait()
	return won.Load()
}

func TestSixteenWritersOnTwoMountsNeverPassALimit(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.OK("mkdir", "/inbox")
		ticket := v.Ticket("/inbox", "--mode", "write", "--max-files", "25", "--max-bytes", "100k")
		mounts := []string{v.Hold(ticket), v.Hold(ticket)}
		finished := raceFor(t, 16, syscall.EDQUOT, func(writer int) error {
			for n := range 30 {
				if err := os.WriteFile(fmt.Sprintf("%s/%d-%d", mounts[writer%2], writer, n), nil, 0o644); err != nil {
					return err
				}
			}
			return nil
		})
		rig.Same(t, "writers who never met the file limit", finished, 0)
		rig.Same(t, "files", len(rig.JSON[[]struct{}](v.Vault, "ls", "/inbox")), 25)

		v.OK("ticket", "set", ticket, "--max-files", "unlimited")
		finished = raceFor(t, 16, syscall.EDQUOT, func(writer int) (err error) {
			file, err := os.OpenFile(fmt.Sprintf("%s/log%d", mounts[writer%2], writer/4), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o644)
			if err != nil {
				return err
			}
			defer file.Close()
			for n := 0; n < 200 && err == nil; n++ {
				_, err = file.Write(make([]byte, 1024))
			}
			return err
		})
		rig.Same(t, "writers who never met the byte limit", finished, 0)
		var stored int64
		for _, entry := range rig.JSON[[]struct{ Size int64 }](v.Vault, "ls", "/inbox") {
			stored += entry.Size
		}
		rig.Same(t, "bytes", stored, 100_000/1024*1024)
		awaitStored(t, v, ticket, 29, stored)
	})
}

func TestAWriteThatTheKernelSplitsIsChargedForWhatItReturns(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		page := os.Getpagesize()
		for access, want := range map[int]int{os.O_WRONLY: 0, os.O_RDWR: 100} {
			ticket := v.Ticket("/shared", "--mode", "write", "--max-bytes", fmt.Sprint(page+500))
			file, err := os.OpenFile(fmt.Sprint(v.Hold(ticket), "/new", access), os.O_CREATE|access, 0o644)
			rig.Must(t, err)
			_, err = file.Write(make([]byte, page-100))
			rig.Must(t, err)
			written, err := file.Write(make([]byte, 1000))
			rig.Must(t, errors.Join(rig.FailedWith(err, syscall.EDQUOT), file.Close()))
			rig.Same(t, "bytes written of the write that passes the limit", written, want)
			v.AwaitCounts(ticket, rig.Counts{Uses: 1, Files: 1, Bytes: int64(page - 100 + want)})
		}
	})
}

func TestOneOfTwentyReadersGetsTheLastUse(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--uses", "1")
		mounts := []string{v.Hold(ticket), v.Hold(ticket)}
		rig.Same(t, "readers", raceFor(t, 20, syscall.EACCES, func(i int) error { return rig.Reads(mounts[i%2]+"/a.txt", "alpha")() }), 1)
		rig.Same(t, "uses", v.Counts(ticket).Uses, 1)
	})
}

func TestEveryWayOfGrowingCounts(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.Put("/shared/source", string(make([]byte, 200)))
		ticket := v.Ticket("/shared", "--mode", "write", "--max-bytes", "100")
		dir := v.Hold(ticket)
		source := rig.Opened(t, dir+"/source", os.O_RDONLY)
		text := func(length int64) string { return fmt.Sprintf("%0*d", length, 0) }
		for name, grow := range map[string]func(file *os.File, by int64) error{
			"write":     func(file *os.File, by int64) error { return writeZeros(file, int(by), 0) },
			"hole":      func(file *os.File, by int64) error { return writeZeros(file, 1, by-1) },
			"ftruncate": func(file *os.File, by int64) error { return file.Truncate(by) },
			"truncate":  func(file *os.File, by int64) error { return os.Truncate(file.Name(), by) },
			"fallocate": func(file *os.File, by int64) error { return unix.Fallocate(int(file.Fd()), 0, 0, by) },
			"preallocate": func(file *os.File, by int64) error {
				return unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, by)
			},
			"copy_file_range": func(file *os.File, by int64) error {
				_, err := unix.CopyFileRange(int(source.Fd()), new(int64), int(file.Fd()), nil, int(by), 0)
				return err
			},
			"attribute": func(file *os.File, by int64) error {
				return unix.Setxattr(file.Name(), "user.a", []byte(text(by-1)), 0) // The name "a" is a byte too.
			},
			"symlink": func(file *os.File, by int64) error {
				if err := os.Symlink(text(by), dir+"/link"); err != nil {
					return err
				}
				return os.Rename(dir+"/link", file.Name())
			},
		} {
			t.Log(name)
			file := rig.Opened(t, dir+"/"+name, os.O_CREATE|os.O_RDWR)
			rig.Refused(t, grow(file, 101), syscall.EDQUOT)
			rig.Must(t, grow(file, 100))
			rig.Must(t, file.Close())
			awaitStored(t, v, ticket, 1, 100)
			rig.Must(t, os.Remove(file.Name()))
			awaitStored(t, v, ticket, 0, 0)
		}
	})
}

func TestEveryNameButACollectionsCountsAsAFile(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--mode", "write", "--max-files", "4")
		dir := v.Hold(ticket)
		makers := []func(path string) error{
			func(path string) error { return os.WriteFile(path, nil, 0o644) },
			func(path string) error { return os.Symlink("x", path) },
			func(path string) error { return os.Link(dir+"/a.txt", path) },
			func(path string) error { return unix.Mkfifo(path, 0o644) },
		}
		for i, makeName := range makers {
			rig.Must(t, makeName(fmt.Sprint(dir, "/", i)))
		}
		for _, makeName := range makers {
			rig.Refused(t, makeName(dir+"/fifth"), syscall.EDQUOT)
		}
		rig.Must(t, os.Rename(dir+"/0", dir+"/sub/renamed"))

		rig.Must(t, os.Remove(dir+"/2"))
		v.OK("ticket", "set", ticket, "--max-files", "1")
		rig.Same(t, "collections made", raceFor(t, 8, syscall.EDQUOT, func(i int) error {
			for n := range 125 {
				if err := os.Mkdir(fmt.Sprint(dir, "/d", i, "-", n), 0o755); err != nil {
					return err
				}
			}
			return nil
		}), 8)
		rig.Must(t, os.Mkdir(dir+"/last", 0o755))
		rig.Refused(t, os.Mkdir(dir+"/over", 0o755), syscall.EDQUOT)
		awaitStored(t, v, ticket, 3, 1)
	})
}

func TestAnUnnamedFileCountsOnceAtItsOpen(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--mode", "write", "--max-files", "1")
		dir := v.Hold(ticket)
		rig.Must(t, rig.Opened(t, dir, unix.O_TMPFILE|os.O_RDWR).Close())
		v.AwaitCounts(ticket, rig.Counts{Uses: 1})

		file := rig.Opened(t, dir, unix.O_TMPFILE|os.O_RDWR)
		_, err := unix.Open(dir, unix.O_TMPFILE|os.O_RDWR|unix.O_CLOEXEC, 0o644)
		rig.Refused(t, err, syscall.EDQUOT)
		rig.Must(t, unix.Linkat(unix.AT_FDCWD, fmt.Sprint("/proc/self/fd/", file.Fd()), unix.AT_FDCWD, dir+"/named", unix.AT_SYMLINK_FOLLOW))
		rig.Same(t, "the counts", v.Counts(ticket), rig.Counts{Uses: 2, Files: 1})
	})
}

func TestATicketGetsBackOnlyWhatItStoredAndRemoved(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--mode", "write", "--max-bytes", "100")
		dir := v.Hold(ticket)
		file := rig.Opened(t, dir+"/mine", os.O_CREATE|os.O_RDWR)
		rig.Must(t, writeZeros(file, 100, 0))
		rig.Must(t, os.Remove(dir+"/sub/b.txt"))
		rig.Must(t, os.Truncate(dir+"/a.txt", 0))
		rig.Refused(t, writeZeros(file, 1, 100), syscall.EDQUOT)
		rig.Must(t, file.Truncate(60))
		awaitStored(t, v, ticket, 1, 60)

		rig.Must(t, os.Link(dir+"/mine", dir+"/second"))
		rig.Must(t, os.Remove(dir+"/mine"))
		awaitStored(t, v, ticket, 1, 60)
		rig.Must(t, os.Remove(dir+"/second"))
		rig.Refused(t, writeZeros(file, 41, 60), syscall.EDQUOT)
		rig.Must(t, file.Close())
		awaitStored(t, v, ticket, 0, 0)

		rig.Must(t, os.WriteFile(dir+"/collected", make([]byte, 100), 0o644))
		v.OK("rm", "/shared/collected")
		rig.Refused(t, os.WriteFile(dir+"/a.txt", []byte("x"), 0o644), syscall.EDQUOT)
		awaitStored(t, v, ticket, 1, 100)
	})
}

func TestDfShowsATicketsLimits(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		dir := v.Hold(v.Ticket("/shared", "--mode", "write", "--max-bytes", "1MiB", "--max-files", "10"))
		rig.Must(t, os.WriteFile(dir+"/quarter", make([]byte, 256<<10), 0o644))
		rig.Same(t, "df", v.Sh(`echo $(df -k --output=size,used,avail,itotal,iavail "$1" | tail -1)`, dir), "1024 256 768 10 9")
	})
}

func TestLimitsHoldAfterACrash(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--mode", "write", "--max-bytes", "100", "--max-files", "1")
		file := rig.Opened(t, v.Hold(ticket)+"/open", os.O_CREATE|os.O_WRONLY)
		rig.Must(t, writeZeros(file, 100, 0))
		if v.InS3() {
			rig.Must(t, file.Close())
		}
		v.Kill()
		rig.Same(t, "the size", v.Sh(`ticketfs get /shared/open copy; stat -c %s copy`), "100")
		dir := v.Hold(ticket)
		rig.Refused(t, os.Truncate(dir+"/open", 101), syscall.EDQUOT)
		rig.Refused(t, os.WriteFile(dir+"/second", nil, 0o644), syscall.EDQUOT)
	})
}
