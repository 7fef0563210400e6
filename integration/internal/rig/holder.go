package rig

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Sharing is a vault whose tickets are held in one way: inside its daemon, or by link over the network.
// Its collection /shared holds a.txt and sub/b.txt, and /secret.txt lies beside it.
type Sharing struct {
	*Vault
	server *Server
}

// HeldBothWays runs a story once for each way of holding a ticket.
func HeldBothWays(t *testing.T, story func(t *testing.T, v *Sharing)) {
	t.Parallel()
	for _, way := range []string{"in the daemon", "by link"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			v := &Sharing{Vault: NewVault(t)}
			v.Sh(`mkdir -p seed/shared/sub; cd seed; printf alpha > shared/a.txt; printf beta > shared/sub/b.txt; printf secret > secret.txt
				ticketfs put . /`)
			if way == "by link" {
				v.server = v.Serve()
			}
			story(t, v)
		})
	}
}

// Remote reports whether tickets are held by link.
func (v *Sharing) Remote() bool { return v.server != nil }

func passwordOf(user string) string { return "password of " + user }

// AddLogin adds a user as whom tickets can be held.
func (v *Sharing) AddLogin(user string) {
	v.tb.Helper()
	command := v.Command("user", "add", user, "--password-stdin")
	command.Stdin = strings.NewReader(passwordOf(user))
	Output(v.tb, command)
}

// Present runs a command with a ticket, logged in as anonymous or as a user from AddLogin.
func (v *Sharing) Present(ticket, user string, args ...string) Result {
	v.tb.Helper()
	return Run(v.tb, v.Presenting(ticket, user, args...))
}

// Presenting returns the command that Present runs.
func (v *Sharing) Presenting(ticket, user string, args ...string) *exec.Cmd {
	how := []string{"--ticket", ticket}
	if v.Remote() {
		how = []string{"--vault", v.server.Link(ticket)}
	}
	command := v.Command(append(append(how, "--user", user), args...)...)
	command.Env = append(command.Env, "TICKETFS_PASSWORD="+passwordOf(user))
	return command
}

// Hold mounts a ticket as anonymous.
func (v *Sharing) Hold(ticket string) string {
	v.tb.Helper()
	if v.Remote() {
		return v.Mount(v.server.Link(ticket))
	}
	return v.HoldAs(ticket, "anonymous")
}

// HoldAs mounts a ticket with a login.
func (v *Sharing) HoldAs(ticket, user string) string {
	v.tb.Helper()
	dir := v.Folder()
	if got := v.Present(ticket, user, "mount", dir); got.Code != 0 {
		v.tb.Fatalf("mount as %s: %+v", user, got)
	}
	return dir
}

// Refuses checks that mounting a ticket is refused with the given words, and leaves nothing mounted.
func (v *Sharing) Refuses(ticket, user, words string) {
	v.tb.Helper()
	dir := v.Folder()
	ExpectFailure(v.tb, v.Present(ticket, user, "mount", dir), 3, words)
	Must(v.tb, os.Remove(dir))
}

// ByNow checks what a command has just brought about. Only a remote mount may follow a moment later.
func (v *Sharing) ByNow(check func() error) {
	v.tb.Helper()
	if v.Remote() {
		Eventually(v.tb, check)
	} else {
		Must(v.tb, check())
	}
}

// Reads returns a check that a file has the given contents.
func Reads(path, want string) func() error {
	return func() error {
		got, err := os.ReadFile(path)
		if err == nil && string(got) != want {
			err = fmt.Errorf("%s holds %.80q, want %.80q", path, got, want)
		}
		return err
	}
}

// Unreadable returns a check that reading a file fails with the given error.
func Unreadable(path string, want error) func() error {
	return func() error {
		_, err := os.ReadFile(path)
		return FailedWith(err, want)
	}
}

// FailedWith returns nil only if got is the wanted error.
func FailedWith(got, want error) error {
	if errors.Is(got, want) {
		return nil
	}
	return fmt.Errorf("got %q, want %q", fmt.Sprint(got), want.Error())
}

// Lists returns a check that a folder has exactly the given names, in order.
func Lists(dir string, want ...string) func() error {
	return func() error {
		entries, err := os.ReadDir(dir)
		var got []string
		for _, entry := range entries {
			got = append(got, entry.Name())
		}
		if err == nil && strings.Join(got, "/") != strings.Join(want, "/") {
			err = fmt.Errorf("%s lists %q, want %q", dir, got, want)
		}
		return err
	}
}

// Refused fails the test unless a call failed with the wanted error.
func Refused(tb testing.TB, got, want error) {
	tb.Helper()
	Must(tb, FailedWith(got, want))
}

// Same fails the test unless two values are equal.
func Same[Value comparable](tb testing.TB, what string, got, want Value) {
	tb.Helper()
	if got != want {
		tb.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}
