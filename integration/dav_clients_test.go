package integration

import (
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestLitmusPassesByLoginAndByWriteTicket(t *testing.T) {
	rig.Need(t, "litmus")
	s := rig.NewSite(t)
	s.Owner("alice", "/shared")
	_, link := s.Share("/shared/sub", "--mode", "write")
	for _, args := range [][]string{{s.URL + "/dav/shared/", "alice", "password of alice"}, {link + "/"}} {
		report := s.Sh(`litmus "$@"`, args...)
		rig.Same(t, "groups passed", strings.Count(report, " 0 failed. 100.0%"), 5)
		rig.Lacks(t, report, "SKIPPED", "skipped", "WARNING")
	}
}

func TestRcloneNeedsOnlyTheLink(t *testing.T) {
	rig.Need(t, "rclone")
	s := rig.NewSite(t)
	ticket, link := s.Share("/shared", "--mode", "write")
	s.Sh(`cp -r "$1" tree; chmod -R u+w tree; shift; for name; do echo "$name" > "tree/$name"; done`, append([]string{rig.GoSource(t, "container")}, awkwardNames...)...)
	s.Sh(`export RCLONE_CONFIG=/dev/null RCLONE_WEBDAV_URL="$1"
		rclone copy tree :webdav:tree; rclone check tree :webdav:tree; diff -r tree "$2/shared/tree"`, link, s.Root)
	stored := s.Counts(ticket)
	rig.Same(t, "one use a file, and none for checking", stored.Uses, stored.Files)
	_, readOnly := s.Share("/shared/tree")
	s.Sh(`RCLONE_CONFIG=/dev/null rclone copy --webdav-url "$1" :webdav: back; diff -r tree back`, readOnly)
}

func TestCadaverNeedsOnlyTheLink(t *testing.T) {
	rig.Need(t, "cadaver")
	s := rig.NewSite(t)
	_, link := s.Share("/shared", "--mode", "write")
	session := s.Sh(`printf gamma > c.txt; printf '%s\n' ls 'get a.txt got' 'mkcol new' 'put c.txt new/c.txt' 'lock a.txt' 'put c.txt a.txt' \
		'unlock a.txt' 'propset a.txt colour teal' 'propget a.txt colour' 'move sub/b.txt b.txt' 'rmcol sub' quit | HOME=$PWD cadaver "$1"`, link)
	rig.Has(t, session, "is: teal")
	rig.Lacks(t, session, "failed")
	rig.WantBytes(t, s.Scratch+"/got", "alpha")
	rig.Same(t, "the files", s.Sh(`cd "$1/shared"; grep -r '' . | sort`, s.Root), "./a.txt:gamma\n./b.txt:beta\n./new/c.txt:gamma")
}

func TestCurlNeedsOnlyTheLink(t *testing.T) {
	rig.Need(t, "curl")
	s := rig.NewSite(t)
	_, link := s.Share("/shared", "--mode", "write")
	_, oneFile := s.Share("/secret.txt", "--mode", "write")
	rig.Same(t, "what curl got", s.Sh(`curl -fsSO "$1/a.txt"; curl -fsSOJ "$2"; cat a.txt secret.txt
		curl -fsST a.txt "$1/sub/"; printf piped | curl -fsST - "$1/piped"; curl -fsST a.txt "$2"; curl -fsS "$1"`, link, oneFile), "alphasecreta.txt\npiped\nsub/")
	s.Holds("/shared/sub/a.txt", "alpha")
	s.Holds("/shared/piped", "piped")
	s.Holds("/secret.txt", "alpha")
	rig.Has(t, s.Want(405, "PUT", link, "nameless").Body, "end the link with a slash")
}
