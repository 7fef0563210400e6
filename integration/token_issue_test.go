package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestEachScopeNeedsItsGrantAndHoldsInItsZones(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	app, alice := c.issue("app#a", "--client-instance-id", "one"), basicLogin("alice#a", "alice#campus")
	c.Sh(`ticketfs user revoke public#a issue:local; ticketfs group add staff#a; ticketfs group join staff#a alice#a
		for scope in local sso client_local client_sso; do ticketfs user grant public#b issue:$scope; done`)
	for _, scope := range []struct {
		grant, to, options string
		flags              []string
		want               tokenBounds
	}{
		{"issue:local", "public#a", `{"allow_sso": false}`, []string{"--no-sso"}, tokenBounds{Realm: "a"}},
		{"issue:sso", "alice#a", ``, nil, tokenBounds{}},
		{"issue:client_local", "staff#a", `{"allow_sso": false, "client_id": "web"}`, []string{"--no-sso", "--client-id", "web"}, tokenBounds{"a", "web", ""}},
		{"issue:client_sso", "alice#a", fmt.Sprintf(`{"client_ticket": %q}`, app), []string{"--client-token", app}, tokenBounds{"", "app#a", "one"}},
	} {
		// The grants so far are still held, and do not stand in for this one.
		c.request("POST", "/api/tokens", alice, scope.options).expect(t, http.StatusForbidden, "the grant "+scope.grant+",")
		c.OK("user", "grant", scope.to, scope.grant)
		rig.Same(t, "the scope over HTTP", c.post(alice, scope.options).Scope, scope.want)

		token := c.issue("alice#a", scope.flags...)
		rig.Same(t, "the scope", c.claims(token).Scope, scope.want)
		c.admits(token, "alice#a")
		if scope.want.Realm == "" {
			c.admits(token, "alice#b")
		} else {
			c.refuses(token, "alice#b", "not valid for that user and zone")
		}
		for _, other := range []string{"alice#apart", "alice#campus", "alice", "bob#a", "admin"} {
			c.refuses(token, other, "not valid for that user and zone")
		}
	}
	rig.Same(t, "the scope of a user without SSO", c.claims(c.issue("bob#a")).Scope, tokenBounds{Realm: "a"})
	c.Fails(3, "needs an admin", "user", "grant", "bob#a", "issue:sso", "--as", "bob#a")
	c.Fails(2, "not a grant", "user", "grant", "bob#a", "sso")
}

func TestOnlyAFirstHandLoginIssuesTokens(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.OK("user", "grant", "public#a", "issue:client_local")
	bob, token, ticket := basicLogin("bob#a", "bob#a"), c.issue("bob#a"), c.Ticket("/a", "--mode", "write")
	const firstHand = "only a caller who gave their password"

	rig.ExpectFailure(t, c.with(token, "token", "issue"), 3, firstHand)
	rig.ExpectFailure(t, c.with(token, "login"), 3, firstHand)
	rig.ExpectFailure(t, c.with("", "token", "issue"), 3, firstHand)
	c.Fails(3, firstHand, "token", "issue", "--token-file", c.tokenFile(c.issue("admin")))
	c.Fails(3, firstHand, "token", "issue", "--ticket", ticket)
	c.request("POST", "/api/tokens", "Bearer "+token, "").expect(t, http.StatusForbidden, firstHand)
	c.request("POST", "/api/tokens", basicLogin("bob#a", token), "").expect(t, http.StatusForbidden, firstHand)
	c.request("POST", "/api/tokens?ticket="+ticket, bob, "").expect(t, http.StatusForbidden, firstHand)
	c.request("POST", "/api/tokens", "", "").expect(t, http.StatusUnauthorized, "needs a login")
	c.request("POST", "/api/tokens", bob, "", "Sec-Fetch-Site", "cross-site").expect(t, http.StatusForbidden, "another site")

	const temporaryRoute = "/irods-rest/rest/user/bob,a/temppassword?contentType=application/json"
	var temporary struct{ Password string }
	rig.Must(t, json.Unmarshal([]byte(c.request("PUT", temporaryRoute, bob, "").body), &temporary))
	c.request("POST", "/api/tokens", basicLogin("bob#a", temporary.Password), "").expect(t, http.StatusForbidden, "temporary password")
	c.request("PUT", temporaryRoute, "Bearer "+token, "").expect(t, http.StatusForbidden, "cannot make passwords")

	app := c.issue("app#a", "--client-instance-id", "one")
	claims := c.claims(c.issue("bob#a", "--client-token", app))
	rig.Same(t, "the client", claims.AuthID+" by "+claims.IssuedBy, "bob by app")
	forBob := []string{"token", "issue", "--as", "bob#a", "--client-token"}
	c.Fails(3, "is your own", append(forBob, token)...)
	c.Fails(3, "itself for a client", append(forBob, c.issue("app#a", "--client-id", "inner"))...)
	c.Fails(3, "another instance", append(forBob, app, "--client-instance-id", "two")...)
	c.OK("token", "revoke", app)
	c.Fails(3, "client's token is refused", append(forBob, app)...)
}

func TestATokenChangesNoPasswordWithoutTheOldOne(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	passwd := func(token, user, old string) rig.Result {
		command := c.over("TICKETFS_PASSWORD="+old, "user", "passwd", user, "--password-stdin", "--token-file", c.tokenFile(token))
		command.Stdin = strings.NewReader("new")
		return rig.Run(t, command)
	}
	admin, alice := c.issue("admin"), c.issue("alice#a", "--no-sso")
	rig.ExpectFailure(t, passwd(admin, "admin", ""), 3, "first password")
	c.Sh(`ticketfs user passwd admin --password-stdin <<< admin`)
	rig.ExpectFailure(t, passwd(c.issue("admin"), "admin", ""), 3, "needs the old one")
	rig.ExpectFailure(t, passwd(alice, "alice#campus", ""), 3, "needs the old one")
	rig.ExpectFailure(t, passwd(alice, "alice#a", "wrong"), 3, "old password is wrong")
	rig.ExpectFailure(t, passwd(alice, "alice#apart", "alice#apart"), 3, "needs an admin")
	rig.Same(t, "with the old password", passwd(alice, "alice#a", "alice#campus"), rig.Result{})
	c.admits("new", "alice#b")
	c.refuses(alice, "alice#a", "new password")
}

func TestALongLifeIsCutAndWrongOptionsAreRefused(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	const month = 30 * 24 * 3600
	bob := basicLogin("bob#a", "bob#a")
	for options, want := range map[string]int64{`{}`: month, `{"expiry_time_secs": 90}`: 90, `{"expiry_time_secs": 9223372036854775807}`: month} {
		got := c.post(bob, options)
		rig.Same(t, options, got.ExpiresAt-got.IssuedAt, want)
		rig.Same(t, "a warning for "+options, got.Warning != "", strings.Contains(options, "922"))
		rig.Same(t, "the id", got.ID, c.claims(got.Token).ID)
	}
	for expires, cut := range map[string]bool{"30d": false, "31d": true, "never": true} {
		got := c.Run("token", "issue", "--expires", expires)
		claims := c.claims(strings.TrimSpace(got.Stdout))
		rig.Same(t, "the life of "+expires, claims.ExpiresAt-claims.IssuedAt, month)
		rig.Same(t, "a warning for "+expires, strings.Contains(got.Stderr, "cut to 30 days"), cut)
	}
	c.Fails(2, "in the future", "token", "issue", "--expires", "2001-01-01")
	for options, words := range map[string]string{
		`{"expiry_time_secs": 0}`: "in the future", `{"expiry_time_secs": "90"}`: "expiry_time_secs has", `{"expiry": 90}`: `unknown field "expiry"`,
		`{`: "JSON object", `{} {}`: "has more", `{"client_ticket": ""}`: "is empty",
	} {
		c.request("POST", "/api/tokens", bob, options).expect(t, http.StatusBadRequest, words)
	}
	c.request("POST", "/api/tokens?expiry_time_secs=60", bob, "").expect(t, http.StatusBadRequest, "not in the URL")
	c.request("GET", "/api/tokens", bob, "").expect(t, http.StatusMethodNotAllowed, "only POST")
}
