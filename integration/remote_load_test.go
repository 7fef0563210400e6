package integration

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/remote"
	"ticketfs/internal/remote/blocks"
	"ticketfs/internal/remote/cachedtree"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

func peakMemoryOfDaemon(t *testing.T, v *rig.Vault) (bytes int64) {
	t.Helper()
	_, err := fmt.Sscan(v.Sh(`awk '/^VmHWM/ {print $2}' "/proc/$1/status"`, fmt.Sprint(v.Status().PID)), &bytes)
	rig.Must(t, err)
	return bytes << 10
}

// compareRemoteTree reads as a mount does, with its bundles and read-ahead.
func compareRemoteTree(tree *cachedtree.Tree, want map[string]string) error {
	entries, err := tree.List(vault.ID(tree.Welcome().Root), "", 1000)
	if err != nil || len(entries) != len(want) {
		return errors.Join(fmt.Errorf("%d entries were listed", len(entries)), err)
	}
	buffer := make([]byte, 128<<10)
	for _, entry := range entries {
		file, err := tree.Open(entry.ID, false)
		if err != nil {
			return err
		}
		for offset, contents := 0, want[entry.Name]; err == nil; offset += len(buffer) {
			var n int
			if n, err = file.ReadAt(buffer, int64(offset)); string(buffer[:n]) != contents[offset:min(len(contents), offset+len(buffer))] {
				return errors.Join(fmt.Errorf("%s differs from %d on", entry.Name, offset), err)
			}
		}
		if closeErr := file.Close(); !errors.Is(err, io.EOF) || closeErr != nil {
			return errors.Join(err, closeErr)
		}
	}
	return nil
}

func TestAHundredClientsReadOneDataset(t *testing.T) {
	t.Parallel()
	const clients = 100
	v, want := rig.NewVault(t), map[string]string{"large": noiseOf(0, 2<<20+1)}
	putNoiseFiles(t, v, 10, 5000)
	for i := range 10 {
		want[fmt.Sprintf("%03d", i)] = noiseOf(byte(i), 5000)
	}
	v.Put("/shared/large", want["large"])
	address, ticket, err := remote.ParseAddress(v.Serve("--tls").Link(v.Ticket("/shared")))
	rig.Must(t, err)
	trees := make([]*cachedtree.Tree, clients)
	var group errgroup.Group
	for i := range trees {
		group.Go(func() (err error) {
			trees[i], err = cachedtree.Connect(cachedtree.Config{
				Config:    remote.Config{Address: address, Login: &wire.LoginRequest{Ticket: []byte(ticket), Mount: &wire.MountPath{}}},
				OpenCache: func(string) (*blocks.Cache, error) { return nil, nil }, Log: logrus.New(),
			})
			return err
		})
	}
	rig.Must(t, group.Wait())
	if got := v.Status().Clients; got < clients {
		t.Errorf("status counts %d clients", got)
	}
	for _, tree := range trees {
		group.Go(func() error { return errors.Join(compareRemoteTree(tree, want), tree.Close()) })
	}
	rig.Must(t, group.Wait())
	v.AwaitCounts(ticket, rig.Counts{Uses: int64(clients * len(want))})
	// The race detector's own memory is several times the program's.
	if peak := peakMemoryOfDaemon(t, v); peak > 400<<20 && !rig.Race() {
		t.Errorf("the daemon grew to %d MiB", peak>>20)
	}
}

func TestOversizedAndStalledRequestsAreCutOff(t *testing.T) {
	v := rig.NewVault(t)
	v.OK("mkdir", "/shared")
	server, ticket := v.Serve(), v.Ticket("/shared")
	base := server.Addresses[0]
	head := "POST " + wire.SessionsLoginProcedure + " HTTP/1.1\r\nHost: ticketfs\r\nContent-Type: application/json\r\nConnect-Protocol-Version: 1\r\n"
	send := func(text string) net.Conn {
		conn, err := net.Dial("tcp", strings.TrimPrefix(base, "http://"))
		rig.Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_, err = io.WriteString(conn, text)
		rig.Must(t, err)
		return conn
	}
	stalled := map[string]net.Conn{"nothing": send(""), "half a head": send(head), "half a body": send(head + "Content-Length: 100\r\n\r\n{")}
	t.Parallel() // Only now, so that the server's patience runs out while other tests run.

	if status, err := bufio.NewReader(send(head + "Padding: " + strings.Repeat("x", 40<<10) + "\r\n\r\n")).ReadString('\n'); !strings.Contains(status, " 431 ") {
		t.Errorf("a long header got %q, %v", status, err)
	}
	if _, answer := postCall(t, base+wire.SessionsLoginProcedure, "{"+strings.Repeat(" ", 17<<10)+"}"); !strings.Contains(answer, "resource_exhausted") {
		t.Errorf("a long login got %s", answer)
	}
	if _, answer := postCall(t, base+wire.SessionsLoginProcedure, "{}", "Content-Encoding", "gzip"); !strings.Contains(answer, "unimplemented") {
		t.Errorf("a compressed login, which could be of any size, got %s", answer)
	}
	v.OK("ls", "--vault", server.Link(ticket))
	for name, conn := range stalled {
		rig.Must(t, conn.SetReadDeadline(time.Now().Add(30*time.Second+rig.Patience)))
		if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("a client that sent %s is still connected", name)
		}
	}
}
