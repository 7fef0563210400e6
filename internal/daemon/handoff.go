package daemon

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"ticketfs/internal/mountpoint"
	"ticketfs/internal/remote"
	"ticketfs/vault"
)

// handoff takes descriptors, which HTTP cannot carry. A command sends one on a connection, gets a claim
// back, and names the claim in a call. An unclaimed descriptor is closed with its connection.
type handoff struct {
	mu      sync.Mutex
	waiting map[string]*os.File
}

func (h *handoff) accept(listener *net.UnixListener) {
	for {
		conn, err := listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(10 * time.Millisecond) // Descriptors have run out for the moment.
			continue
		}
		go h.receive(conn)
	}
}

func (h *handoff) receive(conn *net.UnixConn) {
	defer conn.Close()
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := conn.ReadMsgUnix(make([]byte, 1), control)
	if err != nil {
		return
	}
	file, err := mountpoint.ReceivedFile(control[:n])
	if err != nil {
		return
	}
	claim := rand.Text()
	h.mu.Lock()
	if h.waiting == nil {
		h.waiting = map[string]*os.File{}
	}
	h.waiting[claim] = file
	h.mu.Unlock()

	if _, err := io.WriteString(conn, claim+"\n"); err == nil {
		_, _ = conn.Read(make([]byte, 1)) // It returns when the command hangs up.
	}
	if unclaimed, err := h.take(claim); err == nil {
		_ = unclaimed.Close() // Nothing was written to it.
	}
}

func (h *handoff) take(claim string) (*os.File, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	file := h.waiting[claim]
	if delete(h.waiting, claim); file == nil {
		return nil, vault.Denied.Errorf("only a command that can reach the vault's folder may do that")
	}
	return file, nil
}

// Claim names a descriptor that the daemon holds until it is claimed or the Claim is closed.
type Claim struct {
	Name string
	io.Closer
}

// HandOver gives the daemon of the vault in dir a copy of a descriptor.
func HandOver(dir string, descriptor syscall.Conn) (*Claim, error) {
	raw, err := descriptor.SyscallConn()
	if err != nil {
		return nil, err
	}
	conn, err := remote.DialSocket(context.Background(), filepath.Join(dir, handoffSocket))
	if err != nil {
		return nil, vault.Unreachable.Errorf("cannot reach the vault's daemon: %w", err)
	}
	var sendErr error
	err = raw.Control(func(fd uintptr) { _, _, sendErr = conn.WriteMsgUnix([]byte{0}, unix.UnixRights(int(fd)), nil) })
	var name string
	if err = errors.Join(err, sendErr, conn.SetReadDeadline(time.Now().Add(remote.MaxTimeout))); err == nil {
		_, err = fmt.Fscanln(conn, &name)
	}
	if err != nil {
		return nil, errors.Join(vault.Unreachable.Errorf("cannot reach the vault's daemon: %w", err), conn.Close())
	}
	return &Claim{Name: name, Closer: conn}, nil
}
