package integration

import (
	"crypto/rand"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestRestLoginsAndTemporaryPasswords(t *testing.T) {
	s := newRestSite(t)
	server := s.api + "/server"
	rig.Has(t, s.Want(http.StatusUnauthorized, http.MethodGet, server, "").Header.Get("WWW-Authenticate"), "Basic")
	s.Want(http.StatusOK, http.MethodGet, server, "", rig.Basic("STANDARD*alice", "password of alice"))
	s.Want(http.StatusUnauthorized, http.MethodGet, server, "", rig.Basic("STANDARD*", ""))
	rig.Has(t, s.Want(http.StatusUnauthorized, http.MethodGet, server, "", rig.Basic("PAM*alice", "password of alice")).Body, "no PAM helper")
	rig.Has(t, s.Want(http.StatusUnauthorized, http.MethodGet, server, "", rig.Basic("GSI*alice", "password of alice")).Body, "no other scheme")
	for _, ticket := range []string{"", "unknown"} {
		rig.Has(t, s.asAlice(http.StatusUnauthorized, http.MethodGet, "/server?ticket="+ticket, ""), "unknown ticket")
	}

	temporary := func() string {
		return fromJSON[struct{ Password string }](t, s.asAlice(http.StatusOK, http.MethodPut, "/user/alice/temppassword", "")).Password
	}
	once := rig.Basic("alice", temporary())
	s.Gives(s.api+"/fileContents/shared/a.txt", "alpha", once)
	s.Want(http.StatusUnauthorized, http.MethodGet, server, "", once)
	rig.Has(t, s.Want(http.StatusForbidden, http.MethodPut, s.api+"/user/alice/temppassword", "", rig.Basic("alice", temporary())).Body, "own password")

	passwd := s.Command("user", "passwd", "alice", "--password-stdin", "--user", "alice")
	passwd.Env, passwd.Stdin = append(passwd.Env, "TICKETFS_PASSWORD="+temporary()), strings.NewReader("taken over")
	rig.ExpectFailure(t, rig.Run(t, passwd), 3, "own password")

	unused := rig.Basic("alice", temporary())
	s.OK("user", "disable", "alice")
	s.OK("user", "enable", "alice")
	s.Want(http.StatusUnauthorized, http.MethodGet, server, "", unused)

	unused = rig.Basic("alice", temporary())
	s.Sh(`echo another | ticketfs user passwd alice --password-stdin`)
	s.Want(http.StatusUnauthorized, http.MethodGet, server, "", unused)
}

// pamService installs a service that accepts one password from anyone, and asks about no account of the OS.
func pamService(t *testing.T, password string) string {
	rig.Need(t, "pamtester")
	rig.NeedRoot(t)
	name, check := "ticketfs-test-"+strings.ToLower(rand.Text()), filepath.Join(rig.TempDir(t), "check")
	rig.Must(t, os.WriteFile(check, []byte(`[ "$PAM_USER" != walter ] && [ "$(/usr/bin/tr -d '\0')" = '`+password+`' ]`), 0o644))
	t.Cleanup(func() { rig.Must(t, os.Remove("/etc/pam.d/"+name)) })
	rig.Must(t, os.WriteFile("/etc/pam.d/"+name, []byte("auth required pam_exec.so quiet expose_authtok /bin/sh "+check+"\n"), 0o644))
	return name
}

func TestRestLoginByARealPAMStack(t *testing.T) {
	const password = "known: only to PAM"
	helper := "pamtester " + pamService(t, password) + " {user} authenticate"
	s := newRestSite(t, "--pam-helper", helper)
	s.OK("user", "add", "walter")
	file := s.api + "/fileContents/shared/a.txt"
	s.Gives(file, "alpha", rig.Basic("PAM*alice", password))
	s.Gives(file, "alpha", s.alice)
	for _, wrong := range [][2]string{
		{"PAM*alice", "password of alice"}, {"PAM*alice", ""}, {"PAM*alice", password + "\nmore"},
		{"alice", password}, {"PAM*walter", password}, {"PAM*unknown", password},
	} {
		rig.Has(t, s.Want(http.StatusUnauthorized, http.MethodGet, file, "", rig.Basic(wrong[0], wrong[1])).Body, "wrong user name or password")
	}
	s.Want(http.StatusForbidden, http.MethodPut, s.api+"/user/alice/temppassword", "", rig.Basic("PAM*alice", password))

	file = s.Serve("--pam-helper", helper, "--pam-by-default").Addresses[0] + strings.TrimPrefix(file, s.URL)
	s.Gives(file, "alpha", rig.Basic("alice", password))
	s.Gives(file, "alpha", rig.Basic("STANDARD*alice", "password of alice"))
	s.OK("user", "disable", "alice")
	s.Want(http.StatusUnauthorized, http.MethodGet, file, "", rig.Basic("alice", password))
	rig.Lacks(t, s.Sh(`cat "$1/daemon.log"; ticketfs audit ls`, s.Dir), password)
}

func TestRestIsOpenToOtherSitesOnlyByTheCORSFlags(t *testing.T) {
	s := newRestSite(t)
	const app, other, upload = "Origin: https://app.example", "Origin: https://other.example", "/irods-rest/rest/fileContents/shared/posted"
	preflight := func(status int, site, origin string) string {
		got := s.Want(status, http.MethodOptions, site+upload, "", origin, "Access-Control-Request-Method: POST", "Access-Control-Request-Headers: authorization").Header
		var allowed []string
		for _, name := range []string{"Origin", "Methods", "Credentials", "Headers"} {
			allowed = append(allowed, got.Get("Access-Control-Allow-"+name))
		}
		return strings.Join(allowed, "|")
	}
	post := func(status int, site, origin, mode string) string {
		return s.Want(status, http.MethodPost, site+upload, formWith("x"), formHeader, s.alice, origin, "Sec-Fetch-Site: cross-site", "Sec-Fetch-Mode: "+mode).
			Header.Get("Access-Control-Allow-Origin")
	}
	rig.Same(t, "without CORS", preflight(http.StatusForbidden, s.URL, app), "|||")
	post(http.StatusForbidden, s.URL, app, "navigate")

	open := s.Serve("--cors").Addresses[0]
	rig.Same(t, "the defaults", preflight(http.StatusNoContent, open, app), "*|GET, POST, DELETE, PUT||authorization")
	rig.Same(t, "a script's request", post(http.StatusOK, open, app, "cors"), "*")
	post(http.StatusForbidden, open, app, "navigate")

	narrow := s.Serve("--cors-origin", "https://App.example/", "--cors-method", "get", "--cors-method", "POST", "--cors-credentials").Addresses[0]
	rig.Same(t, "the listed origin", preflight(http.StatusNoContent, narrow, app), "https://app.example|GET, POST|true|authorization")
	rig.Same(t, "another origin", preflight(http.StatusForbidden, narrow, other), "|||")
	rig.Same(t, "the listed origin's request", post(http.StatusOK, narrow, app, "cors"), "https://app.example")
	post(http.StatusForbidden, narrow, other, "cors")

	s.Fails(2, "name the origins", "serve", "--cors-credentials")
	s.Fails(2, "not an origin", "serve", "--cors-origin", "app.example")
	s.Fails(2, "--pam-helper", "serve", "--pam-helper", "no-such-helper")
	s.Fails(2, "--pam-helper", "serve", "--pam-by-default")
	s.Fails(2, "--keep-trash", "serve", "--keep-trash", "soon")
}
