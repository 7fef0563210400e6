package integration

import (
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

// overNetwork runs commands on a served vault, with credentials from the environment.
type overNetwork struct {
	t           *testing.T
	v           *rig.Vault
	environment []string
}

func (n overNetwork) run(line string) rig.Result {
	command := n.v.Command(strings.Fields(line)...)
	command.Env, command.Stdin = append(command.Env, n.environment...), strings.NewReader("second password\n")
	return rig.Run(n.t, command)
}

// says checks that a command succeeds, with the words in its output.
func (n overNetwork) says(line, words string) {
	n.t.Helper()
	got := n.run(line)
	if got.Code != 0 || !strings.Contains(got.Stdout, words) {
		n.t.Errorf("%s: got %+v, want success and %q", line, got, words)
	}
}

func (n overNetwork) refuses(code int, lines ...string) {
	n.t.Helper()
	for _, line := range lines {
		if got := n.run(line); got.Code != code || got.Stdout != "" || strings.Count(got.Stderr, "\n") != 1 {
			n.t.Errorf("%s: got %+v, want exit code %d and one line", line, got, code)
		}
	}
}

func (n overNetwork) worksWithFiles() {
	n.t.Helper()
	n.v.Sh(`mkdir -p tree/sub mounted; echo inner >tree/sub/file`)
	n.says("mkdir /work/made", "")
	n.says("put tree /work/tree", "")
	n.says("mv /work/tree /work/made/moved", "")
	n.says("ls /work/made/moved/sub", "file")
	n.says("get /work/made/moved copy", "")
	n.says("mount mounted --path /work/made/moved", "")
	n.v.Sh(`diff -r tree copy; diff -r tree mounted`)
	n.says("unmount mounted", "")
	n.says("rm /work --recursive", "")
	n.refuses(4, "ls /work")
}

var commandsForAdminsOnly = []string{
	"status", "stop", "fsck", "backup stolen.backup", "audit off", "user add eve --password-stdin", "user rm admin", "user disable admin", "group add eves",
}

func TestEveryCommandWorksRemotelyByPassword(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Sh(`echo 'pass: wörd' | ticketfs user add carol --admin --password-stdin`)
	address := v.Serve("--tls").Addresses[0]
	as := func(user, password string) overNetwork {
		return overNetwork{t, v, []string{"TICKETFS_VAULT=" + address, "TICKETFS_USER=" + user, "TICKETFS_PASSWORD=" + password}}
	}
	carol := as("carol", "pass: wörd")
	carol.worksWithFiles()
	for _, step := range [][2]string{
		{"user add dave --password-stdin"}, {"user passwd dave --password-stdin"}, {"user disable dave"}, {"user enable dave"}, {"user ls", "dave"},
		{"group add lab"}, {"group join lab dave"}, {"group ls", "dave"},
		{"mkdir /data"}, {"acl set /data lab read"}, {"acl inherit /data off"}, {"acl ls /data", "lab"},
		{"ticket create /data --string the-chosen-string-of-carol", "the-chosen"}, {"ticket set the-chosen-string-of-carol --uses 77"},
		{"ticket show the-chosen-string-of-carol", "77"}, {"ticket ls", "/data"}, {"ticket link the-chosen-string-of-carol", "/t/the-chosen-string-of-carol#"},
		{"ticket rm the-chosen-string-of-carol"}, {"audit off"}, {"audit on"}, {"audit ls", "127.0.0.1"},
		{"status --json", "pid"}, {"fsck --verify"}, {"backup remote.backup"},
	} {
		carol.says(step[0], step[1])
	}
	restored := rig.VaultAt(t, rig.TempDir(t)+"/restored")
	restored.OK("restore", v.Scratch+"/remote.backup")
	restored.OK("ls", "/data", "--as", "dave")

	dave := as("dave", "second password")
	dave.says("ls /", "data")
	dave.refuses(3, "status", "mkdir /data/new", "ticket create /data")
	as("dave", "wrong").refuses(3, "ls /")
	// Loopback is no proof of who is calling.
	as("", "").refuses(3, append(commandsForAdminsOnly, "ls --as admin")...)
	carol.refuses(2, "init", "serve --listen 127.0.0.1:0", "restore remote.backup")
	pid := v.Status().PID
	for _, line := range []string{"group leave lab dave", "group rm lab", "user rm dave", "stop"} {
		carol.says(line, "")
	}
	rig.AwaitExit(t, pid)
}

func TestEveryCommandKeepsToItsTicketRemotely(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	server, read, write := v.Serve(), v.Ticket("/shared"), v.Ticket("/shared", "--mode", "write")
	writer := overNetwork{t, v, []string{"TICKETFS_VAULT=" + server.Link(write)}}
	writer.worksWithFiles()
	writer.refuses(3, commandsForAdminsOnly...)
	writer.refuses(3, "acl set / public own", "acl inherit / off", "ticket create /", "ticket set "+write+" --max-bytes 0", "ticket rm "+read, "user ls", "audit ls")

	reader := overNetwork{t, v, []string{"TICKETFS_VAULT=" + server.Addresses[0], "TICKETFS_TICKET=" + read}}
	reader.says("ls", "hello")
	reader.says("get hello got", "")
	reader.refuses(3, "mkdir new", "put got new", "rm hello", "mv hello new")
	reader.refuses(4, "ls /shared")

	v.Sh(`echo "$1" >link; ticketfs get --ticket-file link hello by-file; cmp got by-file`, server.Link(read))
	if got := v.OK("ls", "/shared"); strings.Count(got, "\n") > 1 || !strings.Contains(got, "hello") {
		t.Errorf("the collection lists\n%s", got)
	}
}
