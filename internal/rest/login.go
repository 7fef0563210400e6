package rest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

const (
	// UserPlaceholder stands for the user's name in a PAM helper's arguments.
	UserPlaceholder = "{user}"

	maxHelpers    = 4
	helperTimeout = 15 * time.Second
)

// PAM says how PAM logins are checked.
type PAM struct {
	// Helper is a program and its arguments. It reads a password on its standard input, and exits with 0
	// if that is right. Without a UserPlaceholder, the user's name is its last argument.
	Helper []string
	// ByDefault is for logins that name no scheme.
	ByDefault bool
}

func (r *request) login() error {
	if user, password, isBasic := r.BasicAuth(); isBasic {
		byPAM := r.server.PAM.ByDefault
		if scheme, name, hasScheme := strings.Cut(user, "*"); hasScheme {
			if byPAM = strings.EqualFold(scheme, "PAM"); !byPAM && !strings.EqualFold(scheme, "STANDARD") {
				return httpview.Errorf(http.StatusUnauthorized, "a user's name may start with STANDARD* or PAM*, and no other scheme")
			}
			r.Header = r.Header.Clone()
			r.SetBasicAuth(name, password)
		}
		if byPAM && len(r.server.PAM.Helper) == 0 {
			return httpview.Errorf(http.StatusUnauthorized, "this server has no PAM helper: log in without PAM*")
		} else if byPAM {
			r.Verify = r.askHelper
		}
	}
	ticket := r.NamedTicket()
	if r.URL.Query().Has("ticket") {
		ticket = cmp.Or(ticket, " ") // An empty one is a ticket that nobody knows, and no way to fall back on a login.
	}
	return r.Login("rest", ticket)
}

// askHelper implements vault.Verifier. What the helper prints is dropped, since it may echo the password.
func (r *request) askHelper(user, password string) (bool, error) {
	if strings.ContainsAny(password, "\r\n\x00") {
		return false, nil // The helper would see only a part of it.
	}
	// A guesser who hangs up still has the guess counted.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), helperTimeout)
	defer cancel()
	errSlow := vault.Busy.Errorf("the PAM helper has not answered in %v: try again", helperTimeout)
	select {
	case r.server.helpers <- struct{}{}:
		defer func() { <-r.server.helpers }()
	case <-ctx.Done():
		return false, errSlow
	}
	switch err := r.server.PAM.command(ctx, user, password).Run(); {
	case err == nil:
		return true, nil
	case ctx.Err() != nil:
		return false, errSlow
	case errors.As(err, new(*exec.ExitError)):
		return false, nil
	default:
		return false, fmt.Errorf("run the PAM helper: %w", err)
	}
}

func (p PAM) command(ctx context.Context, user, password string) *exec.Cmd {
	arguments := slices.Clone(p.Helper[1:])
	for i, argument := range arguments {
		arguments[i] = strings.ReplaceAll(argument, UserPlaceholder, user)
	}
	if slices.Equal(arguments, p.Helper[1:]) {
		arguments = append(arguments, user)
	}
	command := exec.CommandContext(ctx, p.Helper[0], arguments...)
	command.Stdin, command.Dir, command.Env = strings.NewReader(password+"\n"), "/", []string{"PATH=" + os.Getenv("PATH")}
	// Without a terminal it cannot ask there, and its own children end with it.
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
	return command
}
