package integration

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/hanwen/go-fuse/v2/posixtest"

	"ticketfs/integration/internal/rig"
)

// It is not parallel, because one of its cases counts this process's descriptors.
func TestPosixSuiteOnARemoteMount(t *testing.T) {
	v := rig.NewVault(t)
	v.OK("mkdir", "/shared")
	mounted := v.Mount(v.Serve("--tls").Link(v.Ticket("/shared", "--mode", "write", "--max-files", "0")))
	for name, test := range posixtest.All {
		t.Run(name, func(t *testing.T) {
			if name == "FcntlFlockLocksFile" {
				t.Skip("it expects a process's POSIX lock to conflict with its own, which POSIX rules out")
			}
			dir := filepath.Join(mounted, name)
			rig.Must(t, os.Mkdir(dir, 0o755))
			test(t, dir)
		})
	}
}
