package integration

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// damageSite is a stopped vault where a ticket has stored "contents" in /top/sub/file.
type damageSite struct {
	*meta.Tx
	top, sub, file *meta.Node
	// object is the path of the file's contents.
	object string
}

func damagedVault(t *testing.T, damage func(damageSite) error) (v *rig.Vault, ticket string) {
	t.Helper()
	v = rig.NewVaultWith(t)
	v.OK("mkdir", "/top")
	ticket = v.Ticket("/top", "--mode", "write")
	v.Sh(`printf contents >file; ticketfs put file sub/file --ticket "$1"; ticketfs fsck --verify; ticketfs stop`, ticket)
	catalog, err := meta.Open(filepath.Join(v.Dir, "meta"), &logrus.Logger{})
	rig.Must(t, err)
	defer func() { rig.Must(t, catalog.Close()) }()
	rig.Must(t, catalog.Update(0, func(tx *meta.Tx) error {
		s := damageSite{Tx: tx, top: tx.Child(meta.Root, "top")}
		s.sub = tx.Child(s.top.ID, "sub")
		s.file = tx.Child(s.sub.ID, "file")
		s.object = fmt.Sprintf("%s/objects/000/%016x", v.Dir, s.file.Object)
		return damage(s)
	}))
	return v, ticket
}

func wantFsckToFind(t *testing.T, v *rig.Vault, problem string, flags ...string) {
	t.Helper()
	if got := v.Run(append([]string{"fsck"}, flags...)...); got.Code != 1 || !strings.Contains(got.Stdout, problem) {
		t.Errorf("fsck %v: got %+v, want it to fail with %q", flags, got, problem)
	}
}

func TestFsckFindsAndRepairsEachKindOfDamage(t *testing.T) {
	t.Parallel()
	const intact = "top/sub/file contents"
	for name, c := range map[string]struct {
		damage func(damageSite) error
		// after is each file with its contents, with N for a number.
		problem, after string
		bytesCounted   int64
	}{
		"short object":   {func(s damageSite) error { return os.Truncate(s.object, 3) }, "the disk has 3", "top/sub/file con", 3},
		"missing object": {func(s damageSite) error { return os.Remove(s.object) }, "the disk has 0", "top/sub/file ", 0},
		"long object":    {func(s damageSite) error { return os.Truncate(s.object, 99) }, "the disk has 99", intact, 8},
		"stray object": {func(s damageSite) error {
			return os.WriteFile(fmt.Sprintf("%s/%016x", filepath.Dir(s.object), s.sub.ID), []byte("stray"), 0o600)
		}, "belongs to no file", intact, 8},
		"wrong child count": {func(s damageSite) error { s.EditNode(s.sub.ID).Children = 0; return nil }, "counts of children", intact, 8},
		"low ticket counts": {func(s damageSite) error {
			s.SetCounts(s.file.Names[0].Payer, ticketauth.Counts{})
			return nil
		}, "counts less than is stored", intact, 8},
		"file without a name": {func(s damageSite) error { s.Unlink(s.file.ID, s.sub.ID, "file"); return nil }, "has no name", "lost+found/N contents", 8},
		"name without a file": {func(s damageSite) error { s.DeleteNode(s.file.ID); return nil }, "leads to no record", "", 8},
		"missing collection":  {func(s damageSite) error { s.DeleteNode(s.sub.ID); return nil }, "collection is missing", "lost+found/N contents", 8},
		"loop": {func(s damageSite) error {
			s.Unlink(s.top.ID, meta.Root, "top")
			s.Link(s.top.ID, meta.Name{Parent: s.sub.ID, Name: "top"})
			return nil
		}, "inside itself", "lost+found/N/sub/file contents", 8},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v, ticket := damagedVault(t, c.damage)
			wantFsckToFind(t, v, c.problem)
			if got := v.OK("fsck", "--repair"); !strings.Contains(got, c.problem) || !strings.Contains(got, "(repaired)") {
				t.Errorf("the repair says %q, want it to tell of %q", got, c.problem)
			}
			v.OK("fsck", "--verify")
			files := v.Sh(`find "$1" -type f -printf '%P ' -exec cat {} \; | sed -E 's/[0-9]+/N/'`, v.Mount())
			rig.Same(t, "files", files, c.after)
			rig.Same(t, "bytes counted", v.Counts(ticket).Bytes, c.bytesCounted)
		})
	}
}

func TestOnlyVerifyFindsAChangedByteAndNoRepairHidesIt(t *testing.T) {
	t.Parallel()
	v, _ := damagedVault(t, func(s damageSite) error { return os.WriteFile(s.object, []byte("cOntents"), 0o600) })
	v.OK("fsck")
	wantFsckToFind(t, v, "/top/sub/file: its contents do not match", "--verify", "--repair")
	wantFsckToFind(t, v, "/top/sub/file: its contents do not match", "--verify")
	v.Put("/top/sub/file", "contents")
	rig.Same(t, "sums verified", rig.JSON[struct{ Verified int }](v, "fsck", "--verify").Verified, 1)
}

func TestAFileThatTheDiskHasCutCanBeReplacedButNotAppendedTo(t *testing.T) {
	t.Parallel()
	v, _ := damagedVault(t, func(s damageSite) error { return os.Truncate(s.object, 3) })
	v.ErrorsExpected = true
	path := v.Mount() + "/top/sub/file"
	_, err := rig.Opened(t, path, os.O_WRONLY|os.O_APPEND).WriteString("more")
	rig.WantErrno(t, "an append", err, unix.EIO)
	wantFsckToFind(t, v, "the disk has 3")
	rig.Must(t, os.WriteFile(path, []byte("contents"), 0o644))
	v.OK("fsck", "--verify")
}

func TestADamagedJournalLosesNothingInSilence(t *testing.T) {
	t.Parallel()
	v := rig.NewVaultWith(t)
	mount, ticket := v.Mount(), v.Ticket("/")
	v.Sh(`cd "$1"; touch early; setfattr -n user.mark -v damage-here early; echo kept >late; sync late; ticketfs ticket rm "$2"`, mount, ticket)
	v.Kill()
	path := v.Dir + "/meta/journal.0"
	journal, err := os.ReadFile(path)
	rig.Must(t, err)
	rig.Must(t, os.WriteFile(path, bytes.ReplaceAll(journal, []byte("damage-here"), []byte("DAMAGE-HERE")), 0o600))

	v.ErrorsExpected = true
	v.Fails(1, "making the empty file "+v.Dir+"/meta/salvage", "ls")
	v.Sh(`touch "$1/meta/salvage"; ticketfs fsck --repair; ticketfs mount "$2"`, v.Dir, mount)
	rig.WantBytes(t, mount+"/late", "kept\n")
	v.Fails(3, "revoked", "ls", "--ticket", ticket)
}

func TestFsckBlamesNothingInABusyVault(t *testing.T) {
	t.Parallel()
	v := rig.NewVaultWith(t)
	v.Sh(`
		churn() {
			while [ ! -e finished ]; do
				mkdir "$1/dir"; seq 5000 >"$1/dir/new"; seq 100 >>"$1/log"; echo "$RANDOM" 1<>"$1/log"
				mv "$1/dir/new" "$1/file"; truncate -s 10 "$1/file"; rmdir "$1/dir"
			done
		}
		churn "$1" & churner=$!
		trap 'touch finished' EXIT
		for _ in $(seq 20); do ticketfs fsck --verify; done
		touch finished; wait $churner`, v.Mount("--ticket", v.Ticket("/", "--mode", "write")))
}
