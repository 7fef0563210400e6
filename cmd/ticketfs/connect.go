package main

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/daemon"
	"ticketfs/internal/human"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// commonFlags read the environment themselves, so that help never prints a ticket as a default.
func commonFlags() []cli.Flag {
	const common = "For every command:"
	return []cli.Flag{
		&cli.StringFlag{Category: common, Name: "vault", Usage: "the `VAULT`: a folder, unix:SOCKET, http(s)://HOST:PORT or a link [$TICKETFS_VAULT]"},
		&cli.StringFlag{Category: common, Name: "ticket", Usage: "act with this `TICKET`'s rights, on paths relative to its item [$TICKETFS_TICKET]"},
		&cli.StringFlag{Category: common, Name: "ticket-file", Usage: "read the ticket, or a whole link, from `FILE`"},
		&cli.StringFlag{Category: common, Name: "user", Usage: "log in as `USER`, with a password that is asked for [$TICKETFS_USER, $TICKETFS_PASSWORD]"},
		&cli.StringFlag{Category: common, Name: "token-file", Usage: "log in with the token in `FILE` [$TICKETFS_TOKEN]"},
		&cli.StringFlag{Category: common, Name: "as", Usage: "as the vault's OS owner, act with the rights of `USER`, or of anonymous"},
		&cli.StringFlag{Category: common, Name: "timeout", Usage: "give up on a silent server after `TIME`, at most 30s [$TICKETFS_TIMEOUT]"},
		&cli.BoolFlag{Category: common, Name: "json", Usage: "print one JSON value", DisableDefaultText: true},
	}
}

func isCommonFlag(name string) bool {
	return slices.ContainsFunc(commonFlags(), func(flag cli.Flag) bool { return flag.Names()[0] == name })
}

// setting returns a flag's value, or else that of its environment variable.
func (in *invocation) setting(name string) string {
	return cmp.Or(in.String(name), os.Getenv(variableOf(name)))
}

// target is a vault and the way to log in to it.
type target struct {
	// dir is empty for a vault that is reached by its address.
	dir string
	remote.Config
}

func (in *invocation) connect() (*remote.Client, error) {
	t, err := in.target()
	if err != nil {
		return nil, err
	}
	return t.connect()
}

func (t target) connect() (*remote.Client, error) {
	if t.dir != "" {
		return daemon.Connect(t.dir, t.Config)
	}
	return remote.Connect(t.Config)
}

func (in *invocation) target() (target, error) {
	t, err := in.place()
	if err != nil {
		return t, err
	}
	return t, in.credentials(t)
}

// place returns the target with its ticket, but with no login yet.
func (in *invocation) place() (t target, err error) {
	t.Login = &wire.LoginRequest{}
	if t.Timeout, err = in.timeout(); err != nil {
		return t, err
	}
	place, ticket, err := in.placeAndTicket()
	if err != nil {
		return t, err
	}
	if t.Login.Ticket = []byte(ticket); remote.IsAddress(place) {
		t.Address, _, err = remote.ParseAddress(place)
	} else {
		t.dir, err = vaultFolder(place)
	}
	return t, err
}

// placeAndTicket settles which vault and which ticket are meant, given that a link names both.
func (in *invocation) placeAndTicket() (place, ticket string, err error) {
	if ticket, err = in.givenTicket(); err != nil {
		return "", "", err
	}
	place = cmp.Or(in.link, in.setting("vault"))
	if remote.IsAddress(ticket) {
		if in.link == "" && !in.IsSet("vault") {
			place = ticket
		}
		if _, ticket, err = remote.ParseAddress(ticket); err == nil && ticket == "" {
			err = vault.Invalid.Errorf("the link given as the ticket has no /t/TICKET")
		}
	}
	if err != nil || !remote.IsAddress(place) {
		return place, ticket, err
	}
	_, linked, err := remote.ParseAddress(place)
	byFlag := in.IsSet("ticket") || in.IsSet("ticket-file")
	switch {
	case linked == "" || (byFlag && in.link == "" && !in.IsSet("vault")):
		return place, ticket, err
	case byFlag && linked != ticket:
		return "", "", vault.Invalid.Errorf("the link and the flag name different tickets: give only one")
	}
	return place, linked, err
}

func (in *invocation) givenTicket() (string, error) {
	if !in.IsSet("ticket-file") {
		return strings.TrimSpace(in.setting("ticket")), nil
	}
	if in.IsSet("ticket") {
		return "", vault.Invalid.Errorf("--ticket and --ticket-file both name a ticket: give only one")
	}
	return in.secretFromFile("ticket-file", "ticket or link")
}

func (in *invocation) timeout() (time.Duration, error) {
	text := in.setting("timeout")
	if text == "" {
		return remote.MaxTimeout, nil
	}
	timeout, valid := human.ParseSpan(text)
	if !valid || timeout < time.Second || timeout > remote.MaxTimeout {
		return 0, vault.Invalid.Errorf("--timeout: %q is not a time from 1s to %v", text, remote.MaxTimeout)
	}
	return timeout, nil
}

// vaultFolder makes a folder's path absolute, and knows the default.
func vaultFolder(path string) (string, error) {
	if data := os.Getenv("XDG_DATA_HOME"); path == "" && filepath.IsAbs(data) {
		return filepath.Join(data, "ticketfs"), nil
	}
	// The shell leaves the tilde in --vault=~/x.
	path, err := pathFrom(".", cmp.Or(path, "~/.local/share/ticketfs"))
	if err != nil {
		return "", vault.Invalid.Errorf("there is no home folder for a vault: name one with --vault")
	}
	return filepath.Abs(path)
}

// folder is for the commands that work on a vault's folder itself.
func (in *invocation) folder() (string, error) {
	place := in.setting("vault")
	if remote.IsAddress(place) {
		return "", vault.Invalid.Errorf("%s works on a vault's folder, not on an address: run it on the vault's machine", in.Command.Name)
	}
	return vaultFolder(place)
}
