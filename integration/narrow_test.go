package integration

import (
	"fmt"
	"os"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
)

func narrowed(v *rig.Sharing, parent string, args ...string) string {
	return v.OK(append([]string{"ticket", "narrow", v.Named(parent)}, args...)...)
}

func TestAChildTicketCannotExceedItsParent(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		parent := v.Ticket("/shared", "--mode", "write", "--max-bytes", "10", "--uses", "4")
		child := narrowed(v, parent, "sub", "--mode", "write", "--max-bytes", "unlimited", "--uses", "100")
		reader, dropper := narrowed(v, child, "b.txt"), narrowed(v, child, "--mode", "drop")
		v.Fails(4, "no such file", "ticket", "narrow", v.Named(child), "../a.txt")
		v.Fails(3, "only a write ticket", "ticket", "narrow", v.Named(reader), "--mode", "write")
		v.Fails(3, "only a write ticket", "ticket", "narrow", v.Named(dropper))
		v.Fails(2, "string", "ticket", "narrow", v.Named(parent), "--string", "chosen")
		rig.ExpectFailure(t, v.Present(parent, "anonymous", "ticket", "set", child, "--uses", "0"), 3, "owners")

		dir, box, file := v.Hold(child), v.Hold(dropper), v.Hold(reader)
		rig.Must(t, rig.Lists(dir, "b.txt")())
		rig.Refused(t, os.WriteFile(file+"/b.txt", nil, 0o644), syscall.EROFS)
		rig.Must(t, os.WriteFile(dir+"/seven", []byte("1234567"), 0o644))
		rig.Refused(t, os.WriteFile(box+"/four", []byte("1234"), 0o644), syscall.EDQUOT)
		rig.Must(t, os.WriteFile(box+"/three", []byte("123"), 0o644))
		rig.WantBytes(t, file+"/b.txt", "beta")
		v.AwaitCounts(parent, rig.Counts{Uses: 4, Files: 3, Bytes: 10})
		v.AwaitCounts(child, rig.Counts{Uses: 4, Files: 3, Bytes: 10})
		v.AwaitCounts(dropper, rig.Counts{Uses: 2, Files: 2, Bytes: 3})
		rig.Must(t, rig.Unreadable(file+"/b.txt", syscall.EACCES)())
		v.Refuses(reader, "anonymous", "no uses left")

		rig.Must(t, os.Remove(box+"/three"))
		v.AwaitCounts(parent, rig.Counts{Uses: 4, Files: 2, Bytes: 7})
		v.OK("fsck")
	})
}

func TestAChildTicketCannotOutliveItsParent(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.Sh(`for user in alice bob; do ticketfs user add $user; ticketfs acl set /shared $user own --recursive; done`)
		parent := v.Ticket("/shared", "--mode", "write", "--as", "alice", "--expires", "2099-01-01")
		child := narrowed(v, narrowed(v, parent, "--mode", "write", "--expires", "never"), "sub", "--expires", "2199-01-01")
		type shown struct {
			Issuer  string `json:"owner_name"`
			Expires string `json:"expire_time"`
			String  string `json:"ticket_string"`
		}
		seen := rig.JSON[[]shown](v.Vault, "ticket", "ls", "/shared/sub", "--as", "bob")
		rig.Same(t, "what another owner sees", fmt.Sprint(seen), fmt.Sprint([]shown{{Issuer: "alice", Expires: "2099-01-01T00:00:00Z"}}))

		file := v.Hold(child) + "/b.txt"
		for _, step := range []struct{ take, words, giveBack string }{
			{"ticket set $1 --allow-user bob", "other users", "ticket set $1 --remove-user bob"},
			{"ticket set $1 --allow-host 192.0.2.1", "other hosts", "ticket set $1 --remove-host 192.0.2.1"},
			{"acl set /shared alice read", "no longer has own", "acl set /shared alice own"},
			{"mv /shared/sub /sub", "moved", "mv /sub /shared/sub"},
			{"ticket set $1 --expires 1s", "expired", "ticket set $1 --expires never"},
		} {
			rig.Eventually(t, rig.Reads(file, "beta"))
			v.Sh("ticketfs "+step.take, parent)
			rig.Eventually(t, rig.Unreadable(file, syscall.EACCES))
			v.Refuses(child, "anonymous", step.words)
			v.Sh("ticketfs "+step.giveBack, parent)
		}
		rig.Eventually(t, rig.Reads(file, "beta"))
		v.OK("ticket", "rm", parent)
		v.ByNow(rig.Unreadable(file, syscall.EACCES))
		rig.Same(t, "tickets left", v.OK("ticket", "ls", "--json"), "[]")
		v.Ticket("/shared", "--mode", "write", "--string", parent)
		v.Refuses(child, "anonymous", "revoked")
	})
}

func TestMkticketNarrowsAWriteTicketUpToTheCaps(t *testing.T) {
	s := rig.NewSite(t)
	first, link := s.Share("/shared", "--mode", "write", "--expires", "1h", "--uses", "5")
	made := s.Want(200, "MKTICKET", link+"/sub", ticketInfo("read", "<timeout>Infinite</timeout><visits>9</visits>"))
	rig.Has(t, withoutTimeLeft(t, made.Body, 3600), "Second-N", "<ticket:visits>5<")
	child := made.Header.Get("Ticket")
	s.Gives(s.Link(child)+"/b.txt", "beta")
	s.Want(403, "PUT", s.Link(child)+"/b.txt", "changed")
	s.Want(401, "GET", s.URL+"/dav/shared/a.txt?ticket="+child, "")
	s.Want(401, "MKTICKET", s.URL+"/dav/secret.txt?ticket="+first, ticketInfo("read", ""))
	rig.Same(t, "the parent's uses", s.Counts(first).Uses, 1)

	last := first
	for range 7 {
		last = mkticket(s, s.Link(last), ticketInfo("write", ""))
	}
	rig.Has(t, s.Want(507, "MKTICKET", s.Link(last), ticketInfo("read", "")).Body, "may be 8 long")

	// An answer lists all the tickets on its item, so they are spread over many.
	s.Sh(`cd "$1/shared"; mkdir {0..199}`, s.Root)
	for i := range 1000 - 8 {
		mkticket(s, fmt.Sprint(link, "/", i%200), ticketInfo("read", ""))
	}
	s.Fails(5, "1000 tickets", "ticket", "narrow", link)
	s.OK("ticket", "rm", first)
	rig.Has(t, s.Want(401, "GET", s.Link(last), "").Body, "revoked")
}
