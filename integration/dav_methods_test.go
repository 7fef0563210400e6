package integration

import (
	"os"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

const exclusiveLock = `<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>`

func setColour(colour string) string {
	return `<propertyupdate xmlns="DAV:"><set><prop><colour xmlns="urn:paint">` + colour + `</colour></prop></set></propertyupdate>`
}

func TestCopyAndMoveCheckBothEndsBeforeTheyChangeAnything(t *testing.T) {
	s := rig.NewSite(t)
	ticket, link := s.Share("/shared", "--mode", "write", "--max-bytes", "10")
	_, other := s.Share("/", "--mode", "write")
	dav, held := s.URL+"/dav", "Ticket: "+ticket
	for _, method := range []string{"COPY", "MOVE"} {
		s.Want(404, method, link+"/missing", "", "Destination: "+link+"/a.txt")
		s.Want(403, method, link+"/a.txt", "", "Destination: "+link+"/a.txt")
		s.Want(403, method, link+"/sub", "", "Destination: "+link+"/sub/inside")
		s.Want(403, method, link+"/sub/b.txt", "", "Destination: "+link+"/sub")
		s.Want(403, method, link+"/a.txt", "", "Destination: "+other+"/secret.txt")
		s.Want(400, method, link+"/a.txt", "", "Destination: "+link+"/%2e%2e/secret.txt")
		s.Want(400, method, link+"/a.txt", "")
		s.Want(409, method, link+"/a.txt", "", "Destination: "+link+"/missing/a.txt")
		s.Want(412, method, link+"/a.txt", "", "Destination: "+link+"/sub", "Overwrite: F")
		s.Want(502, method, link+"/a.txt", "", "Destination: http://127.0.0.1:1/a.txt")
		s.Want(401, method, dav+"/shared/a.txt", "", held, "Destination: "+dav+"/secret.txt")
		s.Want(401, method, dav+"/secret.txt", "", held, "Destination: "+dav+"/shared/a.txt")
	}
	s.Want(403, "DELETE", link, "")
	s.Want(403, "DELETE", dav+"/shared", "", held)
	rig.Same(t, "counts after refusals", s.Counts(ticket), rig.Counts{})

	s.Want(201, "COPY", link+"/sub", "", "Destination: "+link+"/copy")
	s.Want(201, "COPY", link+"/a.txt", "", "Destination: "+link+"/copy/a.txt")
	s.Want(507, "COPY", link+"/copy", "", "Destination: "+link+"/sub")
	s.AwaitCounts(ticket, rig.Counts{Uses: 2, Files: 2, Bytes: 9})
	s.Want(204, "MOVE", link+"/copy", "", "Destination: "+link+"/sub") // Overwrite is T unless it is given.
	rig.Must(t, rig.Lists(s.Root+"/shared", "a.txt", "sub")())
	s.Holds("/shared/sub/a.txt", "alpha")
}

func TestATicketReachesNothingElseOverHTTP(t *testing.T) {
	s := rig.NewSite(t)
	rig.Must(t, os.Symlink("../secret.txt", s.Root+"/shared/symlink"))
	_, link := s.Share("/shared", "--mode", "write")
	for _, path := range []string{"/../secret.txt", "/%2e%2e/secret.txt", "/sub%2Fb.txt", "/a%00"} {
		s.Want(400, "GET", link+path, "")
		s.Want(400, "PUT", link+path, "changed")
	}
	s.Want(403, "GET", link+"/symlink", "")

	ticket, oneFile := s.Share("/shared/a.txt", "--mode", "write")
	s.Want(404, "GET", oneFile+"/sub/b.txt", "")
	s.Want(401, "GET", s.URL+"/dav/shared/sub/b.txt?ticket="+ticket, "")
	s.Want(403, "PUT", oneFile+"/sibling", "new")
	s.Want(403, "LOCK", oneFile+"/sibling", exclusiveLock)
	s.Want(403, "MKCOL", oneFile+"/sibling", "")
	s.Want(403, "DELETE", oneFile+"/a.txt", "")
	s.Want(403, "MOVE", oneFile+"/a.txt", "", "Destination: "+oneFile+"/renamed")
	rig.Lacks(t, s.Want(207, "PROPFIND", oneFile, "").Body, "sub<", "shared<")

	bob := s.Owner("bob")
	s.OK("acl", "set", "/shared/a.txt", "bob", "read")
	s.Gives(s.URL+"/dav/shared/a.txt", "alpha", bob)
	s.Want(403, "PUT", s.URL+"/dav/shared/a.txt", "changed", bob)
	s.Want(404, "GET", s.URL+"/dav/secret.txt", "", bob)
	s.Want(401, "GET", s.URL+"/dav/shared/a.txt", "", rig.Basic("bob", "wrong"))
	rig.Has(t, s.Want(401, "GET", s.URL+"/dav/shared/a.txt", "").Header.Get("WWW-Authenticate"), "Basic")
	_, forBob := s.Share("/shared", "--allow-user", "bob")
	rig.Has(t, s.Want(401, "GET", forBob+"/a.txt", "").Header.Get("WWW-Authenticate"), "Basic")
	s.Gives(forBob+"/sub/b.txt", "beta", bob)
}

func TestLocksGoByItemOnEveryRoute(t *testing.T) {
	s := rig.NewSite(t)
	alice, dav := s.Owner("alice", "/shared"), s.URL+"/dav/shared"
	_, link := s.Share("/shared/sub", "--mode", "write")
	token := s.Want(200, "LOCK", link+"/b.txt", exclusiveLock).Header.Get("Lock-Token")
	rig.Same(t, "a token is a random UUID", len(token), len("<opaquelocktoken:>")+36)
	s.Want(423, "PUT", dav+"/sub/b.txt", "alice's", alice)
	s.Want(423, "PUT", dav+"/sub/b.txt", "alice's", alice, "If: ("+token+")")
	s.Want(423, "DELETE", dav+"/sub", "", alice)
	s.Want(423, "MOVE", dav+"/a.txt", "", alice, "Destination: "+dav+"/sub/b.txt")
	s.Want(423, "LOCK", dav, exclusiveLock, alice)
	s.Want(403, "UNLOCK", dav+"/sub/b.txt", "", alice, "Lock-Token: "+token)
	s.Want(204, "PUT", link+"/b.txt", "holder's", "If: ("+token+")")
	s.Want(204, "UNLOCK", link+"/b.txt", "", "Lock-Token: "+token)

	s.Want(200, "LOCK", dav, exclusiveLock, alice)
	s.Want(423, "PUT", link+"/new", "new")
	s.Want(423, "LOCK", link+"/new", exclusiveLock)
	rig.Lacks(t, s.Want(207, "PROPFIND", link, "").Body, "/dav/shared")
}

func TestALockFollowsItsItemAndEndsWithIt(t *testing.T) {
	s := rig.NewSite(t)
	_, link := s.Share("/shared", "--mode", "write")
	s.Want(200, "LOCK", link+"/sub/b.txt", exclusiveLock)
	s.Sh(`ticketfs mkdir /shared/other; ticketfs mv /shared/sub/b.txt /shared/other`)
	s.Want(204, "DELETE", link+"/sub", "")
	s.Want(423, "DELETE", link+"/other", "")
	s.OK("rm", "/shared/other/b.txt")
	s.Want(204, "DELETE", link+"/other", "")

	s.Want(200, "LOCK", link+"/a.txt", exclusiveLock)
	s.OK("mv", "/shared/a.txt", "/outside")
	s.Want(204, "PUT", s.URL+"/dav/outside", "alice's", s.Owner("alice", "/outside"))
}

func TestACopyOverAFileKeepsItsTicketsAndBringsTheProperties(t *testing.T) {
	s := rig.NewSite(t)
	s.Sh(`ticketfs avu add /shared/a.txt from source; ticketfs avu add /shared/a.txt from both; ticketfs avu add /shared/sub/b.txt from both; ticketfs avu add /shared/sub/b.txt old one`)
	_, oneFile := s.Share("/shared/sub/b.txt")
	ticket, link := s.Share("/shared", "--mode", "write")
	s.Want(204, "COPY", link+"/a.txt", "", "Destination: "+link+"/sub/b.txt")
	s.Gives(oneFile+"/b.txt", "alpha")
	rig.Same(t, "AVUs", s.OK("avu", "ls", "/shared/sub/b.txt"), s.OK("avu", "ls", "/shared/a.txt"))
	rig.Same(t, "what a mount shows", s.Sh(`getfattr --only-values -n user.from "$1/shared/sub/b.txt"`, s.Root), "source")
	rig.Same(t, "counts", s.Counts(ticket), rig.Counts{Uses: 1, Bytes: int64(len("alpha") - len("beta") + len("from"+"source"+"from"+"both"))})
	s.OK("fsck")
}

func TestTheLocksOfARevokedTicketBindNobody(t *testing.T) {
	s := rig.NewSite(t)
	alice := s.Owner("alice", "/shared")
	ticket, link := s.Share("/shared", "--mode", "write")
	s.Want(200, "LOCK", link, exclusiveLock)
	s.Want(423, "PUT", s.URL+"/dav/shared/a.txt", "alice's", alice)
	s.OK("ticket", "rm", ticket)
	s.Want(204, "PUT", s.URL+"/dav/shared/a.txt", "alice's", alice)
}

func TestPropertiesAreStoredChargedAndCapped(t *testing.T) {
	s := rig.NewSite(t)
	ticket, link := s.Share("/shared", "--mode", "write", "--max-bytes", "500")
	rig.Has(t, s.Want(207, "PROPFIND", link, "", "Depth: 1").Body, "<D:getcontentlength>5<", "text/plain", "/sub/<")
	rig.Same(t, "counts after listing", s.Counts(ticket), rig.Counts{})
	s.Want(207, "PROPPATCH", link+"/a.txt", setColour("teal &amp; grey"))
	s.Want(507, "PROPPATCH", link+"/a.txt", setColour(strings.Repeat("x", 500)))
	s.Want(412, "PROPPATCH", link+"/a.txt", setColour("red"), `If-Match: "stale"`)
	forbidden := strings.Replace(setColour("red"), "<prop>", "<prop><getetag>mine</getetag>", 1)
	rig.Has(t, s.Want(207, "PROPPATCH", link+"/a.txt", forbidden).Body, "403 Forbidden", "424 Failed Dependency")
	s.Want(201, "COPY", link+"/a.txt", "", "Destination: "+link+"/copy")
	s.Want(204, "PUT", link+"/copy", "new contents")
	rig.Has(t, s.Want(207, "PROPFIND", link+"/copy", "").Body, ">teal &amp; grey<")

	rig.Has(t, s.Want(403, "PROPFIND", link, "", "Depth: infinity").Body, "propfind-finite-depth")
	s.Want(413, "PROPPATCH", link, setColour(strings.Repeat("x", 256<<10)))
	s.Want(400, "PROPPATCH", link, setColour(strings.Repeat("<a>", 40)+strings.Repeat("</a>", 40)))
	s.Want(400, "PROPPATCH", link, `<!DOCTYPE a [<!ENTITY b "c">]>`+setColour("&b;"))
	padded, err := s.Start("GET", link, nil, "Padding: "+strings.Repeat("x", 40<<10))
	rig.Must(t, err)
	defer padded.Body.Close()
	rig.Same(t, "the answer to long headers", padded.StatusCode, 431)
}

func TestBehindAProxyEveryURLKeepsItsPrefix(t *testing.T) {
	s := rig.NewSite(t)
	address := strings.TrimPrefix(s.URL, "http://")
	s.StopServing()
	s.Serve("--listen", address, "--public-url", s.URL+"/files")
	ticket, link := s.Share("/shared", "--mode", "write")
	public := "/files/t/" + ticket
	rig.Has(t, s.Want(207, "PROPFIND", link, "").Body, ">"+public+"/a.txt<")
	rig.Has(t, s.Want(200, "GET", link, "", asBrowser).Body, `href="`+public+`/a.txt"`, "mount &#39;"+s.URL+public)
	s.Want(201, "MOVE", link+"/a.txt", "", "Destination: "+s.URL+public+"/moved")
	s.Holds("/shared/moved", "alpha")
}

func TestACopyWhosePropertiesDoNotFitSpendsNoUse(t *testing.T) {
	s := rig.NewSite(t)
	s.Want(207, "PROPPATCH", s.URL+"/dav/shared/sub/b.txt", setColour(strings.Repeat("x", 100)), s.Owner("alice", "/shared/sub/b.txt"))
	ticket, link := s.Share("/shared", "--mode", "write", "--max-bytes", "100")
	s.Want(507, "COPY", link+"/sub", "", "Destination: "+link+"/copy")
	rig.Same(t, "counts after the refusal", s.Counts(ticket), rig.Counts{})
}

func TestAHolderIsNotToldWhoElseHasALock(t *testing.T) {
	s := rig.NewSite(t)
	_, above := s.Share("/shared", "--mode", "write")
	_, beneath := s.Share("/shared/sub")
	signed := `<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype><owner>carol</owner></lockinfo>`
	rig.Has(t, s.Want(200, "LOCK", above, signed).Body, ">carol<")
	rig.Has(t, s.Want(207, "PROPFIND", s.URL+"/dav/shared", "", s.Owner("alice", "/shared")).Body, ">carol<")
	seen := s.Want(207, "PROPFIND", beneath, "").Body
	rig.Has(t, seen, "activelock")
	rig.Lacks(t, seen, "carol")
}
