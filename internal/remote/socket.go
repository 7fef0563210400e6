package remote

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// withShortPath gives use a path for a socket that fits in an address, which holds 107 bytes.
func withShortPath(path string, use func(string) error) error {
	const longest = 107
	if len(path) <= longest {
		return use(path)
	}
	folder, err := os.OpenFile(filepath.Dir(path), unix.O_PATH|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	return errors.Join(use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path))), folder.Close())
}

// DialSocket connects to a Unix socket, however deep it lies.
func DialSocket(ctx context.Context, path string) (socket *net.UnixConn, err error) {
	err = withShortPath(path, func(short string) error {
		socket, err = new(net.Dialer).DialUnix(ctx, "unix", nil, &net.UnixAddr{Net: "unix", Name: short})
		return err
	})
	return socket, err
}

// ListenSocket makes a Unix socket, however deep it lies, in place of one that nobody listens on.
// Closing the listener does not remove it.
func ListenSocket(path string, mode os.FileMode) (listener *net.UnixListener, err error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == os.ModeSocket {
		conn, err := DialSocket(context.Background(), path)
		if errors.Is(err, unix.ECONNREFUSED) {
			err = os.Remove(path)
		} else if err == nil {
			err = conn.Close() // Listening will say that it is in use.
		}
		if err != nil {
			return nil, err
		}
	}
	err = withShortPath(path, func(short string) error {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Net: "unix", Name: short})
		return err
	})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	if err := os.Chmod(path, mode); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}
