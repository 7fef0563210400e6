package integration

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/wire"
)

// openWarm opens a file and reads it, so that the kernel and the mount both have it cached.
func openWarm(t *testing.T, path string) (readAgain func() error) {
	t.Helper()
	file, err := os.Open(path)
	rig.Must(t, err)
	t.Cleanup(func() { _ = file.Close() })
	readAgain = func() error { _, err := file.ReadAt(make([]byte, 1), 0); return err }
	rig.Must(t, readAgain())
	return readAgain
}

func TestRevocationReachesAConnectedMountsCaches(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	ticket := v.Ticket("/shared")
	dir := v.Mount(v.Serve().Link(ticket))
	v.Sh(`ls -l "$1"`, dir)
	readAgain := openWarm(t, dir+"/hello")

	v.OK("ticket", "rm", ticket)
	rig.Eventually(t, func() error { return failsWith(syscall.EACCES, readAgain()) })
	rig.Must(t, failsWith(syscall.EACCES, remoteFileHolds(dir, "hello", "hello")))
	_, err := os.ReadDir(dir)
	rig.Must(t, failsWith(syscall.EACCES, err))
}

func TestACutOffMountStopsWhenItsLeaseEnds(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.ErrorsExpected = true
	v.Put("/shared/hello", "hello")
	server, ticket := v.Serve(), v.Ticket("/shared")
	proxy := proxyTo(t, v, server, "")
	readAgain := openWarm(t, v.Mount(proxy.Via(server.Link(ticket)), "--timeout", "3s")+"/hello")

	proxy.Freeze()
	v.OK("ticket", "rm", ticket)
	rig.Eventually(t, func() error { return failsWith(syscall.EIO, readAgain()) })
	proxy.Thaw()
	rig.Eventually(t, func() error { return failsWith(syscall.EACCES, readAgain()) })
}

func TestASilentServerGivesErrorsAndTheMountRecovers(t *testing.T) {
	t.Parallel()
	freeze := func(t *testing.T, v *rig.Vault, _ *rig.Server) func() {
		pid := v.Status().PID
		rig.Must(t, syscall.Kill(pid, syscall.SIGSTOP))
		thaw := func() { _ = syscall.Kill(pid, syscall.SIGCONT) }
		t.Cleanup(thaw)
		return thaw
	}
	kill := func(_ *testing.T, v *rig.Vault, server *rig.Server) func() {
		pid := v.Status().PID
		server.Kill()
		_ = syscall.Kill(pid, syscall.SIGKILL)
		return func() { v.Serve("--socket", strings.TrimPrefix(server.Addresses[0], "unix:")) }
	}
	for name, c := range map[string]struct {
		flags   []string
		silence func(*testing.T, *rig.Vault, *rig.Server) (revive func())
	}{
		"frozen":          {nil, freeze},
		"frozen over TLS": {[]string{"--tls"}, freeze},
		"dead":            {[]string{"--socket", "socket"}, kill},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := rig.NewVault(t)
			v.ErrorsExpected = true
			v.Put("/shared/hello", "hello")
			server, ticket := v.Serve(c.flags...), v.Ticket("/shared", "--mode", "write")
			login := []string{"--vault", server.Addresses[0], "--ticket", ticket, "--timeout", "3s"}
			dir := v.Mount(login...)
			log, err := os.Create(dir + "/log")
			rig.Must(t, err)
			defer log.Close()

			revive := c.silence(t, v, server)
			waitForLs := runBeside(t, v.Command(append(login, "ls")...))
			rig.Eventually(t, func() error {
				entries, err := os.ReadDir(dir)
				if err == nil && len(entries) != 2 {
					t.Fatalf("the listing is %v", entries)
				}
				return failsWith(syscall.EIO, err)
			})
			_, err = log.WriteString("lost")
			rig.Must(t, failsWith(syscall.EIO, err))
			_, err = os.Stat(dir + "/unheard-of")
			rig.Must(t, failsWith(syscall.EIO, err))
			rig.ExpectFailure(t, waitForLs(), 1, "vault")

			revive()
			rig.Eventually(t, func() error { return remoteFileHolds(dir, "hello", "hello") })
			_, err = log.WriteString("kept")
			rig.Must(t, errors.Join(err, log.Sync(), remoteFileHolds(dir, "log", "kept")))
		})
	}
}

func TestARetriedRequestIsAppliedAndChargedOnce(t *testing.T) {
	t.Parallel()
	for _, restart := range []bool{false, true} {
		t.Run(fmt.Sprint("restart=", restart), func(t *testing.T) {
			t.Parallel()
			v := rig.NewVaultWith(t)
			v.Put("/shared/given", "given")
			// Each limit is met exactly, so a second charge would be a refusal.
			server, ticket := v.Serve(), v.Ticket("/shared", "--mode", "write", "--uses", "5", "--max-files", "3", "--max-bytes", "12")
			proxy := proxyTo(t, v, server, "")
			link := proxy.Via(server.Link(ticket))
			dir := v.Mount(link)
			for _, step := range [][2]string{
				{wire.TreeMakeProcedure, `mkdir made`},
				{wire.FilesCreateProcedure, `set -o noclobber; printf one >log`},
				{wire.FilesWriteProcedure, `printf two >>log`},
				{wire.TreeLinkProcedure, `ln log linked`},
				{wire.TreeRenameProcedure, `mv linked made/moved`},
				{wire.TreeRemoveProcedure, `rm given`},
				{wire.PathsUploadProcedure, `printf upload >"$3/local"; "$2" put --vault "$4" "$3/local" uploaded`},
				{wire.FilesReadProcedure, `"$2" get --vault "$4" uploaded "$3/fetched"`},
				{wire.FilesOpenProcedure, `test "$(cat made/moved)" = onetwo`},
			} {
				lost := proxy.LoseAnswerTo(step[0])
				wait := runBeside(t, rig.Script(`cd "$1"; `+step[1], dir, rig.Binary, v.Scratch, link))
				awaitProxy(t, lost)
				if restart {
					v.Kill()
				}
				proxy.Cut()
				if got := wait(); got.Code != 0 {
					t.Fatalf("%s: got %+v", step[1], got)
				}
			}
			v.AwaitCounts(ticket, rig.Counts{Uses: 5, Files: 3, Bytes: 12})
			rig.Must(t, remoteFileHolds(v.Scratch, "fetched", "upload"))
			v.OK("fsck", "--verify")
		})
	}
}

func TestALargeCopyRidesOutAKilledServer(t *testing.T) {
	t.Parallel()
	const size = 24 << 20
	for name, c := range map[string]struct {
		script string
		counts rig.Counts
	}{
		"into a mount":   {`ticketfs mount "$1" dir; cp big dir/copy; ticketfs get /shared/copy copy`, rig.Counts{Uses: 1, Files: 1, Bytes: size}},
		"out of a mount": {`ticketfs mount "$1" dir; cp dir/big copy`, rig.Counts{Uses: 1}},
		"put":            {`ticketfs put --vault "$1" big copy; ticketfs get /shared/copy copy`, rig.Counts{Uses: 1, Files: 1, Bytes: size}},
		"get":            {`ticketfs get --vault "$1" big copy`, rig.Counts{Uses: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := rig.NewVaultWith(t)
			rig.Must(t, errors.Join(os.WriteFile(v.Scratch+"/big", []byte(noiseOf(1, size)), 0o644), os.Mkdir(v.Scratch+"/dir", 0o755)))
			v.OK("put", "big", "/shared/big")
			server, ticket := v.Serve("--tls"), v.Ticket("/shared", "--mode", "write", "--uses", "1", "--max-bytes", fmt.Sprint(size))
			proxy := proxyTo(t, v, server, "")
			midway := proxy.FreezeAfter(size / 3)
			copying := rig.Script(c.script+"; cmp big copy", proxy.Via(server.Link(ticket)))
			copying.Env, copying.Dir = v.Environment(), v.Scratch
			wait := runBeside(t, copying)

			awaitProxy(t, midway)
			v.Kill()
			proxy.Cut()
			proxy.Thaw()
			mustSucceedBeside(t, wait())
			v.AwaitCounts(ticket, c.counts)
			v.OK("fsck", "--verify")
		})
	}
}
