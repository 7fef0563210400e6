package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestHealthIsForAnyoneAndMetricsForAdmins(t *testing.T) {
	s := rig.NewSite(t)
	s.Gives(s.URL+"/healthz", "ok\n")
	ticket, link := s.Share("/")
	s.Gives(link+"/secret.txt", "secret")
	s.Sh(`echo 'a long password' | ticketfs user add watcher --admin --password-stdin`)
	s.Want(http.StatusUnauthorized, http.MethodGet, s.URL+"/metrics", "")
	s.Want(http.StatusUnauthorized, http.MethodGet, s.URL+"/metrics?ticket="+ticket, "")
	s.Want(http.StatusForbidden, http.MethodGet, s.URL+"/metrics", "", s.Owner("alice", "/"))

	page := s.Want(http.StatusOK, http.MethodGet, s.URL+"/metrics", "", rig.Basic("watcher", "a long password")).Body
	rig.Has(t, page, "ticketfs_mounts 1\n", "ticketfs_refusals_total 1\n", `ticketfs_http_requests_total{code="200",route="web"} 1`+"\n",
		"ticketfs_clients ", "ticketfs_disk_free_bytes ", "ticketfs_sent_bytes_total ", "ticketfs_http_request_seconds_bucket", "process_resident_memory_bytes ")
	rig.Lacks(t, page, ticket, "secret.txt")
}

func TestTheFullestLogIsJSONAndHasNoSecret(t *testing.T) {
	t.Parallel()
	v := missingVault(t)
	server := v.Serve("--init", "--log-format", "json", "--log-level", "debug")
	v.Put("/shared/hello", "hello")
	ticket, password := v.Ticket("/shared"), "a long password"
	token := v.Sh(`echo "$1" | ticketfs user add alice --password-stdin; TICKETFS_PASSWORD=$1 ticketfs token issue --user alice`, password)
	remote := v.Mount(server.Link(ticket))
	v.Sh(`
		curl -s "$1/t/$2/hello" "$1/t/$2x" "$1/dav/?ticket=$2" "$1/irods-rest/rest/ticket/$2" "$1/$2"; curl -s -X "$2" "$1/"
		curl -s -u "alice:$3" "$1/dav/"; curl -s -H "Authorization: Bearer $4" "$1/dav/"; cat "$5/hello"`,
		server.Addresses[0], ticket, password, token, remote)
	v.Mount("--ticket", ticket)
	v.OK("unmount", remote) // It would otherwise wait for the server, to report its open.
	rig.Eventually(t, func() error {
		if !strings.Contains(server.Log(), `"msg":"mounted"`) {
			return fmt.Errorf("the log is %s", server.Log())
		}
		return nil
	})
	server.Stop()
	for _, log := range []string{server.Log(), v.Sh(`cat "$1/daemon.log"`, v.Dir)} {
		rig.Has(t, log, `"code":401`, `"route":"rest"`)
		rig.Lacks(t, log, ticket, password, token[len(token)-20:])
		for line := range strings.Lines(log) {
			rig.Same(t, "whether this is JSON: "+line, json.Valid([]byte(line)), true)
		}
	}
}

func TestServeTakesFlagsThenTheEnvironmentThenItsFile(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	file := v.Folder() + "/serve.toml"
	rig.Must(t, os.WriteFile(file, []byte("\ufeff# Saved on Windows\r\nlisten = '127.0.0.1:0'\r\npublic_url = \"https://file.test\"\r\n"+
		"socket = 'beside.sock'\r\ntrusted-proxy = ['127.0.0.1', '::1']\r\ncors = false\r\n"), 0o644))
	const serve = `mkfifo out; env $2 ticketfs serve --json --config "$1" $3 >out & sed '/}/q' out; kill $!; wait; rm out`
	rig.Has(t, v.Sh(serve, file, "", ""), "https://file.test", "unix:"+strings.Replace(file, "serve.toml", "beside.sock", 1))
	rig.Has(t, v.Sh(serve, file, "TICKETFS_PUBLIC_URL=https://variable.test", ""), "https://variable.test")
	rig.Has(t, v.Sh(serve, file, "TICKETFS_PUBLIC_URL=https://variable.test", "--public-url=https://flag.test"), "https://flag.test")

	for text, words := range map[string]string{
		"listen = :8443":                   "line 1",
		"\nlisten: 8443":                   "line 2",
		"log-level = 'panic'":              "debug, info",
		"lisen = ':8443'":                  `no setting "lisen"`,
		"[serve]\nlisten = ':8443'":        "no [table]",
		"listen = [':1', ':2']":            "one value",
		"tls = 'maybe'":                    "true or false",
		"log-format = 'xml'":               "text or json",
		"log-level = 'a'\nlog_level = 'b'": "given once",
		strings.Repeat("#", 70_000):        "64 KiB",
	} {
		rig.Must(t, os.WriteFile(file, []byte(text), 0o644))
		v.Fails(2, words, "serve", "--config", file)
	}
	v.Fails(2, "no such file", "serve", "--config", "absent.toml")
}

func TestMountHelperMountsWithATicketFromAFile(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	ticket := v.Ticket("/shared", "--mode", "write")
	table := v.Sh(`
		ln -s "$1" mount.ticketfs; echo "$2" >link; echo "$3" >ticket; mkdir remote local
		./mount.ticketfs ticketfs remote -o rw,_netdev,nofail,x-systemd.automount,ticket-file=link,cache-dir=cache
		./mount.ticketfs "$TICKETFS_VAULT" local -o ro,noexec,ticket-file=ticket
		cmp remote/hello local/hello; grep -F "$PWD" /proc/self/mounts`, rig.Binary, v.Serve().Link(ticket), ticket)
	rig.Has(t, table, "ticketfs "+v.Scratch+"/remote fuse.ticketfs rw,nosuid,nodev,", v.Dir+" "+v.Scratch+"/local fuse.ticketfs ro,nosuid,nodev,noexec")
	rig.Lacks(t, table, ticket)
	rig.Same(t, "the exit code of a failure", v.Sh(`./mount.ticketfs ticketfs . -o ticket-file=absent || echo $?`), "32")
}

func TestVersionManualAndCompletion(t *testing.T) {
	t.Parallel()
	v := missingVault(t)
	rig.Has(t, v.OK("--version"), "ticketfs "+rig.JSON[map[string]string](v, "--version")["version"]+" (")
	rig.Has(t, v.OK("manual"), `.SS \&ticketfs ticket create PATH`, `\-\-max\-bytes SIZE`)
	rig.Same(t, "bash's completion", v.Sh(`
		source <(ticketfs completion bash); COMP_WORDS=(ticketfs ticket l) COMP_CWORD=2; _ticketfs; echo "${COMPREPLY[@]}"`), "ls link")
}
