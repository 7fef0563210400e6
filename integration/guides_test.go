package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

// guideShell comes before a page's commands. `serve` would stay, and `make` would run this test again.
const guideShell = `
	export HOME=$PWD TICKETFS_PASSWORD='a long password' CI_CACHE=$PWD/cache; repository=$1
	make() { command make -n -C "$repository" "$@" >/dev/null; }
	ticketfs() {
		[[ $1 == serve ]] || { command ticketfs "$@"; return; }
		command ticketfs "$@" --json >served 2>>serve.log &
		until grep -q serving served; do kill -0 $!; sleep 0.02; done; rm served
	}
	curl() { command curl --fail-with-body -sS "$@"; }
	person() { echo "$TICKETFS_PASSWORD" | ticketfs user add "$1" --password-stdin; }
	mkdir -p photos/results; echo picture >photos/a.jpg
`

// guide says what a page takes its reader to have. Its standIns are pairs of a text and what replaces it.
type guide struct {
	given    string
	standIns []string
}

const (
	served    = `ticketfs init; ticketfs serve --listen 127.0.0.1:8443; `
	withLink  = served + `link=$(ticketfs share photos --mode write); `
	asAlice   = `-u "alice:$TICKETFS_PASSWORD"`
	forBackup = `ticketfs init; ticketfs put photos /photos;`
)

var guides = map[string]guide{
	"README.md": {"", []string{"ticketfs share ./photos", "link=$(ticketfs share ./photos", "--listen :8443", "--listen :8443)", "LINK", `"$link"`}},
	"access.md": {withLink, []string{"LINK", `"$link"`}},
	"logins.md": {
		served + `person alice; person ci; echo "$TICKETFS_PASSWORD" >password.txt; own=$TICKETFS_VAULT`,
		[]string{"$TICKETFS_TOKEN", "$(cat token.txt)", "ticketfs zone add campus", "TICKETFS_VAULT=$own; ticketfs zone add campus"},
	},
	"metadata.md": {given: `ticketfs init; ticketfs put photos/a.jpg /runs/7.dat; echo 'select DATA_NAME' >large.txt
		sed -n '/^large {/,/^OUTPUT/p' "$repository/docs/metadata.md" >large.r`},
	"operating.md": {given: `ticketfs init; printf 'listen = "127.0.0.1:8443"' >serve.toml; echo "$TICKETFS_PASSWORD" | ticketfs user add watcher --admin --password-stdin`,
		standIns: []string{"-u watcher", `-u "watcher:$TICKETFS_PASSWORD"`}},
	"rest.md": {
		served + `person alice; echo 1,2 >run1.csv`,
		[]string{"-u alice", asAlice, "TICKET", "$(ticketfs ticket create /local/home/alice/data)", "serve --pam", "serve --listen 127.0.0.1:0 --pam"},
	},
	"sharing.md": {
		`ticketfs init; ticketfs put photos /datasets/survey; person alice; ticketfs acl set / alice read; mkdir data; printf 'test -s "$1/a.jpg"' >run-tests; chmod +x run-tests
		link() { ticketfs ticket link "$(ticketfs ticket create /datasets/survey)"; }`,
		[]string{"LINK / ./data", `"$(link)" / ./copy`, "LINK", `"$(link)"`, "mkdir data\n", `ticketfs unmount data; export TICKETFS_TICKET=$(link)` + "\n"},
	},
	"upkeep.md": {forBackup, []string{"/srv/new-vault", "new-vault", "ssh spare ticketfs restore -", "ticketfs restore - --vault spare"}},
	"web.md": {
		withLink + `person alice; ticketfs put photos /local/home/alice/photos --as alice; echo text >report.pdf; curl -T report.pdf "$link/"`,
		[]string{"'LINK/?zip'", `"$link/?zip"`, "cadaver LINK", `echo ls | cadaver "$link" | grep report.pdf`, "LINK", `"$link"`, "-u alice", asAlice},
	},
}

// runGuide runs a page's blocks of sh in one shell, with its example server moved to a free port of loopback.
func runGuide(t *testing.T, path string, g guide) {
	t.Helper()
	text, err := os.ReadFile(path)
	rig.Must(t, err)
	var commands string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
		commands += block[1]
	}
	address := freeAddress(t)
	script := strings.NewReplacer(
		"https://data.example.org:8443", "http://"+address, "https://HOST:8443", "http://"+address, "127.0.0.1:8443", address, " :8443", " "+address,
	).Replace(g.given + "\n" + strings.NewReplacer(g.standIns...).Replace(commands))
	if strings.Contains(script, "example.org") || strings.Contains(script, "8443") {
		t.Fatalf("this would leave loopback:\n%s", script)
	}
	repository, err := filepath.Abs("..")
	rig.Must(t, err)
	missingVault(t).Sh(guideShell+"set -x\n"+script, repository)
}

func TestTheCommandsOfTheREADMEAndTheGuidesWork(t *testing.T) {
	t.Parallel()
	rig.Need(t, "make", "curl", "rclone", "cadaver", "pamtester")
	pages, err := filepath.Glob("../docs/*.md")
	rig.Must(t, err)
	// That of scaling.md needs PostgreSQL.
	for _, path := range append(slices.DeleteFunc(pages, func(path string) bool { return strings.HasSuffix(path, "scaling.md") }), "../README.md") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			runGuide(t, path, guides[filepath.Base(path)])
		})
	}
}
