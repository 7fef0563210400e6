package integration

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

func TestNewLinksHaveTheirSizeAndCountAtOnce(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	got := v.Sh(`
		mkdir "$1/dir"; cd "$1/dir"
		echo data >file; stat -c '%s %h' file
		ln -s some/target symlink; stat -c '%s %h' symlink
		ln file link; stat -c '%s %h' file link
		echo more >>link; rm link; stat -c '%s %h' file
		mkdir a b; stat -c %h .; mv a b; stat -c %h . b`, v.Mount())
	rig.Same(t, "sizes and counts", got, "5 1\n11 1\n5 2\n5 2\n10 1\n4\n3\n3")
}

func TestMkdirIsNotUpsetBySignals(t *testing.T) {
	t.Parallel()
	mount := rig.NewVault(t).Mount()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	thread, finished := unix.Gettid(), make(chan struct{})
	var timer sync.WaitGroup
	defer timer.Wait()
	defer close(finished)
	timer.Go(func() {
		for tick := time.Tick(time.Millisecond); ; {
			select {
			case <-tick:
				if err := unix.Tgkill(os.Getpid(), thread, unix.SIGURG); err != nil {
					t.Error(err)
				}
			case <-finished:
				return
			}
		}
	})
	for n := range 1000 {
		rig.Must(t, unix.Mkdir(fmt.Sprint(mount, "/", n), 0o755)) // Unlike os.Mkdir, it does not retry.
	}
}

func TestListingsNeitherSkipNorDouble(t *testing.T) {
	t.Parallel()
	dir := rig.NewVault(t).Mount() + "/many"
	rig.Must(t, os.Mkdir(dir, 0o755))
	var want []string
	for n := range 700 {
		want = append(want, fmt.Sprintf("%04d%s", n, strings.Repeat("x", n%200)))
		rig.Must(t, unix.Mknod(dir+"/"+want[n], unix.S_IFREG|0o644, 0))
	}
	handle := rig.Opened(t, dir, os.O_RDONLY)
	list := func(each func(name string)) (names []string) {
		_, err := handle.Seek(0, io.SeekStart)
		for err == nil {
			var some []string
			some, err = handle.Readdirnames(7)
			for _, name := range some {
				names = append(names, name)
				each(name)
			}
		}
		if !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
		return slices.Sorted(slices.Values(names))
	}
	keep, remove := func(string) {}, func(name string) { rig.Must(t, os.Remove(dir+"/"+name)) }
	for pass, each := range []func(string){keep, keep, remove} {
		if got := list(each); !slices.Equal(got, want) {
			t.Errorf("listing %d has %d names, and differs from the %d made", pass+1, len(got), len(want))
		}
	}
	rig.Same(t, "names left", len(list(keep)), 0)
}

func TestRenameCanRefuseToReplaceOrExchange(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	v.Sh(`cd "$1"; mkdir -p left/dir right; echo inside >left/dir/file; echo plain >right/file`, mount)
	rename := func(from, to string, flags uint) error {
		return unix.Renameat2(unix.AT_FDCWD, mount+from, unix.AT_FDCWD, mount+to, flags)
	}
	rig.WantErrno(t, "no replace", rename("/right/file", "/left/dir/file", unix.RENAME_NOREPLACE), unix.EEXIST)
	rig.WantErrno(t, "exchange with nothing", rename("/right/file", "/absent", unix.RENAME_EXCHANGE), unix.ENOENT)
	rig.WantErrno(t, "whiteout", rename("/right/file", "/absent", unix.RENAME_WHITEOUT), unix.EINVAL)
	rig.Must(t, rename("/right/file", "/right/moved", unix.RENAME_NOREPLACE))
	rig.Must(t, rename("/right/moved", "/left/dir", unix.RENAME_EXCHANGE))
	for range 2 {
		rig.WantBytes(t, mount+"/left/dir", "plain\n")
		rig.WantBytes(t, mount+"/right/moved/file", "inside\n")
		rig.Same(t, "link counts", v.Sh(`stat -c %h "$1"/{left,right}`, mount), "2\n3")
		v.MountAfresh(mount)
	}
	v.OK("fsck")
}

func TestNameThatIsReplacedOverAndOverAlwaysOpens(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	writer := v.Mount()
	rig.Must(t, os.WriteFile(writer+"/file", []byte("whole"), 0o644))
	var finished atomic.Bool
	var readers sync.WaitGroup
	defer readers.Wait()
	defer finished.Store(true)
	for _, mount := range []string{writer, v.Mount()} {
		readers.Go(func() {
			for !finished.Load() {
				_, statErr := os.Stat(mount + "/file")
				if got, err := os.ReadFile(mount + "/file"); statErr != nil || err != nil || string(got) != "whole" {
					t.Errorf("read %q: %v", got, errors.Join(statErr, err))
					return
				}
			}
		})
	}
	for range 500 {
		rig.Must(t, os.WriteFile(writer+"/new", []byte("whole"), 0o644))
		rig.Must(t, os.Rename(writer+"/new", writer+"/file"))
	}
}

func TestNamesMayHave255BytesOfAnyKind(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	everyByte := []byte{'.'}
	for b := 1; b < 256; b++ {
		if b != '/' {
			everyByte = append(everyByte, byte(b))
		}
	}
	names := []string{string(everyByte), strings.Repeat("\xff", 255), "\n", " ", "...", "-", "a", "A", "\u00e9", "e\u0301"}
	rig.Must(t, os.Mkdir(mount+"/dir", 0o755))
	for _, name := range names {
		rig.Must(t, os.WriteFile(mount+"/dir/"+name, []byte(name), 0o644))
	}
	rig.WantErrno(t, "256 bytes", os.WriteFile(mount+"/dir/"+strings.Repeat("x", 256), nil, 0o644), unix.ENAMETOOLONG)
	v.MountAfresh(mount)
	listed, err := os.ReadDir(mount + "/dir")
	rig.Must(t, err)
	rig.Same(t, "names listed", len(listed), len(names))
	for _, entry := range listed {
		rig.WantBytes(t, mount+"/dir/"+entry.Name(), entry.Name())
	}
}

func TestFIFOsAndSocketsCarryData(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	rig.Same(t, "from the FIFO", v.Sh(`mkfifo "$1/fifo"; echo piped >"$1/fifo" & cat "$1/fifo"`, mount), "piped")

	address := &net.UnixAddr{Net: "unixgram", Name: fmt.Sprintf("/proc/self/fd/%d/socket", rig.Opened(t, mount, os.O_RDONLY).Fd())}
	receiver, err := net.ListenUnixgram(address.Net, address)
	rig.Must(t, err)
	sender, err := net.DialUnix(address.Net, nil, address)
	rig.Must(t, err)
	_, err = sender.Write([]byte("sent"))
	rig.Must(t, err)
	got := make([]byte, 4)
	_, err = receiver.Read(got)
	rig.Must(t, errors.Join(err, sender.Close(), receiver.Close()))
	rig.Same(t, "from the socket", string(got), "sent")

	v.MountAfresh(mount)
	rig.Same(t, "types", v.Sh(`stat -c %F "$1"/{fifo,socket}`, mount), "fifo\nsocket")
}

func TestOneFileTicketGivesNoSibling(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/dir/shared", "shared")
	v.Put("/dir/sibling", "private")
	ticket, before := v.Ticket("/dir/shared", "--mode", "write"), v.OK("ls", "/dir", "--json")
	mount := v.Mount("--ticket", ticket)
	rig.Same(t, "listing", v.Sh(`echo new >new; ls -A "$1"`, mount), "shared")
	for _, attempt := range []string{"cat sibling", "cp shared sibling", "mv shared sibling", "ln shared sibling", "rm sibling", "mkdir sibling"} {
		if got := rig.Run(t, rig.Script(`cd "$1"; `+attempt, mount)); got.Code == 0 || got.Stdout != "" {
			t.Errorf("%s: got %+v, want a refusal", attempt, got)
		}
	}
	for _, sibling := range []string{"sibling", "../sibling", "/dir/sibling"} {
		for _, args := range [][]string{{"get", sibling, "copy"}, {"put", "new", sibling}, {"rm", sibling}, {"mv", "shared", sibling}} {
			if got := v.Run(append(args, "--ticket", ticket)...); got.Code != 3 && got.Code != 4 {
				t.Errorf("%v: got %+v, want it refused or not found", args, got)
			}
		}
	}
	rig.Same(t, "the collection afterwards", v.OK("ls", "/dir", "--json"), before)
	rig.WantBytes(t, v.Mount()+"/dir/sibling", "private")
}
