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
	mount := rig.NewVault(t).Mount()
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
