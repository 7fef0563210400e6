package integration

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"ticketfs/integration/internal/rig"
)

type listedAuditRow struct {
	Time                                      time.Time
	TicketID                                  string `json:"ticket_id"`
	User, Address, Via, Action, Path, Outcome string
}

func auditStory(v *rig.Vault, flags ...string) (story []string) {
	for _, row := range rig.JSON[[]listedAuditRow](v, append([]string{"audit", "ls"}, flags...)...) {
		outcome, _, _ := strings.Cut(row.Outcome, " (")
		story = append(story, strings.Join(strings.Fields(fmt.Sprint(row.User, " ", row.Action, " ", row.Path, " ", outcome)), " "))
	}
	return story
}

func TestTheAuditRecordsEachAccessAndRefusal(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.AddLogin("bob")
		began := time.Now()
		ticket := v.Ticket("/shared", "--mode", "write", "--max-files", "1", "--uses", "10")
		dir := v.HoldAs(ticket, "bob")
		rig.Opened(t, dir+"/a.txt", os.O_RDONLY)
		rig.Opened(t, dir+"/one", os.O_CREATE|os.O_WRONLY)
		rig.Refused(t, os.WriteFile(dir+"/two", nil, 0o644), syscall.EDQUOT)
		rig.Must(t, os.Rename(dir+"/one", dir+"/sub/one"))
		rig.Must(t, os.Remove(dir+"/sub/one"))
		rig.Same(t, "the audit", strings.Join(auditStory(v.Vault, "--for", ticket), "\n"), `admin ticket create /shared ok
bob mount /shared ok
bob open /shared/a.txt ok
bob create /shared/one ok
bob create /shared/two refused: the ticket's file limit is reached
bob rename /shared/one ok
bob delete /shared/sub/one ok`)

		row, address := rig.JSON[[]listedAuditRow](v.Vault, "audit", "ls", "--for", "1")[2], "local"
		if v.Remote() {
			address = "127.0.0.1"
		}
		rig.Same(t, "who opened", [3]string{row.TicketID, row.Address, row.Via}, [3]string{"1", address, "mount"})
		rig.Same(t, "a time within the test", row.Time.After(began) && row.Time.Before(time.Now()), true)

		v.OK("audit", "off")
		rig.Must(t, rig.Reads(dir+"/sub/b.txt", "beta")())
		v.OK("audit", "on")
		rig.Same(t, "rows after an open with the audit off", len(auditStory(v.Vault, "--for", ticket)), 7)
	})
}

func TestOpensFromACacheAreAuditedToo(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared")
		dir := v.Hold(ticket)
		for range 5 {
			rig.Must(t, rig.Reads(dir+"/a.txt", "alpha")())
		}
		v.ByNow(func() error {
			if story := strings.Join(auditStory(v.Vault, "--for", ticket), "\n"); strings.Count(story, "open /shared/a.txt ok") != 5 {
				return fmt.Errorf("want five opens in:\n%s", story)
			}
			return nil
		})
	})
}

func TestAdminsSeeEveryAuditRowAndIssuersTheirOwn(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Sh(`ticketfs user add alice; ticketfs group add lab; ticketfs group join lab alice; ticketfs acl set /local lab read; ticketfs ticket create /local
		ticketfs ticket create /local/home/alice --as alice; ticketfs ticket set 2 --uses 1; ticketfs ticket rm 2`)
	v.Fails(3, "unknown ticket", "ls", "--ticket", "NoSuchTicket")
	v.OK("stop")
	alices := []string{"alice ticket create /local/home/alice ok", "admin ticket set /local/home/alice ok", "admin ticket rm /local/home/alice ok"}
	all := slices.Concat([]string{"admin user add /local/home/alice ok", "admin group add ok", "admin group join ok", "admin acl set /local ok", "admin ticket create /local ok"},
		alices, []string{"admin login refused: unknown ticket: check the string, or ask for a new one"})
	rig.Same(t, "the admin's rows", strings.Join(auditStory(v), "\n"), strings.Join(all, "\n"))
	rig.Same(t, "the issuer's rows", strings.Join(auditStory(v, "--as", "alice"), "\n"), strings.Join(alices, "\n"))
	rig.Same(t, "anonymous's rows", len(auditStory(v, "--as", "anonymous")), 0)
	rig.Same(t, "rows from the future", len(auditStory(v, "--since", "2200-01-01")), 0)
}

func TestTicketStringsAreInNoLogAuditMountTableOrProcessList(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared")
		mistyped := ticket[:15] + "_"
		dir := v.Hold(ticket)
		rig.Must(t, rig.Reads(dir+"/a.txt", "alpha")())
		v.Refuses(mistyped, "anonymous", "unknown ticket")
		v.Run("ticket", "show", mistyped)
		v.Run("ticket", "create", "/shared", "--string", ticket)
		for _, args := range [][]string{{"--ticket", ticket}, {"--ticket=" + ticket}} {
			if v.Remote() {
				link := v.OK("ticket", "link", ticket)
				args = map[int][]string{1: {"--vault=" + link}, 2: {link}}[len(args)]
			}
			mountInForeground(t, v.Vault, args...)
		}
		v.OK("ticket", "rm", ticket)
		v.ByNow(rig.Unreadable(dir+"/a.txt", syscall.EACCES))

		seen := v.Sh(`ticketfs audit ls --json; ticketfs status --json; cat /proc/self/mountinfo "$TICKETFS_VAULT/daemon.log"
			find . -name '*.log' -maxdepth 3 -exec cat {} + 2>/dev/null || true; cat /proc/[0-9]*/cmdline 2>/dev/null || true`)
		rig.Same(t, "the mounts were seen", strings.Contains(seen, "--foreground"), true)
		if at := strings.Index(seen, ticket[:15]); at >= 0 {
			t.Errorf("the ticket shows in %q", seen[max(0, at-100):at+16])
		}
	})
}
