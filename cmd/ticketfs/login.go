package main

import (
	"errors"
	"os"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/human"
	"ticketfs/internal/logins"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

func loginCommand() *cli.Command {
	return command{
		name: "login", summary: "give your password once, and stay logged in to a server",
		about: "It saves a token that only you can read, and later commands on the same server use that. A new login\n" +
			"from this host replaces the last, and ends the mounts that were made with it.",
		examples: []string{"ticketfs login --vault https://data.example.org:8443 --user alice"},
		flags:    lifeAndSSOFlags(),
		run:      logIn,
	}.build()
}

func logIn(in *invocation) error {
	request, err := in.tokenRequest()
	if err != nil {
		return err
	}
	host, err := os.Hostname()
	if err != nil {
		return err
	}
	request.ClientInstanceId = []byte(host)
	t, server, err := in.loginTarget()
	if err != nil {
		return err
	}
	// The saved login is about to be replaced, so it plays no part.
	if in.setting("user") != "" || in.IsSet("as") || in.IsSet("token-file") || os.Getenv("TICKETFS_TOKEN") != "" {
		if err := in.credentials(t); err != nil {
			return err
		}
	}
	issued, err := issueForLogin(t, request)
	if err != nil {
		return err
	}
	token, err := newTokenJSON(issued.Token)
	if err != nil {
		return err
	}
	if err := replaceLogin(t, logins.Login{Server: server, Token: issued.Text, Claims: token.Claims}); err != nil {
		return err
	}
	warnIfCut(issued)
	say("Logged in to %s as %s, until %s.", server, token.issuer, human.Time(token.Expires()))
	if in.Bool("json") {
		return printJSON(token)
	}
	return nil
}

// replaceLogin also revokes a last login of another user or scope, which no logout could reach afterwards.
func replaceLogin(t target, login logins.Login) error {
	last, _ := logins.Find(login.Server) // A damaged one has no token to revoke.
	if err := login.Save(); err != nil || last == nil || login.Claims.Replaces(last.Claims) {
		return err
	}
	if err := revokeSaved(t, last); err != nil {
		warn("the last login's token stays valid until it expires or `ticketfs token revoke %s` ends it: %v", last.Claims.ID, err)
	}
	return nil
}

// loginTarget drops a link's ticket, since a login is to the whole server.
func (in *invocation) loginTarget() (t target, server string, err error) {
	if t, err = in.place(); err != nil {
		return t, "", err
	}
	t.Login.Ticket = nil
	server, err = t.server()
	return t, server, err
}

// issueForLogin settles for a local token if the user may not issue one for single sign-on.
func issueForLogin(t target, request *wire.IssueTokenRequest) (*wire.IssuedToken, error) {
	client, err := t.connect()
	if err != nil {
		return nil, err
	}
	defer client.Close()
	issued, err := remote.Call(client, client.Tokens.IssueToken, request)
	if errors.Is(err, vault.Denied) && !request.NoSso {
		request.NoSso = true
		return remote.Call(client, client.Tokens.IssueToken, request)
	}
	return issued, err
}

func logoutCommand() *cli.Command {
	return command{
		name: "logout", summary: "revoke and remove the saved login of a server",
		about:    "Mounts that were made with it end.",
		examples: []string{"ticketfs logout --vault https://data.example.org:8443"},
		run:      logOut,
	}.build()
}

func logOut(in *invocation) error {
	t, server, err := in.loginTarget()
	if err != nil {
		return err
	}
	saved, unreadable := logins.Find(server)
	if saved == nil && unreadable == nil {
		say("No login is saved for %s.", server)
		for _, other := range logins.Servers() {
			say("There is one for %s.", other)
		}
		return in.done(nil, facts{"server": server})
	}
	var failure error
	if saved != nil {
		failure = revokeSaved(t, saved)
	}
	if err := logins.Forget(server); err != nil {
		return err
	}
	if failure != nil {
		return vault.Failed.Errorf("the login is removed here, but its token stays valid until it expires or `ticketfs token revoke %s` ends it: %v", saved.Claims.ID, failure)
	}
	if unreadable != nil {
		warn("the login was damaged, so its token stays valid until it expires or `ticketfs token revoke` ends it")
	}
	return in.done(nil, facts{"server": server})
}

func revokeSaved(t target, saved *logins.Login) error {
	t.Login = &wire.LoginRequest{Token: []byte(saved.Token)}
	client, err := t.connect()
	if err == nil {
		defer client.Close()
		_, err = remote.Call(client, client.Tokens.RevokeToken, &wire.TokenName{Name: []byte(saved.Claims.ID)})
	}
	if errors.Is(err, vault.Denied) {
		return nil // It has ended already.
	}
	return err
}
