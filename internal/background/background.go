// Package background runs this program again as a process that outlives the command, and carries
// back whether it started.
package background

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"os/user"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

const (
	// readyVariable tells the child that its descriptor 3 is for Ready.
	readyVariable = "TICKETFS_READY_FD"
	readyWord     = "ready"
)

// secrets are not passed on: a lasting process has no need of them in its environment.
var secrets = []string{"TICKETFS_TICKET", "TICKETFS_PASSWORD", "TICKETFS_TOKEN", "TICKETFS_VAULT", "TICKETFS_USER"}

// Process describes a child.
type Process struct {
	Args []string
	// Input is for what must not show in the arguments.
	Input []byte
	// Without names further variables that the child does not get.
	Without []string
	// Log takes what the child prints, such as a panic. It may be nil.
	Log *os.File
	// As is who the child runs as, if not this user.
	As *syscall.Credential
	// DetachLate keeps the child in this process group until it is ready. Only the group that an
	// automounter has started can reach the folder that it waits for.
	DetachLate bool
}

// Start returns once the child has called Ready, with the error that it gave.
func Start(p Process) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	answer, ready, err := os.Pipe()
	if err != nil {
		return err
	}
	defer answer.Close()
	child := exec.Command(self, p.Args...)
	child.Dir, child.ExtraFiles, child.Stdin = "/", []*os.File{ready}, bytes.NewReader(p.Input)
	if p.Log != nil {
		child.Stderr = p.Log
	}
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: !p.DetachLate, Credential: p.As}
	child.Env = append(slices.DeleteFunc(os.Environ(), p.withholds), readyVariable+"=3")
	if p.As != nil {
		// The keys to a store and a catalog are in the owner's home, not root's.
		if owner, err := user.LookupId(fmt.Sprint(p.As.Uid)); err == nil {
			child.Env = append(child.Env, "HOME="+owner.HomeDir)
		}
	}
	// A pipe inherited from a shell or a CI runner would otherwise be held open for the child's life.
	_ = unix.CloseRange(3, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC) // Kernels before 5.11 cannot.
	if err := errors.Join(child.Start(), ready.Close()); errors.Is(err, fs.ErrPermission) && p.As != nil {
		return fmt.Errorf("the vault's owner, uid %d, cannot run %s: install it where they can", p.As.Uid, self)
	} else if err != nil {
		return err
	}
	text, err := io.ReadAll(answer)
	if err != nil {
		return err
	}
	if string(text) == readyWord {
		go func() { _ = child.Wait() }() // Only so that it leaves no zombie under a lasting parent.
		return nil
	}
	ended := child.Wait()
	if kind, message, found := strings.Cut(string(text), "\n"); found {
		return vault.Kind(kind).Errorf("%s", message)
	}
	return fmt.Errorf("the background process ended before it was ready: %w", ended)
}

func (p Process) withholds(variable string) bool {
	name, _, _ := strings.Cut(variable, "=")
	return slices.Contains(secrets, name) || slices.Contains(p.Without, name)
}

// Parent is a child's way to answer Start. A nil Parent is that of a process started some other way.
type Parent struct{ pipe *os.File }

// FindParent must be called before the process starts any child of its own.
func FindParent() *Parent {
	if os.Getenv(readyVariable) == "" {
		return nil
	}
	syscall.CloseOnExec(3)
	_ = os.Unsetenv(readyVariable) // It cannot fail for this name.
	return &Parent{pipe: os.NewFile(3, "parent")}
}

// Ready lets Start return err. Only the first call counts.
func (p *Parent) Ready(err error) {
	if p == nil {
		return
	}
	_, _ = unix.Setsid() // It fails if the process has a session of its own already.
	text := readyWord
	if err != nil {
		text = string(vault.KindOf(err)) + "\n" + err.Error()
	}
	// The parent may have been interrupted, which is no reason to stop.
	_, _ = p.pipe.WriteString(text)
	_ = p.pipe.Close()
}
