package integration

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

func TestBadInputGetsOneLineAndChangesNothing(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/data/file", "text")
	v.Ticket("/data", "--string", "TakenTicketString")
	v.Sh(`mkdir empty busy full; echo mine > full/file; ticketfs mount busy; ticketfs user add alice`)
	const state = `for what in ticket user group; do ticketfs $what ls --json; done; ticketfs acl ls /data
		find busy empty full -printf '%p %s\n' | sort; ls; grep "$PWD" /proc/self/mountinfo`
	before := v.Sh(state)
	for _, bad := range []struct {
		line  string
		code  int
		words string
	}{
		{"mount empty --ticket NoSuchTicket", 3, "unknown ticket"},
		{"mount empty --ticket", 2, "--ticket needs a value"},
		{"mount empty --ticket-file missing", 2, "no such file"},
		{"mount empty --as nobody", 4, `no user "nobody"`},
		{"mount empty --user alice", 2, "TICKETFS_PASSWORD"},
		{"mount missing", 4, "does not exist"},
		{"mount busy", 1, "is busy"},
		{"mount full", 1, "not empty"},
		{"mount full/file", 2, "not a folder"},
		{"mount", 2, "DIR is missing"},
		{"unmount empty", 4, "not a ticketfs mount"},
		{"ls --vault full", 4, "vault"},
		{"ls --vault missing", 4, "vault"},
		{"init", 1, "already"},
		{"init --vault full", 1, "not empty"},
		{"ticket create /data --uses -1", 2, "negative"},
		{"ticket create /data --mode write --max-bytes -5k", 2, "negative"},
		{"ticket set 1 --uses 3 --max-files=-1", 2, "negative"},
		{"ticket create /data --expires 2027-02-30", 2, "no such day"},
		{"ticket create /data --expires 01/02/2027", 2, "2027-01-31"},
		{"ticket create /data --string TakenTicketString", 1, "another ticket has that string"},
		{"ticket create /data --string a/b", 2, "1 to 100 letters"},
		{"ticket create /data --mode own", 2, "not a ticket mode"},
		{"ticket create /data --allow-user nobody", 4, `no user "nobody"`},
		{"ticket create /data --allow-host 10.0.0.256", 2, "not a host"},
		{"ticket create /data --use 1", 2, `no flag "--use"`},
		{"ticket create /data surplus", 2, "too many arguments"},
		{"ticket create /missing", 4, "no such file"},
		{"ticket set 1 --uses 3 --remove-user alice", 4, "does not list"},
		{"ticket rm 99", 3, "unknown ticket"},
		{"ticket", 2, "a command is missing"},
		{"tickets", 2, "no command"},
		{"acl set /data alice all", 2, "not a right"},
		{"acl set /data nobody read", 4, "no user or group"},
		{"user add alice", 1, "already a user"},
		{"user add a/b", 2, "cannot be a user's name"},
		{"user add bob --password-stdin", 2, "it is empty"},
		{"group add alice", 1, "already a user"},
		{"rm /data", 1, "--recursive"},
		{"rm /data/file/.. --recursive", 2, "name the collection itself"},
		{"rm /data/file/", 1, "leave out the last slash"},
		{"mv /data/file/ /moved", 1, "leave out the last slash"},
		{"put " + v.Dir + "/meta /copy", 2, "the vault's own folder"},
		{"get /data " + v.Dir + "/objects", 2, "the vault's own folder"},
		{"mv /data/file /missing/", 4, "no such collection"},
		{"mv /data /data/inside", 2, "into itself"},
	} {
		v.Fails(bad.code, bad.words, strings.Fields(bad.line)...)
	}
	rig.Same(t, "the vault and the folders", v.Sh(state), before)
}

func TestWhatOpensMoreThanWasMeantIsPointedOut(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	ticket := v.Ticket("/", "--allow-user", "admin", "--allow-host", "localhost")
	rig.Has(t, v.Run("ticket", "set", ticket, "--remove-user", "admin", "--remove-host", "localhost").Stderr, "whoever has it may use it", "from any")
	for _, variable := range []string{"TICKETFS_TICKET", "TICKETFS_TOKEN"} {
		own, open := v.Command("mount", v.Folder()), v.Command("mount", v.Folder(), "--allow-other")
		own.Env, open.Env = append(own.Env, variable+"="), append(open.Env, variable+"=")
		rig.Has(t, rig.Run(t, own).Stderr, variable+" is empty, so it is not used")
		rig.ExpectFailure(t, rig.Run(t, open), 2, variable+" is empty")
	}
}

func TestACopyTakesInNeitherTheVaultNorItself(t *testing.T) {
	t.Parallel()
	home := rig.TempDir(t)
	v := rig.VaultAt(t, home+"/vault")
	v.Sh(`ticketfs init; mkdir "$1/mount"; echo text >"$1/file"; ticketfs mount "$1/mount"`, home)
	rig.Has(t, v.Run("put", home, "/copy").Stderr, "the vault's own folder", "the copy itself")
	rig.Same(t, "what was put", v.Sh(`cd "$1/mount/copy"; ls . mount`, home), ".:\nfile\nmount\n\nmount:\nlocal")
	rig.Has(t, v.Run("get", "/copy", home+"/mount/copy/inside").Stderr, "the copy itself")
	rig.Same(t, "what was got", v.OK("ls", "/copy/inside"), "file\nmount/")
	v.OK("unmount", home+"/mount")

	// A pipe gives its ticket only once.
	piped := v.Command("put", v.Dir+"/meta", "meta", "--ticket-file", "/dev/stdin")
	piped.Stdin = strings.NewReader(v.Ticket("/copy", "--mode", "write"))
	rig.ExpectFailure(t, rig.Run(t, piped), 2, "the vault's own folder")
}

func TestFlagsCountWhereverTheyStand(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	for _, line := range []string{"ticket create /local --uses 1", "ticket create --uses=1 /local", "--as admin ticket create --uses 1 -- /local"} {
		rig.Same(t, line, rig.JSON[shownTicket](v, "ticket", "show", v.OK(strings.Fields(line)...)).UseLimit, 1)
	}
}

func TestATicketFileMayComeFromWindows(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/data/file", "text")
	v.Ticket("/data", "--string", "Ab")
	for _, saved := range []string{"Ab", "\ufeffAb\r\n", "\xff\xfeA\x00b\x00\r\x00\n\x00", "\"Ab\" \r\n"} {
		rig.Must(t, os.WriteFile(v.Scratch+"/ticket", []byte(saved), 0o600))
		rig.Same(t, fmt.Sprintf("%q", saved), v.OK("ls", "--ticket-file", "ticket"), "file")
	}
}

// shownOnATerminal runs a command whose standard error is a terminal, and returns what that showed.
func shownOnATerminal(t *testing.T, v *rig.Vault, args ...string) string {
	screen := rig.Opened(t, "/dev/ptmx", os.O_RDWR|unix.O_NOCTTY)
	rig.Must(t, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(screen.Fd()), unix.TIOCGPTN)
	rig.Must(t, err)
	terminal := rig.Opened(t, fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY)
	command := v.Command(args...)
	command.Stderr = terminal
	rig.Must(t, command.Start())
	rig.Must(t, terminal.Close())
	shown, _ := io.ReadAll(screen) // A terminal ends with EIO.
	rig.Must(t, command.Wait())
	return string(shown)
}

func TestPutAndGetShowProgressOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Sh(`head -c 3M /dev/urandom > file`)
	for _, line := range []string{"put file /file", "get /file copy"} {
		if shown := shownOnATerminal(t, v, strings.Fields(line)...); !strings.Contains(shown, "% |") {
			t.Errorf("%s showed no bar: %q", line, shown)
		}
		rig.Same(t, line+" without a terminal", v.Run(strings.Fields(line+"2")...), rig.Result{Stderr: "Copied 1 file, 3.0 MiB.\n"})
	}
}
