package integration

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
)

// proxyTo puts a proxy before a server, which sees its clients at source.
func proxyTo(t *testing.T, v *rig.Vault, server *rig.Server, source string) *rig.Proxy {
	t.Helper()
	proxy, err := rig.StartProxy(rig.ProxyOptions{Target: server.Addresses[0], Source: source})
	rig.Must(t, err)
	t.Cleanup(func() {
		defer proxy.Close()
		// Mounts go first, or they would spend their leases trying to report their last opens.
		proxy.Thaw()
		for _, pid := range rig.RemoteMountPIDs(v.Scratch) {
			_ = syscall.Kill(pid, syscall.SIGTERM) // It may be ending already.
			rig.AwaitExit(t, pid)
		}
	})
	return proxy
}

// dialLink logs in from the test's own process, as a command does.
func dialLink(link string) (*remote.Client, error) {
	address, ticket, err := remote.ParseAddress(link)
	if err != nil {
		return nil, err
	}
	return remote.Connect(remote.Config{Address: address, Login: &wire.LoginRequest{Ticket: []byte(ticket)}})
}

func clientOfLink(t *testing.T, link string) *remote.Client {
	t.Helper()
	client, err := dialLink(link)
	rig.Must(t, err)
	t.Cleanup(client.Close)
	return client
}

// noiseOf returns bytes that depend on the seed alone, and have no holes.
func noiseOf(seed byte, size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // It cannot fail.
	return string(data)
}

// putNoiseFiles stores files named 000, 001 and so on in /shared, and returns the folder that they came from.
func putNoiseFiles(t *testing.T, v *rig.Vault, count, size int) string {
	t.Helper()
	local := noiseFolder(t, v, count, size)
	v.OK("put", local, "/shared")
	return local
}

func noiseFolder(t *testing.T, v *rig.Vault, count, size int) string {
	t.Helper()
	local := v.Folder()
	for i := range count {
		rig.Must(t, os.WriteFile(fmt.Sprintf("%s/%03d", local, i), []byte(noiseOf(byte(i), size)), 0o644))
	}
	return local
}

func remoteFileHolds(dir, name, want string) error {
	got, err := os.ReadFile(filepath.Join(dir, name))
	if err == nil && string(got) != want {
		err = fmt.Errorf("%s holds %d bytes %.40q, want %d bytes %.40q", name, len(got), got, len(want), want)
	}
	return err
}

// failsWith turns the wanted error into success, for rig.Eventually and rig.Must.
func failsWith(want, got error) error {
	if !errors.Is(got, want) {
		return errors.Join(fmt.Errorf("want the error %q", want.Error()), got)
	}
	return nil
}

// unmountRemote also waits for the mount's process, which by then has written its cache and its reports.
func unmountRemote(t *testing.T, v *rig.Vault, dir string) {
	t.Helper()
	pids := rig.RemoteMountPIDs(dir)
	v.OK("unmount", dir)
	for _, pid := range pids {
		rig.AwaitExit(t, pid)
	}
}

// contentsSentDuring returns the bytes of files that the server sent while act ran.
func contentsSentDuring(v *rig.Vault, act func()) int64 {
	before := v.Status().SentBytes
	act()
	return v.Status().SentBytes - before
}

// runBeside starts a command, and returns the function that waits for it.
func runBeside(t *testing.T, command *exec.Cmd) (wait func() rig.Result) {
	t.Helper()
	var stdout, stderr strings.Builder
	command.Stdout, command.Stderr = &stdout, &stderr
	rig.Must(t, command.Start())
	t.Cleanup(func() { _ = command.Process.Kill() }) // It has ended, unless the test has failed.
	return func() rig.Result {
		defer time.AfterFunc(3*rig.Patience, func() { _ = command.Process.Kill() }).Stop()
		_ = command.Wait() // The code tells.
		return rig.Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: command.ProcessState.ExitCode()}
	}
}

func awaitProxy(t *testing.T, event <-chan struct{}) {
	t.Helper()
	select {
	case <-event:
	case <-time.After(rig.Patience):
		t.Fatal("the proxy did not see the traffic that it was waiting for")
	}
}

func mustSucceedBeside(t *testing.T, got rig.Result) {
	t.Helper()
	if got.Code != 0 {
		t.Fatalf("got %+v, want success", got)
	}
}
