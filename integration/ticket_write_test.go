package integration

import (
	"os"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

func TestCopyingToolsWorkThroughAWriteTicket(t *testing.T) {
	rig.Need(t, "rsync", "tar")
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.Sh(`ticketfs user add alice; mkdir -p tree/a/b/c/d/e; cp -r "$1" tree/a/b/c/d/e; chmod -R u+w tree; ln -s a/b tree/link
			tar c --owner 1234 --group 1234 -f tree.tar tree`, rig.GoSource(t, "container"))
		const home = "/local/home/alice"
		v.OK("acl", "inherit", home, "off", "--as", "alice")
		ticket := v.Ticket(home, "--mode", "write", "--as", "alice")
		dir := v.Hold(ticket)
		v.Sh(`cp -r tree "$1/copied"; rsync -a tree/ "$1/synced"; tar x -f tree.tar -C "$1"`, dir)
		rig.Same(t, "what is left to sync", v.Sh(`rsync -ai tree/ "$1/synced"`, dir), "")

		issuers := v.Mount("--as", "alice", "--path", home)
		v.Sh(`for copy in copied synced tree; do diff -r --no-dereference tree "$1/$copy"; done`, issuers)
		v.Ticket(home+"/tree/a/b/c/d/e/container/list/list.go", "--as", "alice") // It is hers to share.
	})
}

func TestAWriteTicketChangesFilesButNotWhoHasPower(t *testing.T) {
	rig.NeedRoot(t)
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--mode", "write")
		dir := v.Hold(ticket)
		rig.Refused(t, unix.Mknod(dir+"/device", unix.S_IFCHR|0o600, int(unix.Mkdev(1, 3))), syscall.EPERM)
		rig.Must(t, os.WriteFile(dir+"/made", nil, os.ModeSetuid|0o700))
		rig.Must(t, os.Chown(dir+"/a.txt", 1234, 1234))
		rig.Must(t, syscall.Chmod(dir+"/a.txt", 0o6755))
		rig.Same(t, "what is stored", v.Sh(`cd "$1/shared"; stat -c '%a %u' a.txt made`, v.Mount("--posix-owners")), "755 0\n700 0")

		rig.ExpectFailure(t, v.Present(ticket, "anonymous", "acl", "set", "a.txt", "anonymous", "own"), 3, `"own"`)
		for _, args := range [][]string{{"rm", "/", "--recursive"}, {"mv", "/", "elsewhere"}} {
			if got := v.Present(ticket, "anonymous", args...); got.Code == 0 {
				t.Errorf("%v worked on the ticket's own item", args)
			}
		}
		v.Sh(`cd "$1"; mv sub/b.txt .; rm -r sub a.txt`, dir)
		rig.Same(t, "the collection", v.OK("ls", "/shared"), "b.txt\nmade")
	})
}

func TestAnIssuerCannotTakeAFileOverByRenamingThroughTheirTicket(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/theirs", "text")
	v.Sh(`ticketfs user add alice; ticketfs acl set /shared alice own`)
	dir, before := v.Mount("--ticket", v.Ticket("/shared", "--mode", "write", "--as", "alice")), v.OK("acl", "ls", "/shared/theirs")
	rig.Must(t, os.WriteFile(dir+"/hers", []byte("saved"), 0o644))
	rig.Refused(t, os.Rename(dir+"/theirs", dir+"/hers"), syscall.EXDEV)
	rig.Same(t, "the ACL", v.OK("acl", "ls", "/shared/theirs"), before)
	rig.Must(t, os.Rename(dir+"/hers", dir+"/theirs"))
}
