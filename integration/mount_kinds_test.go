package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
)

// mountInForeground returns once the mount has announced itself.
func mountInForeground(t *testing.T, v *rig.Vault, args ...string) (string, *exec.Cmd) {
	t.Helper()
	dir := v.Folder()
	command := v.Command(append(append([]string{"mount", "--foreground", "--json"}, args...), dir)...)
	stdout, err := command.StdoutPipe()
	rig.Must(t, err)
	rig.Must(t, command.Start())
	t.Cleanup(func() {
		_ = command.Process.Signal(syscall.SIGTERM) // The test may have ended it.
		_ = command.Wait()
	})
	var announced struct{ Dir string }
	rig.Must(t, json.NewDecoder(stdout).Decode(&announced))
	rig.Same(t, "the announced folder", announced.Dir, dir)
	return dir, command
}

const everydayCalls = `mkdir d; echo one > d/f; echo two >> d/f; truncate -s 6 d/f; mv d/f d/g; ln d/g hard; ln -s d/g soft
	chmod 640 hard; touch -d @1000000000 hard; sync hard d; echo x > gone; rm gone; stat -f . > /dev/null
	echo $(cat soft) $(stat -c '%a %h %Y' d/g) $(ls)`

const afterEverydayCalls = "one tw 640 2 1000000000 d hard soft"

func TestEverydayCallsWorkOnEachKindOfMount(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Sh(`ticketfs user add alice; ticketfs mkdir /admins; ticketfs mkdir /inbox`)
	for _, dir := range []string{
		v.Mount() + "/admins", v.Mount("--as", "alice") + "/local/home/alice", v.Mount("--ticket", v.Ticket("/inbox", "--mode", "write")),
	} {
		rig.Same(t, dir, v.Sh(`cd "$1"; `+everydayCalls, dir), afterEverydayCalls)
		v.Sh(`grep " $(stat -c %m "$1") .*nosuid,nodev.* fuse.ticketfs " /proc/self/mountinfo`, dir)
	}
	rig.Same(t, "mounts", len(v.Status().Mounts), 3)
	v.OK("stop")
	v.Sh(`if grep "$PWD" /proc/self/mountinfo; then exit 1; fi`)
}

func TestAReadOnlyMountOfOnePath(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/a/b/file", "text")
	dir := v.Mount("--read-only", "--path", "/a/b")
	rig.Must(t, rig.Lists(dir, "file")())
	rig.Must(t, rig.Reads(dir+"/file", "text")())
	for _, err := range []error{os.WriteFile(dir+"/file", nil, 0o644), os.Mkdir(dir+"/d", 0o755), os.Remove(dir + "/file"), os.Chmod(dir+"/file", 0)} {
		rig.Refused(t, err, syscall.EROFS)
	}
	rig.Must(t, rig.Lists(v.Mount("--ticket", v.Ticket("/a"), "--path", "b"), "file")())
	v.Fails(4, "no such file", "mount", v.Folder(), "--path", "/missing")
	v.Fails(4, "no such file", "mount", v.Folder(), "--path", "/a", "--as", "anonymous")
}

func TestAForegroundMountAndItsCommandEndTogether(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	for _, end := range []string{`kill -INT $2`, `kill -TERM $2`, `ticketfs unmount "$1"`, `ticketfs stop`} {
		dir, command := mountInForeground(t, v)
		rig.Must(t, rig.Lists(dir, "local")())
		v.Sh(end, dir, fmt.Sprint(command.Process.Pid))
		if err := command.Wait(); err != nil {
			t.Errorf("after %s: %v", end, err)
		}
		rig.Must(t, os.Remove(dir))
	}
}

func TestPosixOwnersShowsStoredOwnersAndEnforcesModes(t *testing.T) {
	t.Parallel()
	rig.NeedRoot(t)
	rig.Need(t, "setpriv")
	v := rig.NewVault(t)
	posix, plain := v.Mount("--posix-owners", "--allow-other"), v.Mount()
	v.Sh(`echo text > "$1/f"; chown 1234:1235 "$1/f"; chmod 600 "$1/f"`, posix)
	rig.Eventually(t, rig.Reads(plain+"/f", "text\n"))
	rig.Same(t, "owners", v.Sh(`stat -c %u:%g "$1/f" "$2/f"`, posix, plain), "1234:1235\n0:0")
	rig.Same(t, "who may read", v.Sh(`for uid in 1234 1236; do setpriv --reuid $uid cat "$1/f" || echo refused; done`, posix), "text\nrefused")
	v.Fails(3, "needs an admin", "mount", v.Folder(), "--posix-owners", "--as", "anonymous")
}

// inPrivateMounts runs a script whose mounts no other process sees.
func inPrivateMounts(t *testing.T, v *rig.Vault, script string, args ...string) rig.Result {
	t.Helper()
	command := rig.Script(`exec unshare --mount --propagation private bash -euo pipefail -c "$@"`, append([]string{script, "test"}, args...)...)
	command.Env, command.Dir = v.Environment(), v.Scratch
	return rig.Run(t, command)
}

// The tests that make a mount namespace are not parallel: it would keep other tests' mounts alive.
func TestAnOrdinaryUserMountsThroughFusermount(t *testing.T) {
	rig.NeedRoot(t)
	rig.Need(t, "unshare", "setpriv", "fusermount3")
	v := rig.VaultAt(t, filepath.Join(rig.TempDir(t), "vault"))
	got := inPrivateMounts(t, v, `
		mkdir dev; mount -t tmpfs tmpfs dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
		mkdir own held; chown 65534 . own held "$(dirname "$TICKETFS_VAULT")"
		setpriv --reuid 65534 --regid 65534 --clear-groups bash -euo pipefail -c "$1"`, `
		ticketfs init; trap 'ticketfs stop' EXIT
		ticketfs mkdir /inbox; ticketfs mount own; ticketfs mount held --ticket $(ticketfs ticket create /inbox --mode write)
		(cd held; `+everydayCalls+`)
		stat -c %u own/inbox/hard; grep -c "$PWD/.*nosuid,nodev.*fuse.ticketfs.*user_id=65534" /proc/self/mountinfo
		ticketfs unmount held; ticketfs stop; grep -c "$PWD/.*fuse.ticketfs" /proc/self/mountinfo || true`)
	if want := afterEverydayCalls + "\n65534\n2\n0\n"; got.Code != 0 || got.Stdout != want {
		t.Errorf("got %+v, want %q", got, want)
	}
}

func TestMountingWithoutDevFuseSaysWhatToDo(t *testing.T) {
	rig.NeedRoot(t)
	rig.Need(t, "unshare")
	v := rig.NewVault(t)
	v.Status()
	for _, hide := range []string{`mount -t tmpfs tmpfs /dev`, `mount --bind /dev/null /dev/fuse`} {
		rig.ExpectFailure(t, inPrivateMounts(t, v, hide+`; ticketfs mount "$1"`, v.Folder()), 1, "no working /dev/fuse")
	}
	rig.Same(t, "mounts", len(v.Status().Mounts), 0)
}

func TestTwentyCommandsStartOneDaemon(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	results := make([]rig.Result, 20)
	var running sync.WaitGroup
	for i := range results {
		running.Go(func() { results[i] = v.Run("mkdir", fmt.Sprint("/made/", i)) })
	}
	running.Wait()
	for _, got := range results {
		rig.Same(t, "a command", got, rig.Result{})
	}
	rig.Same(t, "collections", len(strings.Fields(v.OK("ls", "/made"))), 20)
	rig.Same(t, "daemons started", v.Sh(`grep -c msg=started "$TICKETFS_VAULT/daemon.log"`), "1")
}

func TestRootStartsADaemonAsTheVaultsOwner(t *testing.T) {
	t.Parallel()
	rig.NeedRoot(t)
	rig.Need(t, "setpriv")
	v := rig.NewVault(t)
	v.Sh(`chown -R 65534:65534 "$TICKETFS_VAULT"`)
	v.Put("/file", "text")
	rig.Must(t, rig.Reads(v.Mount()+"/file", "text")())
	rig.Same(t, "files that would lock the owner out", v.Sh(`find "$TICKETFS_VAULT" ! -uid 65534`), "")
	listAs := func(uid string) rig.Result {
		return rig.Run(t, rig.Script(`setpriv --reuid $1 --regid $1 --clear-groups "$2" ls --vault "$3"`, uid, rig.Binary, v.Dir))
	}
	rig.Same(t, "what the owner gets", listAs("65534"), rig.Result{Stdout: "file\nlocal/\n"})
	rig.ExpectFailure(t, listAs("1234"), 3, "another OS user")
}

func TestAVaultDeeperThanASocketPath(t *testing.T) {
	t.Parallel()
	v := rig.VaultAt(t, filepath.Join(rig.TempDir(t), strings.Repeat("a rather long name/", 15), "vault"))
	v.OK("init")
	v.Put("/file", "text")
	rig.Must(t, rig.Reads(v.Mount()+"/file", "text")())
	pid := v.Status().PID
	v.OK("stop")
	rig.AwaitExit(t, pid)
}

func TestMountingAgainClearsAKilledDaemonsMount(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/file", "text")
	dir := v.Mount()
	v.Kill()
	v.OK("mount", dir)
	rig.Must(t, rig.Reads(dir+"/file", "text")())
	v.OK("unmount", dir)
	rig.Must(t, os.Remove(dir))
}
