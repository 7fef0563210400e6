package integration

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

// newProjectVault has alice and bob, who have no right yet on /project with its file and other.
func newProjectVault(t *testing.T) *rig.Vault {
	t.Parallel()
	v := rig.NewVault(t)
	v.Sh(`ticketfs user add alice; ticketfs user add bob; mkdir project; printf text > project/file; printf more > project/other
		ticketfs put project /project`)
	return v
}

func aclText(v *rig.Vault, path string) string {
	var entries []string
	for _, entry := range rig.JSON[[]struct{ Name, Right string }](v, "acl", "ls", path) {
		entries = append(entries, entry.Name+":"+entry.Right)
	}
	return strings.Join(entries, " ")
}

func TestEachRightAllowsMoreThanTheLast(t *testing.T) {
	v := newProjectVault(t)
	dir := v.Mount("--as", "alice") + "/project"
	rig.Must(t, rig.Unreadable(dir+"/file", syscall.ENOENT)())

	v.OK("acl", "set", "/project", "alice#local", "read", "--recursive")
	rig.Must(t, rig.Reads(dir+"/file", "text")())
	rig.Must(t, unix.Access(dir+"/file", unix.R_OK))
	for _, err := range []error{
		unix.Access(dir+"/file", unix.W_OK), os.WriteFile(dir+"/file", nil, 0o644), os.Truncate(dir+"/file", 0), os.Chmod(dir+"/file", 0o777),
		os.Mkdir(dir+"/d", 0o755), syscall.Unlink(dir + "/file"), os.Rename(dir+"/file", dir+"/renamed"),
	} {
		rig.Refused(t, err, syscall.EACCES)
	}

	v.OK("acl", "set", "/project", "alice", "write", "--recursive")
	rig.Must(t, os.Chmod(dir+"/file", 0)) // The ACL decides, whatever the mode.
	rig.Must(t, unix.Access(dir+"/file", unix.R_OK|unix.W_OK))
	rig.Same(t, "the listing", v.Sh(`cd "$1"; echo new > file; mv file renamed; rm other; mkdir d; ls`, dir), "d\nrenamed")
	v.Fails(3, `needs the right "own"`, "acl", "set", "/project", "bob", "read", "--as", "alice")
	v.Fails(3, `needs the right "own"`, "acl", "inherit", "/project", "off", "--as", "alice")

	v.OK("acl", "set", "/project", "alice", "own")
	v.OK("acl", "set", "/project", "bob", "read", "--as", "alice")
	v.Fails(3, "nothing was changed", "acl", "set", "/project", "bob", "own", "--recursive", "--as", "alice")
	rig.Same(t, "the ACL", aclText(v, "/project/d"), "admin:own alice:own")
}

func TestACallerHasTheBestOfTheirEntries(t *testing.T) {
	v := newProjectVault(t)
	v.Sh(`ticketfs group add lab; ticketfs group join lab alice; ticketfs user add chief --admin
		for entry in 'alice read' 'lab write' 'public read'; do ticketfs acl set /project/file $entry; done`)
	for user, want := range map[string]string{"alice": "write", "bob": "read", "chief": "own"} {
		rig.Same(t, user, rig.JSON[[]struct{ Right string }](v, "ls", "/project/file", "--as", user)[0].Right, want)
	}
	v.Fails(4, "no such file", "ls", "/project/file", "--as", "anonymous")
	v.Fails(2, "anonymous is in no group", "group", "join", "lab", "anonymous")
	v.Fails(2, "built in", "group", "leave", "public", "bob")
	v.OK("acl", "set", "/project/file", "anonymous", "read")
	rig.Same(t, "what anonymous sees", v.OK("ls", "/project", "--as", "anonymous"), "file")
}

func TestNewItemsInheritUnlessThatIsTurnedOff(t *testing.T) {
	v := newProjectVault(t)
	v.Sh(`ticketfs acl set /project alice write; ticketfs acl set /project bob read; ticketfs mkdir /project/on/deep --as alice
		ticketfs acl inherit /project off; ticketfs mkdir /project/off --as alice
		ticketfs acl set /project/off bob read; ticketfs mkdir /project/off/deep --as alice`)
	rig.Same(t, "with inheritance", aclText(v, "/project/on/deep"), "admin:own alice:own bob:read")
	rig.Same(t, "under a collection that took its parent's flag", aclText(v, "/project/off/deep"), "alice:own")
}

func TestAnEditorsSaveLocksNobodyOutAndEndsTheOldFilesTickets(t *testing.T) {
	v := newProjectVault(t)
	v.Sh(`ticketfs acl set /project alice write; ticketfs acl set /project/file alice read; ticketfs acl set /project/file bob read`)
	ticket, dir := v.Ticket("/project/file"), v.Mount("--as", "alice", "--path", "/project")
	rig.Must(t, os.WriteFile(dir+"/.swap", []byte("saved"), 0o644))
	rig.Refused(t, os.Rename(dir+"/.swap", dir+"/file"), syscall.EACCES)
	v.OK("acl", "set", "/project/file", "alice", "write")
	rig.Must(t, os.Rename(dir+"/.swap", dir+"/file"))
	rig.Same(t, "what bob reads", v.Sh(`ticketfs get /project/file copy --as bob; cat copy`), "saved")
	v.Fails(3, "its item was deleted", "ls", "--ticket", ticket)
}

func TestMovingOrLinkingElsewhereNeedsOwn(t *testing.T) {
	v := newProjectVault(t)
	v.OK("acl", "set", "/project", "alice", "write", "--recursive")
	dir := v.Mount("--as", "alice")
	home := dir + "/local/home/alice"
	rig.Refused(t, os.Rename(dir+"/project/file", home+"/file"), syscall.EXDEV)
	rig.Refused(t, os.Link(dir+"/project/file", home+"/file"), syscall.EXDEV)
	v.Fails(3, "copy it instead", "mv", "/project/file", "/local/home/alice", "--as", "alice")
	v.Sh(`mv "$1/project/file" "$2"`, dir, home)
	rig.Must(t, rig.Reads(home+"/file", "text")())

	v.OK("acl", "set", "/project/other", "alice", "own")
	rig.Must(t, os.Link(dir+"/project/other", home+"/linked"))
	rig.Must(t, os.Rename(dir+"/project/other", home+"/moved"))
}

func TestWhatACallerCannotReadLooksAbsentAndStaysSafe(t *testing.T) {
	v := newProjectVault(t)
	v.Put("/deep/er/visible", "seen")
	v.Put("/deep/hidden", "unseen")
	v.Sh(`ticketfs acl set /deep/er/visible alice read; ticketfs acl set / alice write; ticketfs acl set /project alice write
		ticketfs acl set /project/file alice own`)
	dir := v.Mount("--as", "alice")
	rig.Same(t, "all that alice sees", v.Sh(`cd "$1"; echo $(find * | sort)`, dir),
		"deep deep/er deep/er/visible local local/home local/home/alice project project/file")
	rig.Must(t, rig.Unreadable(dir+"/project/other", syscall.ENOENT)())
	rig.Refused(t, os.Remove(dir+"/project/other"), syscall.ENOENT)
	rig.Refused(t, os.WriteFile(dir+"/project/other", nil, 0o644), syscall.EACCES)
	rig.Refused(t, os.Rename(dir+"/project/file", dir+"/project/other"), syscall.EACCES)
	v.Fails(3, "nothing was removed", "rm", "/project", "--recursive", "--as", "alice")
	rig.Must(t, os.Remove(dir+"/project/file"))
	rig.Refused(t, syscall.Rmdir(dir+"/project"), syscall.ENOTEMPTY)
	rig.Same(t, "the hidden file", v.Sh(`ticketfs get /project/other copy; cat copy`), "more")

	v.OK("acl", "set", "/deep/er/visible", "alice", "none")
	rig.Must(t, rig.Lists(dir, "local", "project")())
}

func TestAUsersOpenFilesEndWithTheirRight(t *testing.T) {
	v := newProjectVault(t)
	v.Sh(`ticketfs group add lab; ticketfs acl set /project/file lab write`)
	path := v.Mount("--as", "alice") + "/project/file"
	for _, end := range []string{"group leave lab alice", "user disable alice", "acl set /project/file lab none", "group rm lab"} {
		v.Sh(`ticketfs group join lab alice; ticketfs user enable alice; ticketfs acl set /project/file lab write`)
		file := rig.Opened(t, path, os.O_RDWR)
		rig.Must(t, readFirstByte(file))
		v.OK(strings.Fields(end)...)
		if read, write := readFirstByte(file), writeZeros(file, 1, 0); read == nil || write == nil {
			t.Errorf("after %s, a read gave %v and a write %v", end, read, write)
		}
	}
}

func TestManagingAVaultNeedsAnAdmin(t *testing.T) {
	v := newProjectVault(t)
	v.OK("group", "add", "lab")
	ticket := v.Ticket("/", "--mode", "write")
	for _, line := range []string{
		"user add eve", "user ls", "user rm bob", "user disable bob", "user enable bob", "group add g", "group rm lab", "group ls",
		"group join lab alice", "group leave lab bob", "audit off", "audit on", "fsck", "backup out.tar", "status", "stop",
	} {
		v.Fails(3, "needs an admin", strings.Fields(line+" --as alice")...)
		v.Fails(3, "needs an admin", strings.Fields(line+" --ticket "+ticket)...)
	}
	for _, line := range []string{"user rm admin", "user disable admin", "user rm anonymous", "group rm public"} {
		v.Fails(2, "built in", strings.Fields(line)...)
	}
}

func TestChangingOnesOwnPasswordNeedsTheOldOne(t *testing.T) {
	v := newProjectVault(t)
	run := func(password, input, line string) rig.Result {
		command := v.Command(strings.Fields(line)...)
		command.Env, command.Stdin = append(command.Env, "TICKETFS_PASSWORD="+password), strings.NewReader(input)
		return rig.Run(t, command)
	}
	const change = "user passwd alice --password-stdin"
	rig.ExpectFailure(t, run("none", "", "ls --user alice"), 3, "wrong user name or password")
	rig.ExpectFailure(t, run("", "old \r\n", change), 2, "ends with a space")
	rig.Same(t, "an admin setting it", run("", "\ufeffold\r\n", change), rig.Result{})
	rig.ExpectFailure(t, run("", "new", change+" --as alice"), 3, "needs the old one")
	rig.ExpectFailure(t, run("wrong", "new", change+" --as alice"), 3, "old password is wrong")
	rig.ExpectFailure(t, run("old", "new", change+" --as bob"), 3, "needs an admin")
	rig.Same(t, "alice changing it", run("old", "new", change+" --user alice"), rig.Result{})
	rig.ExpectFailure(t, run("old", "", "ls --user alice"), 3, "wrong user name or password")
	rig.Same(t, "the new login", run("new", "", "ls /local/home --user alice").Stdout, "alice/\n")
}
