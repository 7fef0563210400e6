package integration

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hanwen/go-fuse/v2/posixtest"

	"ticketfs/integration/internal/rig"
)

// It is not parallel, because FdLeak counts the descriptors of the whole test process.
func TestGoFusePosixSuite(t *testing.T) {
	t.Run("in the daemon", func(t *testing.T) { runPosixSuite(t, rig.NewVault(t).Mount()) })
	t.Run("by link", func(t *testing.T) {
		v := rig.NewVault(t)
		runPosixSuite(t, v.Mount(v.Serve("--tls").Link(v.Ticket("/local/home", "--mode", "write", "--max-files", "0"))))
	})
}

func runPosixSuite(t *testing.T, mount string) {
	for _, name := range slices.Sorted(maps.Keys(posixtest.All)) {
		if name == "FcntlFlockLocksFile" {
			// It wants a process's fcntl lock to conflict with its own, which POSIX forbids and no disk does.
			// TestLocksHoldWithinAMount covers locks that should conflict.
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Cleanup(func() {
				if t.Skipped() {
					t.Error("the case skipped itself, so the mount lacks something")
				}
			})
			dir := filepath.Join(mount, name)
			rig.Must(t, os.Mkdir(dir, 0o755))
			posixtest.All[name](t, dir)
		})
	}
}
