package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/human"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
)

func lifeAndSSOFlags() []cli.Flag {
	return []cli.Flag{
		valueFlag("expires", "end the token at `WHEN`, such as 8h or 2027-01-31 (default, and at most: 30d)"),
		switchFlag("no-sso", "make it valid in this zone only, even for an SSO user"),
	}
}

func tokenCommand() *cli.Command {
	return noun("token", "issue and revoke tokens, which log in without a password",
		command{
			name: "issue", summary: "issue a token for yourself",
			about: "It prints only the token. This needs a password or an OS account, and the grant for the token's scope.\n" +
				"It replaces your token of the same scope, client and instance.",
			examples: []string{"ticketfs token issue --user ci --expires 7d --client-instance-id nightly > token.txt"},
			flags: append(lifeAndSSOFlags(),
				valueFlag("client-token", "issue it for the client whose own token is `TOKEN`"),
				valueFlag("client-id", "issue it for the client `NAME`"),
				valueFlag("client-instance-id", "tell it from your other tokens by `NAME`")),
			run: issueToken,
		},
		command{
			name: "show", args: "TOKEN", summary: "check a token, and show its claims",
			about: "TOKEN is a whole token, or the id of one of yours.", examples: []string{"ticketfs token show 12"}, run: connected(showToken),
		},
		command{name: "ls", summary: "list your tokens or, for an admin, everyone's", examples: []string{"ticketfs token ls"}, run: connected(listTokens)},
		command{
			name: "revoke", args: "ID", summary: "end a token, and the mounts that were made with it", examples: []string{"ticketfs token revoke 12"},
			run: connected(func(in *invocation, client *remote.Client) error {
				token, err := callOnToken(in, client, client.Tokens.RevokeToken)
				return in.done(err, facts{"id": token.ID})
			}),
		},
		command{
			name: "revoke-all", args: "[USER]", summary: "end all your tokens or, for an admin, all of a user's", examples: []string{"ticketfs token revoke-all alice"},
			run: connected(func(in *invocation, client *remote.Client) error {
				revoked, err := remote.Call(client, client.Tokens.RevokeTokens, &wire.Name{Name: in.arg(0)})
				if err != nil || !in.Bool("json") {
					return err
				}
				return printJSON(map[string]int64{"revoked": revoked.Count})
			}),
		},
	)
}

func (in *invocation) tokenRequest() (*wire.IssueTokenRequest, error) {
	in.issuing = true
	seconds, err := parseFlag(in, "expires", func(text string) (int64, error) {
		now := time.Now().Truncate(time.Second)
		expires, err := human.ParseFuture(text, now)
		if expires.IsZero() {
			return math.MaxInt64, err
		}
		return expires.Unix() - now.Unix(), err
	})
	return &wire.IssueTokenRequest{
		Seconds: seconds, NoSso: in.Bool("no-sso"), ClientToken: []byte(strings.TrimSpace(in.String("client-token"))),
		ClientId: []byte(in.String("client-id")), ClientInstanceId: []byte(in.String("client-instance-id")),
	}, err
}

func issueToken(in *invocation) error {
	request, err := in.tokenRequest()
	if err != nil {
		return err
	}
	return connected(func(in *invocation, client *remote.Client) error {
		issued, err := remote.Call(client, client.Tokens.IssueToken, request)
		if err != nil {
			return err
		}
		token, err := newTokenJSON(issued.Token)
		if err != nil {
			return err
		}
		warnIfCut(issued)
		say("Token %s logs in as %s, has the scope %s, and expires at %s.", token.ID, token.issuer, token.Bounds.Scope(), human.Time(token.Expires()))
		if token.Text = issued.Text; in.Bool("json") {
			return printJSON(token)
		}
		_, err = fmt.Println(issued.Text)
		return err
	})(in)
}

func warnIfCut(issued *wire.IssuedToken) {
	if issued.Cut {
		warn("the token's life was cut to 30 days, which is the most")
	}
}

type tokenJSON struct {
	// Text is known only as the token is issued.
	Text string `json:"ticket,omitempty"`
	ticketauth.Claims
	issuer string
}

func newTokenJSON(t *wire.Token) (tokenJSON, error) {
	token := tokenJSON{issuer: t.Issuer}
	err := json.Unmarshal(t.Claims, &token.Claims)
	return token, err
}

func (t tokenJSON) cells() []string {
	return []string{t.ID, t.issuer, string(t.Bounds.Scope()), cmp.Or(t.Bounds.Client, "-"), cmp.Or(t.Bounds.Instance, "-"), human.Time(t.Expires())}
}

func callOnToken(in *invocation, client *remote.Client, method remote.Method[wire.TokenName, wire.Token]) (tokenJSON, error) {
	token, err := remote.Call(client, method, &wire.TokenName{Name: []byte(strings.TrimSpace(in.arg(0)))})
	if err != nil {
		return tokenJSON{}, err
	}
	return newTokenJSON(token)
}

func showToken(in *invocation, client *remote.Client) error {
	t, err := callOnToken(in, client, client.Tokens.GetToken)
	if err != nil {
		return err
	}
	if in.Bool("json") {
		return printJSON(t)
	}
	return printFields([][2]string{
		{"Id", t.ID}, {"User", t.issuer}, {"Scope", string(t.Bounds.Scope())},
		{"Valid in", cmp.Or(t.Bounds.Zone, "the user's zones under "+t.AuthZone)}, {"Client", t.Bounds.Client}, {"Instance", t.Bounds.Instance},
		{"Issued", fmt.Sprintf("%s by %s on %s", human.Time(time.Unix(t.IssuedAt, 0)), t.IssuedBy, t.IssuedOn)}, {"Expires", human.Time(t.Expires())},
	})
}

func listTokens(in *invocation, client *remote.Client) error {
	out := in.list("ID", "USER", "SCOPE", "CLIENT", "INSTANCE", "EXPIRES")
	return out.end(remote.Each(client, client.Tokens.ListTokens, &wire.Empty{}, func(t *wire.Token) error {
		token, err := newTokenJSON(t)
		if err != nil {
			return err
		}
		return out.add(token)
	}))
}
