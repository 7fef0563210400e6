package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"ticketfs/internal/human"
	"ticketfs/internal/logins"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// credentials settles who logs in to the target, and with what. A flag beats the environment, and that a saved login.
func (in *invocation) credentials(t target) (err error) {
	login, tokenByFlag := t.Login, in.IsSet("token-file")
	if login.As = in.String("as"); in.IsSet("user") || (login.As == "" && !tokenByFlag) {
		login.User = in.setting("user")
	}
	var token string
	switch {
	case tokenByFlag:
		token, err = in.tokenFromFile()
	case login.As != "" || login.User == "anonymous":
		return nil
	case login.User == "" || (os.Getenv("TICKETFS_PASSWORD") == "" && !in.issuing):
		if token = strings.TrimSpace(os.Getenv("TICKETFS_TOKEN")); token == "" {
			token, err = t.savedToken()
		}
	}
	if login.Token = []byte(token); err == nil && token == "" && login.User != "" {
		login.Password, err = password(fmt.Sprintf("Password for %s: ", human.Printable(login.User)))
	}
	return err
}

func (in *invocation) tokenFromFile() (string, error) {
	if ticketauth.IsToken(in.String("token-file")) {
		return "", vault.Invalid.Errorf("--token-file takes the name of a file: put the token in one, or in TICKETFS_TOKEN")
	}
	token, err := in.secretFromFile("token-file", "token")
	if err == nil && !ticketauth.IsToken(token) {
		return "", vault.Invalid.Errorf("--token-file %q does not hold a whole token: save the output of `ticketfs token issue` in it", in.String("token-file"))
	}
	return token, err
}

// server names the target among the saved logins.
func (t target) server() (string, error) {
	if t.dir != "" {
		return t.dir, nil
	}
	var err error
	if t.Address.Socket != "" {
		t.Address.Socket, err = filepath.Abs(t.Address.Socket)
	}
	return t.Address.String(), err
}

// savedToken returns "" if the target has no saved login that suits.
func (t target) savedToken() (string, error) {
	server, err := t.server()
	if err != nil {
		return "", err
	}
	saved, err := logins.Find(server)
	if saved == nil {
		return "", err
	}
	// A named user is asked for a password, unless the token holds for them. A ticket may need no login at all.
	name, _, _ := strings.Cut(t.Login.User, "#")
	covered := name == "" || name == saved.Claims.User
	dispensable := name != "" || len(t.Login.Ticket) > 0
	if !covered || (dispensable && t.refuses(saved.Token)) {
		return "", nil
	}
	return saved.Token, nil
}

// refuses asks the server, which alone knows whether a token has ended, and which zones it holds in.
func (t target) refuses(token string) bool {
	t.Login = &wire.LoginRequest{User: t.Login.User, Token: []byte(token)}
	client, err := t.connect()
	if err == nil {
		client.Close()
	}
	return errors.Is(err, vault.Denied)
}

// secretFromFile reads the one line of the file that a flag names.
func (in *invocation) secretFromFile(flag, what string) (string, error) {
	file, err := os.Open(in.String(flag))
	if err != nil {
		return "", vault.Invalid.Errorf("--%s: %w", flag, err)
	}
	defer file.Close()
	secret, err := human.ReadSecret(file)
	if err != nil {
		return "", vault.Invalid.Errorf("--%s %q should hold one %s, but %w", flag, file.Name(), what, err)
	}
	// Neither is ever part of a ticket or token, and `echo "T" > file` on Windows keeps both.
	if secret = strings.Trim(strings.TrimSpace(secret), `"'`); secret == "" {
		return "", vault.Invalid.Errorf("--%s %q should hold one %s, but it is empty", flag, file.Name(), what)
	}
	return secret, nil
}

// noteEmptySecrets is for a variable whose command failed, or whose CI secret is missing. Emptying one is
// also how people drop it for a command, so a mount is refused only if others would get the caller's rights.
func (in *invocation) noteEmptySecrets(login *wire.LoginRequest) error {
	if len(login.Ticket) > 0 || login.As != "" || in.IsSet("user") || in.IsSet("token-file") {
		return nil
	}
	for _, variable := range []string{"TICKETFS_TICKET", "TICKETFS_TOKEN"} {
		if value, set := os.LookupEnv(variable); !set || strings.TrimSpace(value) != "" {
			continue
		}
		if in.Bool("allow-other") {
			return vault.Invalid.Errorf("%s is empty, and other OS users would get your own rights: fill it in, or unset it", variable)
		}
		warn("%s is empty, so it is not used", variable)
	}
	return nil
}
