package integration

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
)

func readFirstByte(file *os.File) error {
	_, err := file.ReadAt(make([]byte, 1), 0)
	return err
}

func TestTakingAccessAwayEndsOpenDescriptorsAndCachedPages(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.AddLogin("bob")
		v.Sh(`ticketfs user add alice; ticketfs group add lab; ticketfs group join lab alice; ticketfs acl set /shared lab own`)
		for _, ending := range []struct{ end, undo string }{
			{end: `ticketfs ticket rm "$1"`},
			{end: `ticketfs ticket set "$1" --expires 2001-01-01`},
			{end: `ticketfs ticket set "$1" --allow-user alice`},
			{end: `ticketfs ticket set "$1" --allow-host 192.0.2.1`},
			{`ticketfs acl set /shared lab write`, `ticketfs acl set /shared lab own`},
			{`ticketfs group leave lab alice`, `ticketfs group join lab alice`},
			{`ticketfs user disable bob`, `ticketfs user enable bob`},
			{end: `ticketfs user passwd bob --password-stdin <<< new`},
		} {
			t.Log(ending.end)
			ticket := v.Ticket("/shared", "--mode", "write", "--as", "alice")
			dir := v.HoldAs(ticket, "bob")
			reader, writer := rig.Opened(t, dir+"/a.txt", os.O_RDONLY), rig.Opened(t, dir+"/sub/b.txt", os.O_WRONLY)
			rig.Must(t, writeZeros(writer, 1, 0))
			rig.Must(t, readFirstByte(reader))
			rig.Must(t, rig.Lists(dir, "a.txt", "sub")())

			v.Sh(ending.end, ticket)
			v.ByNow(func() error { return rig.FailedWith(readFirstByte(reader), syscall.EACCES) })
			rig.Refused(t, writeZeros(writer, 1, 0), syscall.EACCES)
			v.ByNow(rig.Unreadable(dir+"/a.txt", syscall.EACCES))
			v.ByNow(func() error { return rig.FailedWith(rig.Lists(dir)(), syscall.EACCES) })
			v.Sh(ending.undo)
		}
	})
}

func TestRevokingStopsATransferUnderWay(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		v.Sh(`cd "$1/shared"; echo start > large; truncate -s 64G large`, v.Mount())
		ticket, into := v.Ticket("/shared"), v.Folder()
		get := v.Presenting(ticket, "anonymous", "get", "large", into+"/copy")
		var complaint strings.Builder
		get.Stderr = &complaint
		rig.Must(t, get.Start())
		t.Cleanup(func() { _ = get.Process.Kill() }) // It has ended, unless the test failed.
		rig.Eventually(t, func() error { return rig.Script(`find "$1" -type f -size +0 | grep .`, into).Run() })

		// Paused, it cannot finish before the ticket is revoked.
		rig.Must(t, get.Process.Signal(syscall.SIGSTOP))
		v.OK("ticket", "rm", ticket)
		rig.Must(t, get.Process.Signal(syscall.SIGCONT))
		_ = get.Wait() // The exit code is checked below.
		rig.ExpectFailure(t, rig.Result{Code: get.ProcessState.ExitCode(), Stderr: complaint.String()}, 3, "revoked")
		rig.Must(t, rig.Unreadable(into+"/copy", syscall.ENOENT)())
	})
}

func TestAFileMovedOutOfReachStopsBeingReadable(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		dir := v.Hold(v.Ticket("/shared"))
		for path, moved := range map[string]string{"/a.txt": "/shared/a.txt", "/sub/b.txt": "/shared/sub"} {
			file := rig.Opened(t, dir+path, os.O_RDONLY)
			rig.Must(t, readFirstByte(file))
			v.OK("mv", moved, "/")
			rig.Eventually(t, func() error {
				err := readFirstByte(file)
				if rig.FailedWith(err, syscall.ESTALE) == nil {
					return nil // The kernel asked for its attributes first, and it looks absent.
				}
				return rig.FailedWith(err, syscall.EACCES)
			})
			rig.Eventually(t, rig.Unreadable(dir+path, syscall.ENOENT))
		}
		rig.Must(t, rig.Lists(dir)())
	})
}

func TestAChangeOnOneMountShowsOnAnother(t *testing.T) {
	rig.HeldBothWays(t, func(t *testing.T, v *rig.Sharing) {
		ticket := v.Ticket("/shared", "--mode", "write")
		admin, held := v.Mount("--path", "/shared"), v.Hold(ticket)
		for _, pair := range [][2]string{{admin, held}, {held, admin}} {
			here, there := pair[0], pair[1]
			rig.Eventually(t, rig.Unreadable(there+"/new", syscall.ENOENT))
			for _, contents := range []string{"first", "other", "a longer one", "x", ""} {
				rig.Must(t, os.WriteFile(here+"/new", []byte(contents), 0o644))
				if contents == "first" {
					rig.Eventually(t, rig.Lists(there, "a.txt", "new", "sub"))
				}
				v.ByNow(rig.Reads(there+"/new", contents))
			}
			rig.Must(t, os.Chmod(here+"/new", 0o600))
			rig.Eventually(t, func() error { return rig.Script(`[ $(stat -c %a "$1") = 600 ]`, there+"/new").Run() })
			rig.Must(t, os.Rename(here+"/new", here+"/sub/moved"))
			rig.Eventually(t, rig.Lists(there+"/sub", "b.txt", "moved"))
			rig.Eventually(t, rig.Unreadable(there+"/new", syscall.ENOENT))
			rig.Must(t, os.Remove(here+"/sub/moved"))
			rig.Eventually(t, rig.Lists(there+"/sub", "b.txt"))
		}
	})
}
