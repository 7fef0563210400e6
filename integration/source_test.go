package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestGoSourceGoesInAndOnePartComesOutByTicket(t *testing.T) {
	t.Parallel()
	v, source := rig.NewVault(t), rig.GoSource(t, ".")
	admin := v.Mount()
	v.Sh(`cp -r "$1" "$2/src"`, source, admin)
	ticket := v.Ticket("/src/net")
	shared := v.Mount("--ticket", ticket)
	v.Sh(`diff -r "$1/net" "$2"`, source, shared)

	v.OK("stop")
	v.OK("mount", admin)
	v.OK("mount", shared, "--ticket", ticket)
	v.Sh(`diff -r "$1/net" "$2" && diff -r "$1" "$3/src"`, source, shared, admin)

	// A symlink is only text, and the kernel follows it outside the mount, where the vault is not.
	rig.Must(t, os.Symlink("../os/file.go", filepath.Join(admin, "src/net/escape")))
	rig.Eventually(t, func() error { _, err := os.Lstat(filepath.Join(shared, "escape")); return err })
	for _, outside := range []string{"escape", "../os", "src", "local"} {
		if _, err := os.Stat(shared + "/" + outside); !os.IsNotExist(err) {
			t.Errorf("%s: got %v, want it not to exist", outside, err)
		}
	}
	v.Fails(4, "no such file", "ls", "--ticket", ticket, "../os")
	v.Fails(4, "no such file", "get", "--ticket", ticket, "/src/os/file.go", "stolen")
	if listing := v.OK("ls", "--ticket", ticket, ".."); !strings.Contains(listing, "http/") || strings.Contains(listing, "runtime/") {
		t.Errorf("the parent of a ticket's item should be the item itself, and lists:\n%s", listing)
	}
}
