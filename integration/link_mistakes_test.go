package integration

import (
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

func TestALinkInPlaceOfAPathIsRefusedAndNotRepeated(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	const link = "https://127.0.0.1:1/t/SECRET"
	v.Put("/file", "contents")
	before := v.OK("ls")
	v.Sh(`echo contents >local`)
	for _, args := range [][]string{{"put", "local", link}, {"get", link, "copy"}, {"ls", link}, {"mkdir", link}, {"mv", "/file", link}} {
		got := v.Run(args...)
		rig.ExpectFailure(t, got, 2, "--vault LINK")
		rig.Lacks(t, got.Stderr, "SECRET")
	}
	rig.Same(t, "the top of the vault", v.OK("ls"), before)
}

func TestUnmountNeedsNoAnswerFromTheMount(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount(v.Serve().Link(v.Ticket("/")))
	pids := rig.RemoteMountPIDs(v.Scratch)
	rig.Same(t, "the mount's processes", len(pids), 1)
	rig.Must(t, unix.Kill(pids[0], unix.SIGSTOP))
	defer func() { rig.Must(t, unix.Kill(pids[0], unix.SIGCONT)) }()
	v.OK("unmount", mount)
	rig.Same(t, "mounts left", mountsBeneath(t, v.Scratch), 0)
}
