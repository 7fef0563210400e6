package integration

// These tests follow the iRODS ticket design, sentence by sentence.

import (
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"ticketfs/integration/internal/rig"
)

type shownTicket struct {
	ID        string `json:"ticket_id"`
	String    string `json:"ticket_string"`
	Path      string `json:"irods_path"`
	State     string `json:"state"`
	UseLimit  int64  `json:"uses_limit"`
	FileLimit int64  `json:"write_file_limit"`
	ByteLimit int64  `json:"write_byte_limit"`
	Expires   string `json:"expire_time"`
}

func TestATicketIsAPlainStringGeneratedOrChosen(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		generated := v.Ticket("/shared")
		rig.Same(t, "16 letters and digits", regexp.MustCompile(`^[A-Za-z0-9]{16}$`).MatchString(generated), true)
		rig.Must(t, rig.Reads(v.Hold(generated)+"/a.txt", "alpha")())

		chosen := v.Run("ticket", "create", "/shared", "--string", "Lab_2027.a-b")
		rig.Same(t, "the string", chosen.Stdout, "Lab_2027.a-b\n")
		rig.Same(t, "a warning that it is short", strings.Contains(chosen.Stderr, "easier to guess"), true)
		rig.Same(t, "the stored string", rig.JSON[shownTicket](v.Vault, "ticket", "show", "2").String, "Lab_2027.a-b")
		rig.Must(t, rig.Reads(v.Hold("Lab_2027.a-b")+"/a.txt", "alpha")())

		v.Refuses("lab_2027.a-b", "anonymous", "unknown ticket")
		v.Refuses("1", "anonymous", "unknown ticket")
		v.Fails(1, "another ticket has that string", "ticket", "create", "/secret.txt", "--string", generated)
	})
}

func TestOnlyOwnersIssueChangeAndDeleteTickets(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.Sh(`for u in alice bob; do ticketfs user add $u; done; ticketfs acl set /shared alice own; ticketfs acl set /shared bob write`)
		v.Fails(3, `needs the right "own"`, "ticket", "create", "/shared", "--as", "bob")
		v.Fails(4, "no such file", "ticket", "create", "/secret.txt", "--as", "bob")
		ticket := v.Ticket("/shared", "--as", "alice", "--mode", "write")
		v.Fails(3, "unknown ticket", "ticket", "set", ticket, "--uses", "5", "--as", "bob")
		v.Fails(3, "unknown ticket", "ticket", "rm", "1", "--as", "bob")
		rig.Same(t, "what a writer lists", v.OK("ticket", "ls", "--as", "bob", "--json"), "[]")
		rig.ExpectFailure(t, v.Present(ticket, "anonymous", "ticket", "create", "/"), 3, `"own"`)
		rig.ExpectFailure(t, v.Present(ticket, "anonymous", "ticket", "set", ticket, "--max-files", "0"), 3, "only the owners")

		v.OK("acl", "set", "/shared", "bob", "own")
		v.OK("ticket", "set", "1", "--uses", "5", "--as", "bob")
		byOwner := rig.JSON[[]shownTicket](v.Vault, "ticket", "ls", "/shared", "--as", "bob")[0]
		rig.Same(t, "the limit", byOwner.UseLimit, 5)
		rig.Same(t, "the string that another owner sees", byOwner.String, "")
		rig.Same(t, "the string that the issuer sees", rig.JSON[shownTicket](v.Vault, "ticket", "show", "1", "--as", "alice").String, ticket)
		rig.Must(t, rig.Reads(v.Hold(ticket)+"/a.txt", "alpha")())
		v.OK("ticket", "rm", "1", "--as", "bob")
		v.Refuses(ticket, "anonymous", "revoked")

		second := v.Ticket("/shared", "--as", "alice")
		v.OK("acl", "set", "/shared", "alice", "none")
		v.Fails(3, "only the owners", "ticket", "set", second, "--uses", "5", "--as", "alice")
		v.OK("ticket", "rm", second, "--as", "alice")
	})
}

func TestAMountedTicketWorksOnlyWhileItsIssuerOwnsTheItem(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.Sh(`ticketfs user add alice; ticketfs group add lab; ticketfs acl set /shared alice own; ticketfs acl set /shared lab own`)
		ticket := v.Ticket("/shared", "--as", "alice")
		file := v.Hold(ticket) + "/a.txt"
		works, refused := rig.Reads(file, "alpha"), rig.Unreadable(file, syscall.EACCES)
		rig.Must(t, works())

		v.OK("acl", "set", "/shared", "alice", "write")
		v.ByNow(refused)
		v.Refuses(ticket, "anonymous", "no longer has own")
		v.OK("group", "join", "lab", "alice")
		v.ByNow(works)
		v.OK("user", "disable", "alice")
		v.ByNow(refused)
		v.Refuses(ticket, "anonymous", "disabled")
		v.OK("user", "enable", "alice")
		v.ByNow(works)

		v.Sh(`ticketfs user rm alice; ticketfs user add alice; ticketfs group join lab alice`)
		v.ByNow(refused)
	})
}

func TestTicketsOnOneItemAreIndependentAndBoundToIt(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		first, second := v.Ticket("/shared/sub"), v.Ticket("/shared/sub")
		one, other := v.Hold(first), v.Hold(second)
		v.OK("ticket", "rm", first)
		v.ByNow(rig.Unreadable(one+"/b.txt", syscall.EACCES))

		v.OK("mv", "/shared/sub", "/moved")
		v.Put("/shared/sub/b.txt", "a later file")
		rig.Must(t, rig.Reads(other+"/b.txt", "beta")())
		rig.Same(t, "the path", rig.JSON[shownTicket](v.Vault, "ticket", "show", second).Path, "/moved")

		v.OK("rm", "/moved", "--recursive")
		v.Put("/moved/b.txt", "a later file")
		v.Refuses(second, "anonymous", "its item was deleted")
		rig.Eventually(t, rig.Unreadable(other+"/b.txt", syscall.EACCES))
	})
}

func TestATicketReachesAllBeneathItsItemAndNothingElse(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.AddLogin("bob")
		v.Sh(`ticketfs user add alice; ticketfs acl set /shared alice own; ticketfs acl set /secret.txt bob own`)
		v.Fails(4, "no such file", "ls", "/shared", "--as", "bob")
		v.Fails(4, "no such file", "ls", "/shared", "--as", "anonymous")
		ticket := v.Ticket("/shared", "--as", "alice")
		for _, dir := range []string{v.Hold(ticket), v.HoldAs(ticket, "bob")} {
			rig.Must(t, rig.Lists(dir, "a.txt", "sub")())
			rig.Must(t, rig.Reads(dir+"/sub/b.txt", "beta")())
			rig.Refused(t, os.WriteFile(dir+"/a.txt", nil, 0o644), syscall.EROFS)
		}
		// The ticket's rights replace bob's, who owns that file.
		rig.ExpectFailure(t, v.Present(ticket, "bob", "get", "../secret.txt", "stolen"), 4, "no such file")
		rig.ExpectFailure(t, v.Present(ticket, "bob", "rm", "a.txt"), 3, "read ticket")
		rig.ExpectFailure(t, v.Present(ticket, "bob", "acl", "ls", "a.txt"), 3, "read ticket")
		v.Refuses(ticket, "mallory", "wrong user name or password")
	})
}

func TestAFileTicketsMountHoldsThatFileAlone(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared/a.txt", "--mode", "write")
		dir := v.Hold(ticket)
		rig.Must(t, rig.Lists(dir, "a.txt")())
		rig.Must(t, os.WriteFile(dir+"/a.txt", []byte("rewritten"), 0o644))
		rig.Must(t, rig.Unreadable(dir+"/sub/b.txt", syscall.ENOENT)())
		rig.Refused(t, os.WriteFile(dir+"/new", nil, 0o644), syscall.EACCES)
		rig.Refused(t, os.Rename(dir+"/a.txt", dir+"/renamed"), syscall.EACCES)
		rig.Refused(t, syscall.Unlink(dir+"/a.txt"), syscall.EACCES)
		rig.ExpectFailure(t, v.Present(ticket, "anonymous", "get", "../sub/b.txt", "stolen"), 4, "no such file")
		rig.Same(t, "the collection", v.Sh(`ticketfs get /shared copy; ls copy; cat copy/a.txt`), "a.txt\nsub\nrewritten")

		v.OK("mv", "/shared/a.txt", "/elsewhere.txt")
		rig.Eventually(t, rig.Lists(dir, "elsewhere.txt"))
		rig.Eventually(t, rig.Reads(dir+"/elsewhere.txt", "rewritten"))
	})
}

func TestATicketLastsIndefinitelyOrUntilItExpires(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared")
		rig.Same(t, "the expiry", rig.JSON[shownTicket](v.Vault, "ticket", "show", ticket).Expires, "")
		path := v.Hold(ticket) + "/a.txt"
		v.OK("ticket", "set", ticket, "--expires", "7d")
		file := rig.Opened(t, path, os.O_RDONLY)
		rig.Must(t, readFirstByte(file))

		expiry := time.Now().Add(2 * time.Second)
		v.OK("ticket", "set", ticket, "--expires", expiry.Format(time.RFC3339Nano))
		rig.Eventually(t, func() error { return rig.FailedWith(readFirstByte(file), syscall.EACCES) })
		rig.Same(t, "refused before its time", time.Now().Before(expiry), false)
		v.Refuses(ticket, "anonymous", "expired")
		rig.Same(t, "the state", rig.JSON[shownTicket](v.Vault, "ticket", "show", ticket).State, "expired")

		v.OK("ticket", "set", ticket, "--expires", "never")
		v.ByNow(rig.Reads(path, "alpha"))
	})
}

func TestEachOpenOrCreateIsOneUse(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--uses", "3", "--mode", "write")
		dir := v.Hold(ticket)
		v.Sh(`ls -lR "$1"; stat "$1/a.txt"; df "$1"`, dir)
		rig.Must(t, rig.Unreadable(dir+"/missing", syscall.ENOENT)())
		rig.Same(t, "uses after looking", v.Counts(ticket).Uses, 0)

		rig.Must(t, rig.Reads(dir+"/a.txt", "alpha")())
		rig.Must(t, rig.Reads(dir+"/a.txt", "alpha")())
		last := rig.Opened(t, dir+"/new", os.O_CREATE|os.O_RDWR)
		rig.Must(t, rig.Unreadable(dir+"/a.txt", syscall.EACCES)())
		rig.Refused(t, os.WriteFile(dir+"/another", nil, 0o644), syscall.EACCES)
		v.Refuses(ticket, "anonymous", "no uses left")
		rig.ExpectFailure(t, v.Present(ticket, "anonymous", "ls"), 3, "no uses left")

		_, err := last.WriteString("goes on")
		rig.Must(t, err)
		rig.Must(t, os.Mkdir(dir+"/made", 0o755))
		rig.Must(t, rig.Lists(dir, "a.txt", "made", "new", "sub")())
		rig.Same(t, "the counts", v.Counts(ticket), rig.Counts{Uses: 3, Files: 1, Bytes: 7})

		v.OK("ticket", "set", ticket, "--uses", "unlimited")
		for range 10 {
			v.ByNow(rig.Reads(dir+"/new", "goes on"))
		}
		v.AwaitCounts(ticket, rig.Counts{Uses: 13, Files: 1, Bytes: 7})
	})
}

func TestATicketRestrictedToUsersOrGroups(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		const others = "restricted to other users"
		v.AddLogin("alice")
		v.AddLogin("bob")
		v.OK("group", "add", "lab")
		ticket := v.Ticket("/shared", "--allow-user", "alice", "--allow-group", "lab")
		alices := v.HoldAs(ticket, "alice") + "/a.txt"
		v.Refuses(ticket, "bob", others)
		v.Refuses(ticket, "anonymous", others)
		v.Fails(3, others, "ls", "--ticket", ticket) // Being an admin is no help.

		v.OK("group", "join", "lab", "bob")
		bobs := v.HoldAs(ticket, "bob") + "/a.txt"
		rig.Must(t, rig.Reads(bobs, "alpha")())
		v.OK("group", "leave", "lab", "bob")
		v.ByNow(rig.Unreadable(bobs, syscall.EACCES))
		rig.Must(t, rig.Reads(alices, "alpha")())

		v.Sh(`ticketfs user rm alice; ticketfs group rm lab; ticketfs group add lab; ticketfs group join lab bob`)
		v.ByNow(rig.Unreadable(alices, syscall.EACCES))
		v.Refuses(ticket, "bob", others)
		v.Refuses(ticket, "anonymous", others)

		v.OK("ticket", "set", ticket, "--remove-user", "alice", "--remove-group", "lab", "--allow-group", "public")
		v.ByNow(rig.Reads(bobs, "alpha"))
		v.Refuses(ticket, "anonymous", others)
	})
}

func TestATicketRestrictedToHosts(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--allow-host", "192.0.2.7", "--allow-host", "2001:db8::/32")
		v.Refuses(ticket, "anonymous", "other hosts")
		v.OK("ticket", "set", ticket, "--allow-host", "127.0.0.1")
		file := v.Hold(ticket) + "/a.txt"
		rig.Must(t, rig.Reads(file, "alpha")())
		v.OK("ticket", "set", ticket, "--remove-host", "127.0.0.1")
		for _, host := range []string{"LocalHost", "127.0.0.0/8"} {
			v.ByNow(rig.Unreadable(file, syscall.EACCES))
			v.OK("ticket", "set", ticket, "--allow-host", host)
			v.ByNow(rig.Reads(file, "alpha"))
			v.OK("ticket", "set", ticket, "--remove-host", host)
		}

		v.AddLogin("alice")
		v.OK("ticket", "set", ticket, "--allow-user", "alice")
		v.Refuses(ticket, "alice", "other hosts")
		v.OK("ticket", "set", ticket, "--allow-host", "localhost")
		v.Refuses(ticket, "anonymous", "other users")
		rig.Must(t, rig.Reads(v.HoldAs(ticket, "alice")+"/a.txt", "alpha")())
	})
}

func TestALocalCallerIsOnThisMachinesHostName(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	name, err := os.Hostname()
	rig.Must(t, err)
	if strings.Trim(name, "0123456789") == "" {
		t.Skip("a host name of digits alone cannot be listed")
	}
	rig.Same(t, "the listing", v.OK("ls", "--ticket", v.Ticket("/local", "--allow-host", name)), "home/")
}

func TestAWriteTicketStopsAPutAtItsLimit(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--mode", "write")
		shown := rig.JSON[shownTicket](v.Vault, "ticket", "show", ticket)
		rig.Same(t, "the first limits", [2]int64{shown.FileLimit, shown.ByteLimit}, [2]int64{1000, 1 << 30})
		v.OK("ticket", "set", ticket, "--max-files", "1", "--max-bytes", "8")
		rig.Same(t, "the first put", v.Present(ticket, "anonymous", "put", "seed/secret.txt", "one").Code, 0)
		rig.ExpectFailure(t, v.Present(ticket, "anonymous", "put", "seed/secret.txt", "two"), 5, "file limit")
		v.OK("ticket", "set", ticket, "--max-files", "0")
		rig.ExpectFailure(t, v.Present(ticket, "anonymous", "put", "seed/secret.txt", "two"), 5, "byte limit")
		rig.Same(t, "the collection", v.OK("ls", "/shared"), "a.txt\none\nsub/")
		v.AwaitCounts(ticket, rig.Counts{Uses: 1, Files: 1, Bytes: 6})
	})
}
