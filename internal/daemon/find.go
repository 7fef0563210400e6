package daemon

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"ticketfs/internal/background"
	"ticketfs/internal/peer"
	"ticketfs/internal/remote"
	"ticketfs/vault"
)

// Command is the ticketfs command that runs a daemon.
const Command = "daemon"

func isRunning(dir string) bool {
	conn, err := remote.DialSocket(context.Background(), filepath.Join(dir, callSocket))
	return err == nil && conn.Close() == nil
}

// Connect logs in to the daemon of the vault in dir, starting one if there is none.
func Connect(dir string, config remote.Config) (client *remote.Client, err error) {
	if err := vault.Check(dir); err != nil {
		return nil, err
	}
	// An idle daemon can leave between being found and being called.
	for range 3 {
		if err := ensureRunning(dir); err != nil {
			return nil, err
		}
		began := time.Now()
		if client, err = connectRunning(dir, config); !errors.Is(err, vault.Unreachable) || time.Since(began) > 5*time.Second {
			break
		}
	}
	return client, err
}

func connectRunning(dir string, config remote.Config) (*remote.Client, error) {
	config.Address, config.NoReconnect = remote.Address{Socket: filepath.Join(dir, callSocket)}, true
	return remote.Connect(config)
}

// ensureRunning takes turns with other commands, so that twenty of them start one daemon.
func ensureRunning(dir string) error {
	if isRunning(dir) {
		return nil
	}
	owner, err := otherOwner(dir)
	if err != nil {
		return err
	}
	lock, err := openOwned(filepath.Join(dir, startLock), owner)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil || isRunning(dir) {
		return err
	}
	log, err := openOwned(filepath.Join(dir, LogFile), owner)
	if err != nil {
		return err
	}
	defer log.Close()
	err = background.Start(background.Process{Args: []string{Command, "--on-demand", "--vault", dir}, Log: log, As: owner})
	if err != nil && isRunning(dir) {
		return nil // One that was started by hand came first.
	}
	return err
}

// otherOwner returns the vault's OS owner if that is not this user. Root starts the daemon as them,
// or they would be locked out by root's files.
func otherOwner(dir string) (*syscall.Credential, error) {
	var folder syscall.Stat_t
	if err := syscall.Stat(dir, &folder); err != nil {
		return nil, &os.PathError{Op: "stat", Path: dir, Err: err}
	}
	switch os.Geteuid() {
	case int(folder.Uid):
		return nil, nil
	case 0:
		return &syscall.Credential{Uid: folder.Uid, Gid: folder.Gid}, nil
	}
	return nil, vault.Denied.Errorf("the vault at %q belongs to another OS user: ask them for a link to it", dir)
}

// openOwned opens a file in the vault's folder for appending. Root must not be led by the folder's owner
// into writing to, or giving away, a file that was somebody else's.
func openOwned(path string, owner *syscall.Credential) (*os.File, error) {
	const flags = os.O_WRONLY | os.O_APPEND | syscall.O_NOFOLLOW | syscall.O_NONBLOCK
	file, err := os.OpenFile(path, flags|os.O_CREATE|os.O_EXCL, 0o600)
	if err == nil && owner != nil {
		if err := file.Chown(int(owner.Uid), int(owner.Gid)); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	if !errors.Is(err, os.ErrExist) {
		return file, err
	}
	if file, err = os.OpenFile(path, flags, 0); err != nil || owner == nil {
		return file, err
	}
	// A command that has only just made the file has not given it away yet.
	for range 100 {
		var stat syscall.Stat_t
		if err := syscall.Fstat(int(file.Fd()), &stat); err == nil && stat.Uid == owner.Uid {
			return file, nil
		}
		time.Sleep(10 * time.Millisecond)
	}
	return nil, errors.Join(vault.Failed.Errorf("%q does not belong to the vault's owner: remove it", path), file.Close())
}

// Running is a daemon that was found running.
type Running struct {
	*remote.Client
	// lifeline is a connection that the daemon never closes, so that it ends with the process.
	lifeline *net.UnixConn
}

// Find logs in to the daemon of the vault in dir. It returns nil if there is none.
func Find(dir string, config remote.Config) (*Running, error) {
	if err := vault.Check(dir); err != nil {
		return nil, err
	}
	lifeline, err := remote.DialSocket(context.Background(), filepath.Join(dir, handoffSocket))
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ECONNREFUSED) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	r := &Running{lifeline: lifeline}
	if r.Client, err = connectRunning(dir, config); errors.Is(err, vault.Unreachable) && !isRunning(dir) {
		r.AwaitExit() // It was stopping already.
		return nil, nil
	} else if err != nil {
		return nil, errors.Join(err, lifeline.Close())
	}
	return r, nil
}

// AwaitExit returns once the daemon's process has ended.
func (r *Running) AwaitExit() {
	defer r.lifeline.Close()
	process, err := peer.Credentials(r.lifeline)
	_, _ = r.lifeline.Read(make([]byte, 1)) // Any result means that the other end has gone.
	// A process closes its descriptors just before it ends. Its parent may never reap it, though.
	for tries := 0; err == nil && process.Pid > 0 && tries < 50; tries++ {
		if state, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", process.Pid)); err != nil || bytes.Contains(state, []byte(") Z ")) {
			return
		}
		time.Sleep(2 * time.Millisecond)
	}
}
