package integration

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestALoginIsSavedPrivatelyForItsServerAlone(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	logIn := func() {
		rig.Output(t, c.over("TICKETFS_PASSWORD=alice#campus", "login", "--user", "alice#a"))
	}
	logIn() // She may not issue for single sign-on yet, and gets a local token.
	rig.Same(t, "the modes", c.Sh(`stat -c %a config/ticketfs/logins{,/*}`), "700\n600")
	dir := c.Mount(c.url)
	rig.Must(t, rig.Reads(dir+"/a/home/alice/mine", "alice#a")())
	c.OK("ls", "--vault", c.url, "--ticket", c.Ticket("/b", "--allow-user", "alice#a"))
	c.OK("ls", "/a/home/alice", "--vault", c.url, "--user", "alice#a")
	c.Fails(2, "a password is needed", "ls", "--vault", c.url, "--user", "alice#b")
	c.Fails(3, "only a caller who gave their password", "token", "issue", "--vault", c.url)

	// The same vault at another address would take the token, were it sent there.
	c.Fails(4, "no such file", "ls", "/a/home/alice", "--vault", strings.Replace(c.url, "127.0.0.1", "localhost", 1))
	rig.Has(t, c.Run("logout").Stderr, "No login is saved", "There is one for "+c.url)
	c.OK("status")

	c.OK("logout", "--vault", c.url)
	rig.Same(t, "the saved logins", c.Sh(`ls config/ticketfs/logins`), "")
	rig.Same(t, "the tokens", c.OK("token", "ls"), "")
	c.Fails(4, "no such file", "ls", "/a/home/alice", "--vault", c.url)

	c.OK("user", "grant", "public#a", "issue:sso")
	logIn()
	logIn()
	c.OK("ls", "/b/home/alice", "--vault", c.url, "--user", "alice#b")
	host, err := os.Hostname()
	rig.Must(t, err)
	tokens := rig.JSON[[]tokenClaims](c.Vault, "token", "ls")
	rig.Same(t, "one token for this host", len(tokens) == 1 && tokens[0].Scope == tokenBounds{Instance: host}, true)
}

func TestATokenOpensEveryWayInAndShowsNowhere(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	token := c.issue("bob#a")
	bearer, dir := "bearer "+token, c.Folder()
	rig.Same(t, "a mount", c.with(token, "mount", dir), rig.Result{})
	c.request("PUT", "/dav/a/home/bob/new", bearer, "sent").expect(t, http.StatusCreated, "")
	rig.Eventually(t, rig.Reads(dir+"/a/home/bob/new", "sent"))
	c.request("GET", "/dav/a/home/bob/", bearer, "", "Accept", "text/html").expect(t, http.StatusOK, "Logged in as bob#a")
	c.request("GET", "/dav/a/home/bob/new", basicLogin("bob#a", token+"\r\n"), "").expect(t, http.StatusOK, "sent")
	const rest = "/irods-rest/rest"
	c.request("GET", rest+"/fileContents/a/home/bob/new", bearer, "").expect(t, http.StatusOK, "sent")
	c.request("GET", rest+"/user/bob,a", bearer, "").expect(t, http.StatusOK, "<zone>a</zone>")

	c.request("GET", rest+"/user/"+token, bearer, "").expect(t, http.StatusForbidden, "needs an admin")
	c.Fails(2, "takes the name of a file", "ls", "--token-file", token)
	c.Fails(2, "does not hold a whole token", "ls", "--token-file", c.tokenFile("password"))
	c.Fails(2, "give only one", "ls", "--token-file", c.tokenFile(token), "--as", "admin")
	c.Fails(2, "up to 128 bytes", "token", "issue", "--client-id", token)
	c.Fails(3, "is your own", "token", "issue", "--as", "bob#a", "--client-token", token)
	c.OK("token", "revoke", token)
	c.refuses(token, "bob#a", "revoked")
	c.request("GET", rest+"/user/bob,a", bearer, "").expect(t, http.StatusUnauthorized, "revoked")

	audit, pids := c.OK("audit", "ls", "--json"), rig.RemoteMountPIDs(c.Scratch)
	rig.Same(t, "the audit has the revocation", strings.Contains(audit, "token revoke") && strings.Contains(audit, "1 of bob#a"), true)
	rig.Same(t, "remote mounts", len(pids), 1)
	places := []string{fmt.Sprintf("/proc/%d/cmdline", pids[0]), fmt.Sprintf("/proc/%d/environ", pids[0]), filepath.Join(c.Scratch, "cache"), c.Dir}
	signature := token[strings.LastIndex(token, ".")+1:]
	rig.Same(t, "the audit has the token", strings.Contains(audit, signature), false)
	rig.Same(t, "the files that have the token", c.Sh(`grep -rlF -D skip -e "$@" || [ $? = 1 ]`, append([]string{signature}, places...)...), "")
}

func TestANewLoginEndsTheLastOfAnyUserOrScope(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.OK("user", "grant", "alice#a", "issue:sso")
	rig.Output(t, c.over("TICKETFS_PASSWORD=bob#a", "login", "--user", "bob#a"))
	rig.Output(t, c.over("TICKETFS_PASSWORD=alice#campus", "login", "--user", "alice#a", "--no-sso"))
	rig.Output(t, c.over("TICKETFS_PASSWORD=alice#campus", "login", "--user", "alice#a"))
	c.OK("logout", "--vault", c.url)
	rig.Same(t, "the tokens", c.OK("token", "ls"), "")
}

func TestALogoutThatCannotRevokeFailsAndNamesTheToken(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	server := v.Serve()
	v.Sh(`echo secret | ticketfs user add alice --password-stdin; TICKETFS_PASSWORD=secret ticketfs login --user alice --vault "$1"`, server.Addresses[0])
	server.Stop()
	v.Fails(1, "`ticketfs token revoke 1`", "logout", "--vault", server.Addresses[0])
	v.OK("token", "revoke", "1")
}

func TestASavedLoginThatDoesNotHoldStandsInNobodysWay(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.OK("user", "grant", "alice#a", "issue:sso")
	rig.Output(t, c.over("TICKETFS_PASSWORD=alice#campus", "login", "--user", "alice#a"))
	c.Fails(2, "a password is needed", "ls", "--vault", c.url, "--user", "alice#apart")

	c.OK("token", "revoke-all", "alice#a")
	c.Fails(2, "a password is needed", "ls", "--vault", c.url, "--user", "alice#b")
	c.OK("ls", "--vault", c.url, "--ticket", c.Ticket("/b"))
	c.Fails(3, "log in again", "ls", "--vault", c.url)
}
