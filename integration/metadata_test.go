package integration

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
	"golang.org/x/text/encoding/unicode"

	"ticketfs/integration/internal/rig"
)

func newRunsVault(t *testing.T) *rig.Vault {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/runs/a.dat", "abc")
	return v
}

func avusOf(v *rig.Vault, path string) string {
	return fmt.Sprint(rig.JSON[[]struct{ Attribute, Value, Unit string }](v, "avu", "ls", path))
}

func queryRows(v *rig.Vault, text string, flags ...string) string {
	return fmt.Sprint(rig.JSON[[]map[string]string](v, append([]string{"query", text}, flags...)...))
}

func TestAnAttributeSetOnAMountIsFoundByAQuery(t *testing.T) {
	rig.Need(t, "setfattr")
	v := newRunsVault(t)
	dir := v.Mount()
	const red = "select COLL_NAME, DATA_NAME where META_DATA_ATTR_NAME = 'colour' and META_DATA_ATTR_VALUE = 'red'"
	v.Sh(`setfattr -n user.colour -v red "$1/runs/a.dat"`, dir)
	rig.Same(t, "the table", v.OK("query", red), "COLL_NAME  DATA_NAME\n/runs      a.dat")

	v.Sh(`cd "$1"; mv runs done; cp -a done/a.dat done/copy; setfattr -n user.colour -v blue done/a.dat`, dir)
	rig.Same(t, "after a move and a change", queryRows(v, red), "[map[COLL_NAME:/done DATA_NAME:copy]]")
	v.OK("backup", "saved.tar")
	v.Sh(`rm "$1/done/copy"`, dir)
	rig.Same(t, "after a removal", queryRows(v, red), "[]")
	v.OK("fsck")

	restored := rig.VaultAt(t, filepath.Join(rig.TempDir(t), "vault"))
	restored.OK("restore", filepath.Join(v.Scratch, "saved.tar"))
	rig.Same(t, "after a restore", queryRows(restored, red), "[map[COLL_NAME:/done DATA_NAME:copy]]")
}

func TestAMountTouchesOnlyTheAVUThatItShows(t *testing.T) {
	rig.Need(t, "getfattr")
	v := newRunsVault(t)
	file := v.Mount() + "/runs/a.dat"
	v.OK("avu", "add", "/runs/a.dat", "depth", "30", "m")
	v.OK("avu", "add", "/runs/a.dat", "depth", "98", "ft")
	v.OK("avu", "add", "/runs/a.dat", "depth", "40", "m")
	v.Fails(1, "already has", "avu", "add", "/runs/a.dat", "depth", "30", "m")
	v.Fails(4, "does not have", "avu", "rm", "/runs/a.dat", "depth", "30")
	rig.Same(t, "getfattr", v.Sh(`getfattr -d --absolute-names "$1" | grep user`, file), `user.depth="30"`)

	rig.Must(t, unix.Setxattr(file, "user.depth", []byte("31"), 0))
	rig.Refused(t, unix.Removexattr(file, "user.depth"), unix.EPERM)
	rig.Same(t, "after setting", avusOf(v, "/runs/a.dat"), "[{depth 31 m} {depth 98 ft} {depth 40 m}]")
	rig.Must(t, unix.Setxattr(file, "user.depth", []byte("40"), 0))
	rig.Same(t, "after setting a value that it has", avusOf(v, "/runs/a.dat"), "[{depth 40 m} {depth 98 ft}]")

	v.OK("avu", "rm", "/runs/a.dat", "depth", "40", "m")
	rig.Must(t, unix.Removexattr(file, "user.depth"))
	rig.Same(t, "at the end", avusOf(v, "/runs/a.dat"), "[]")
}

func TestATicketPaysForItsAVUs(t *testing.T) {
	v := newRunsVault(t)
	ticket := v.Ticket("/runs", "--mode", "write", "--max-bytes", "8")
	v.OK("avu", "add", "a.dat", "depth", "30", "m", "--ticket", ticket)
	v.Fails(5, "limit", "avu", "add", "/", "a", "b", "--ticket", ticket)
	rig.Same(t, "the counts", v.Counts(ticket), rig.Counts{Bytes: 8})
	v.OK("avu", "rm", "a.dat", "depth", "30", "m", "--ticket", ticket)
	rig.Same(t, "the counts after a removal", v.Counts(ticket), rig.Counts{})
	v.Fails(3, "does not give", "avu", "add", "a.dat", "a", "b", "--ticket", v.Ticket("/runs"))
	v.Fails(4, "no such file", "avu", "ls", "/runs/a.dat", "--as", "anonymous")
}

func TestAChecksumFollowsAnOpenFileAndSpendsNoUse(t *testing.T) {
	v := newRunsVault(t)
	ticket := v.Ticket("/runs", "--uses", "1")
	file := rig.Opened(t, v.Mount()+"/runs/a.dat", os.O_WRONLY)
	for _, contents := range []string{"abc", "xyz", "longer"} {
		rig.WriteAt(t, file, []byte(contents), 0)
		sum := sha256.Sum256([]byte(contents))
		want := "[map[DATA_CHECKSUM:sha2:" + base64.StdEncoding.EncodeToString(sum[:]) + "]]"
		rig.Same(t, "the checksum", queryRows(v, "select DATA_CHECKSUM", "--ticket", ticket), want)
	}
	rig.Same(t, "the counts", v.Counts(ticket), rig.Counts{})
}

func TestQueryAndRuleFilesAreReadHoweverTheyWereSaved(t *testing.T) {
	v := newRunsVault(t)
	v.Put("/runs/café", "12345")
	save := func(text string) string {
		name := filepath.Join(v.Scratch, "saved")
		rig.Must(t, os.WriteFile(name, []byte(text), 0o644))
		return name
	}
	for _, file := range []struct {
		text, want string
		command    []string
	}{
		{"select DATA_SIZE\nwhere DATA_NAME = 'café'\n", "DATA_SIZE\n5", []string{"query", "--file"}},
		{"# a greeting\nr {\n\twriteLine(\"stdout\", \"café *a\");\n}\nOUTPUT *b\n", "café 1,2\n*b = 3", []string{"rule", "--input", "a=1,2", "--input", "*b=3"}},
		{"r||writeLine(stdout,café *a)|nop\n*a=1\nruleExecOut\n", "café 1", []string{"rule"}},
	} {
		windows := strings.ReplaceAll(file.text, "\n", "\r\n")
		little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
		big, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(file.text)
		for _, saved := range []string{file.text, windows, "\ufeff" + windows, little, big} {
			rig.Same(t, fmt.Sprintf("%q", saved), v.OK(append(file.command, save(saved))...), file.want)
		}
		v.Fails(2, "not text in UTF-8 or UTF-16", append(file.command, save(strings.ReplaceAll(file.text, "é", "\xe9")))...)
	}
	v.Fails(2, "may have 64 KiB", "rule", "/dev/zero")
	v.Fails(2, `line 2: there is no call "while"`, "rule", save("r {\nwhile (true) {} }"))
	v.Fails(2, `no column "DATA_COLOUR"`, "query", "select DATA_COLOUR")
}
