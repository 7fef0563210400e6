package integration

import (
	"net/http"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestANamesakeInAnotherZoneGetsNothing(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.Sh(`ticketfs user add alice; for zone in a b; do ticketfs group add staff#$zone; ticketfs group join staff#$zone alice#$zone; done
		for to in alice staff public; do ticketfs put mine /for/$to; ticketfs acl set /for/$to $to#b own; done`)
	byUser, byGroup := c.Ticket("/for", "--allow-user", "alice#b"), c.Ticket("/for", "--allow-group", "staff#b")
	paths := []string{"/dav/for/alice", "/dav/for/staff", "/dav/for/public", "/dav/b/home/alice/mine"}
	links := []string{"/t/" + byUser + "/alice", "/t/" + byGroup + "/alice"}
	for user, want := range map[string][2]int{
		"alice#b":     {http.StatusOK, http.StatusOK},
		"alice#a":     {http.StatusNotFound, http.StatusUnauthorized},
		"alice#apart": {http.StatusNotFound, http.StatusUnauthorized},
		"alice":       {http.StatusNotFound, http.StatusUnauthorized},
	} {
		bearer := "Bearer " + c.issue(user, "--no-sso")
		for i, group := range [][]string{paths, links} {
			for _, path := range group {
				rig.Same(t, user+" at "+path, c.request("GET", path, bearer, "").status, want[i])
			}
		}
	}
	c.refuses("alice#apart", "alice#a", "wrong user name or password")

	a, b := "Bearer "+c.issue("alice#a", "--no-sso"), "Bearer "+c.issue("alice#b", "--no-sso")
	ticket := c.Ticket("/for/alice", "--as", "alice#b")
	c.OK("acl", "set", "/for/alice", "alice#a", "own")
	const discover = `<propfind xmlns="DAV:"><prop><ticketdiscovery/></prop></propfind>`
	c.request("PROPFIND", "/dav/for/alice", b, discover, "Depth", "0").expect(t, http.StatusMultiStatus, "/principal/alice%23b")
	if got := c.request("PROPFIND", "/dav/for/alice", a, discover, "Depth", "0"); strings.Contains(got.body, ticket) {
		t.Error("alice#a is shown the ticket of alice#b")
	}
	c.request("PROPFIND", "/principal/alice%23b", a, "", "Depth", "0").expect(t, http.StatusMultiStatus, "alice#b")

	const lock = `<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>`
	_, rest, _ := strings.Cut(c.request("LOCK", "/dav/for/alice", b, lock).body, "opaquelocktoken:")
	id, _, _ := strings.Cut(rest, "<")
	c.request("PUT", "/dav/for/alice", a, "x", "If", "(<opaquelocktoken:"+id+">)").expect(t, http.StatusLocked, "")
	c.request("PUT", "/dav/for/alice", b, "x", "If", "(<opaquelocktoken:"+id+">)").expect(t, http.StatusNoContent, "")

	c.Sh(`shows() { grep -qE "$1" <<< "$("${@:2}")" || { echo "no $1 in: ${*:2}"; exit 1; }; }
		shows '^alice#b +user +own' ticketfs acl ls /for/alice
		shows '^Issuer: +alice#b' ticketfs ticket show "$1"
		shows 'alice#b' ticketfs ticket show "$2"
		shows 'alice#b' ticketfs audit ls --for "$1"
		shows '^staff#a +alice#a' ticketfs group ls
		shows '^alice#a +user +SSO by campus +public#a,staff#a' ticketfs user ls
		shows '^alice +user +- +public ' ticketfs user ls`, ticket, byUser)
}

func TestZonesAndMembersAreCheckedAsTheyAreAdded(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.OK("mkdir", "/taken")
	c.Fails(1, "already a zone", "zone", "add", "local")
	c.Fails(1, "/taken exists", "zone", "add", "taken")
	c.Fails(2, "cannot be a zone's name", "zone", "add", "x#y")
	c.Fails(4, "no zone", "zone", "add", "c", "--sso-zone", "nowhere")
	c.Fails(2, "has an SSO zone itself", "zone", "add", "c", "--sso-zone", "a")
	c.Fails(3, "needs an admin", "zone", "add", "c", "--as", "bob#a")
	c.Fails(3, "needs an admin", "zone", "rotate-key", "a", "--as", "bob#a")
	c.Fails(4, "no zone", "user", "add", "carol#nowhere")
	c.Fails(4, `no user "carol#campus"`, "user", "add", "carol#a", "--sso")
	c.Fails(2, "no SSO zone", "user", "add", "bob#apart", "--sso")
	c.Fails(2, "built in", "group", "rm", "public#a")
	c.Fails(2, "from the group public#a", "user", "revoke", "bob#a", "issue:local")
	c.OK("user", "disable", "alice#campus")
	c.Fails(2, "alice#campus is disabled", "user", "enable", "alice#a")
	c.OK("user", "enable", "alice#campus")

	// A new user of the old name is somebody else.
	ticket := c.Ticket("/a/home/alice", "--as", "alice#a")
	c.Sh(`ticketfs user rm alice#campus; ticketfs user add alice#campus --password-stdin <<< alice#campus`)
	c.refuses("alice#campus", "alice#a", "wrong user name or password")
	c.Fails(3, "issuer is disabled", "ls", "--ticket", ticket)
}

func TestATokenForOneZoneManagesNoTokensOfAnother(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	inA, inB := c.issue("alice#a", "--no-sso"), c.issue("alice#b", "--no-sso")
	byA := []string{"--token-file", c.tokenFile(inA)}
	rig.Same(t, "the tokens listed", len(rig.JSON[[]tokenClaims](c.Vault, append([]string{"token", "ls"}, byA...)...)), 1)
	c.Fails(4, "no such token", append([]string{"token", "revoke", c.claims(inB).ID}, byA...)...)
	c.OK(append([]string{"token", "revoke-all", "alice#b"}, byA...)...)
	c.OK(append([]string{"token", "revoke-all"}, byA...)...)
	c.refuses(inA, "alice#a", "revoked")
	c.admits(inB, "alice#b")

	c.OK("token", "revoke-all", "--as", "alice#a")
	c.refuses(inB, "alice#b", "revoked")
}
