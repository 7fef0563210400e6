package integration

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
)

// droppedIn describes each collection in /shared/sub on a line, as its files and their contents.
func droppedIn(v *rig.Vault) string {
	return v.Sh(`shopt -s nullglob; for box in "$1"/shared/sub/*/; do (cd "$box"; grep -r '' . | sort | xargs); done | sort`, v.Mount())
}

func TestTwoPeopleDropTheSameNameAndNeitherSeesTheOthers(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared/sub", "--mode", "drop", "--max-files", "4")
		ann, bob := v.Hold(ticket), v.Hold(ticket)
		rig.Must(t, rig.Lists(ann)())
		rig.Same(t, "what looking leaves", v.OK("ls", "/shared/sub"), "b.txt")

		rig.Must(t, os.WriteFile(ann+"/report.pdf", []byte("ann"), 0o644))
		rig.Must(t, rig.Lists(bob)())
		for _, hidden := range []string{"/report.pdf", "/b.txt"} {
			rig.Must(t, rig.Unreadable(bob+hidden, syscall.ENOENT)())
		}
		v.Sh(`cd "$1"; mkdir -p deep/er; printf bob > part; mv part report.pdf; printf x > deep/er/x`, bob)
		rig.Must(t, rig.Lists(ann, "report.pdf")())

		v.Sh(`printf cy > report.pdf`)
		rig.Output(t, v.Presenting(ticket, "anonymous", "put", "report.pdf", "report.pdf"))
		rig.Same(t, "what a command sees", v.Present(ticket, "anonymous", "ls"), rig.Result{})
		for _, args := range [][]string{{"get", "report.pdf", "got"}, {"get", "../b.txt", "got"}, {"rm", "b.txt"}} {
			rig.ExpectFailure(t, v.Present(ticket, "anonymous", args...), 4, "no such file")
		}
		rig.Refused(t, os.WriteFile(ann+"/fifth", nil, 0o644), syscall.EDQUOT)
		for _, target := range []string{"fifth", "new/er/fifth", "new/"} {
			rig.ExpectFailure(t, v.Present(ticket, "anonymous", "put", "report.pdf", target), 5, "limit")
		}
		rig.Same(t, "what was dropped", droppedIn(v.Vault), "./deep/er/x:x ./report.pdf:bob\n./report.pdf:ann\n./report.pdf:cy")
		v.OK("fsck")
	})
}

func TestADropMountLosesACollectionThatTheOwnerTakesAway(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.Fails(2, "a drop ticket is for a collection", "ticket", "create", "/secret.txt", "--mode", "drop")
		v.OK("mkdir", "/inbox")
		dir := v.Hold(v.Ticket("/inbox", "--mode", "drop"))
		rig.Must(t, os.WriteFile(dir+"/first", []byte("first"), 0o644))
		v.OK("rm", "--recursive", "/inbox/"+v.OK("ls", "/inbox"))
		rig.Eventually(t, rig.Lists(dir))
		rig.Eventually(t, func() error { return os.WriteFile(dir+"/second", []byte("second"), 0o644) })
		v.OK("mv", "/inbox/"+v.OK("ls", "/inbox"), "/kept")
		rig.Eventually(t, rig.Unreadable(dir+"/second", syscall.EACCES))
		rig.Same(t, "what was kept", v.OK("ls", "/kept"), "second")
		v.OK("fsck")
	})
}

func TestADropMountKeepsItsCollectionAcrossARestart(t *testing.T) {
	s := rig.NewSite(t)
	dir := s.Hold(s.Ticket("/shared/sub", "--mode", "drop"))
	s.Sh(`printf one > "$1/before"; sync "$1/before"`, dir)
	s.Kill()
	rig.Eventually(t, func() error { return os.WriteFile(dir+"/after", []byte("two"), 0o644) })
	rig.WantBytes(t, dir+"/before", "one")
	rig.Same(t, "what was dropped", droppedIn(s.Vault), "./after:two ./before:one")
}

func TestOverHTTPADropTicketOnlyUploads(t *testing.T) {
	s := rig.NewSite(t)
	ticket, link := s.Share("/shared/sub", "--mode", "drop", "--max-bytes", "20")
	visit := "Ticketfs-Visit: " + strings.Repeat("v", 26)
	rig.Lacks(t, s.Want(200, "GET", link, "", asBrowser).Body, "b.txt")
	s.Want(507, "PUT", link+"/deep/large", strings.Repeat("x", 21))
	s.Want(201, "PUT", link+"/report.pdf", "ann", "If-None-Match: *", "Ticketfs-Visit: short")
	s.Want(201, "PUT", link+"/report.pdf", "bob", "If-None-Match: *", "Ticketfs-Visit: short")
	s.Want(201, "PUT", s.URL+"/dav/shared/sub/b.txt?ticket="+ticket, "cy")
	s.Want(201, "PUT", link+"/deep/er/one", "1", visit)
	s.Want(201, "PUT", link+"/deep/two", "2", visit)
	s.Want(401, "PUT", s.URL+"/dav/shared/a.txt?ticket="+ticket, "outside")
	for _, method := range strings.Fields("GET HEAD PROPFIND PROPPATCH DELETE MKCOL COPY MOVE LOCK UNLOCK MKTICKET DELTICKET") {
		for _, path := range []string{"/?zip", "/deep/two"} {
			s.Want(403, method, link+path, "", visit)
		}
	}
	s.Holds("/shared/sub/b.txt", "beta")
	rig.Same(t, "what was dropped", droppedIn(s.Vault), "./b.txt:cy\n./deep/er/one:1 ./deep/two:2\n./report.pdf:ann\n./report.pdf:bob")
	s.AwaitCounts(ticket, rig.Counts{Uses: 5, Files: 5, Bytes: 10})
}

func TestPutMakesParentsOnlyForAFileThatIsStored(t *testing.T) {
	s := rig.NewSite(t)
	s.OK("mkdir", "/inbox")
	ticket := s.Ticket("/inbox", "--mode", "drop", "--max-bytes", "3")
	s.Sh(`printf abc > small; printf abcd > large`)
	rig.ExpectFailure(t, s.Present(ticket, "anonymous", "put", "large", "a/b"), 5, "limit")
	rig.Same(t, "what a refusal leaves", s.OK("ls", "/inbox"), "")
	rig.Output(t, s.Presenting(ticket, "anonymous", "put", "small", "a/b/"))
	rig.Same(t, "what is stored", s.OK("ls", "/inbox/"+s.OK("ls", "/inbox")+"a/b"), "small")
}
