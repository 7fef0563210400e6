package integration

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func restoredFrom(t *testing.T, backup string, flags ...string) *rig.Vault {
	t.Helper()
	v := rig.VaultAt(t, filepath.Join(rig.TempDir(t), "restored"))
	v.OK(append([]string{"restore", backup}, flags...)...)
	v.OK("fsck", "--verify")
	return v
}

func TestBackupOfALiveVaultIsOfOneInstant(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	v.Sh(`
		mkdir before; cd before; head -c 24M /dev/urandom >large
		for name in overwritten appended cut regrown emptied deleted replaced moved put; do head -c 700000 /dev/urandom >$name; done
		truncate -s 8M sparse; echo middle >>sparse; truncate -s 16M sparse
		mkdir "$1/tree"; cp large "$1/tree"; cp [^l]* "$1/tree"; diff -r . "$1/tree"
		ticketfs fsck --verify`, mount)

	// The backup waits in the midst of the large file until its output is read.
	backup := v.Command("backup", "-")
	stream, err := backup.StdoutPipe()
	rig.Must(t, err)
	rig.Must(t, backup.Start())
	defer stream.Close()
	saved := rig.Opened(t, v.Scratch+"/backup", os.O_WRONLY|os.O_CREATE)
	_, err = io.CopyN(saved, stream, 100_000)
	rig.Must(t, err)
	v.Fails(1, "another backup", "backup", "second")
	v.Sh(`
		ticketfs put before/cut /tree/put; cd "$1/tree"
		for name in large overwritten sparse; do dd if=/dev/urandom of=$name bs=100000 seek=2 count=2 conv=notrunc status=none; done
		echo end | dd of=large bs=1M seek=23 conv=notrunc status=none
		echo more >>appended; truncate -s 300001 cut; truncate -s 5 regrown; seq 200000 >>regrown; : >emptied; truncate -s 1M sparse
		rm deleted; mv moved replaced; echo new >new`, mount)
	_, err = io.Copy(saved, stream)
	rig.Must(t, err)
	rig.Must(t, backup.Wait())

	v.Sh(`diff -r before "$1/tree"`, restoredFrom(t, saved.Name()).Mount())
	v.OK("fsck", "--verify")
	rig.WantBytes(t, mount+"/tree/new", "new\n")
	v.OK("rm", "--recursive", "/tree")
	if !v.InS3() {
		awaitObjectSpaceBelow(t, v, 1)
	}
}

func TestAFileComesBackFromARestoredVaultIntoTheLiveOnesMount(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/data/lost", "found")
	v.Sh(`ticketfs backup backup; ticketfs rm /data/lost`)
	mount := v.Mount()
	restoredFrom(t, v.Scratch+"/backup").OK("get", "/data", mount+"/data")
	rig.WantBytes(t, mount+"/data/lost", "found")
}

func TestRestoreKeepsHolesAsHoles(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	file := rig.Opened(t, v.Mount()+"/sparse", os.O_WRONLY|os.O_CREATE)
	const islands, apart = 100, 100<<20 + 12345
	for n := range int64(islands) {
		rig.WriteAt(t, file, []byte("island"), n*apart)
	}
	rig.Must(t, file.Truncate(islands*apart))
	v.OK("backup", "backup")
	restored := restoredFrom(t, v.Scratch+"/backup")
	taken := func(v *rig.Vault) int64 { return rig.Lstat(t, v.Mount()+"/sparse").Blocks * 512 }
	if size, now, was := rig.Lstat(t, v.Scratch+"/backup").Size, taken(restored), taken(v); size > 2*was || now > 2*was || was > islands*apart/20 {
		t.Errorf("a file that takes %d bytes makes a backup of %d, and takes %d once restored", was, size, now)
	}
	file = rig.Opened(t, restored.Mount()+"/sparse", os.O_RDONLY)
	rig.Same(t, "size", rig.Lstat(t, file.Name()).Size, islands*apart)
	for n := range int64(islands) {
		got := make([]byte, 8)
		_, err := file.ReadAt(got, n*apart)
		rig.Must(t, err)
		rig.Same(t, "an island", string(got), "island\x00\x00")
	}
}

func TestBadBackupIsRefusedAndLeavesNoHalfVault(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/file", string(rig.Noise(1, 600_000)))
	v.OK("backup", "backup")
	whole, err := os.ReadFile(v.Scratch + "/backup")
	rig.Must(t, err)
	flipped := func(at int) []byte { return slices.Concat(whole[:at], []byte{^whole[at]}, whole[at+1:]) }
	empty := v.Folder()
	for _, bad := range []struct {
		data  []byte
		words string
	}{
		{nil, "not a ticketfs backup"}, {[]byte("some other file\n"), "not a ticketfs backup"},
		{whole[:100], "cut short"}, {whole[:len(whole)/2], "cut short"}, {whole[:len(whole)-1], "cut short"},
		{flipped(40), "damaged"}, {flipped(len(whole) / 2), "damaged"}, {flipped(len(whole) - 1), "damaged"}, {slices.Concat(whole, whole), "damaged"},
		{bytes.Replace(whole, []byte("backup "), []byte("backup 9"), 1), "upgrade ticketfs"},
	} {
		rig.Must(t, os.WriteFile(v.Scratch+"/bad", bad.data, 0o600))
		v.Fails(1, bad.words, "restore", "bad", "--vault", empty)
		v.Fails(1, bad.words, "restore", "bad", "--vault", empty+"/missing/parent")
		rig.Same(t, "left by a backup that is "+bad.words, v.Sh(`ls -A "$1"`, empty), "")
	}
	v.Fails(4, "no such file", "restore", "absent", "--vault", empty)
	v.Fails(1, "already a vault", "restore", "backup")
	v.Fails(1, "not empty", "restore", "backup", "--vault", v.Scratch)
}

func TestKilledRestoreLeavesNoVaultAndCanBeRunAgain(t *testing.T) {
	t.Parallel()
	v, data := rig.NewVault(t), rig.Noise(1, 3<<20)
	v.Put("/file", string(data))
	backup := v.OK("backup", "-")
	restored := rig.VaultAt(t, v.Folder())
	restore := restored.Command("restore", "-")
	stream, err := restore.StdinPipe()
	rig.Must(t, err)
	rig.Must(t, restore.Start())
	_, err = io.Copy(stream, strings.NewReader(backup[:2<<20]))
	rig.Must(t, restore.Process.Kill())
	rig.Same(t, "the restore was killed midway", err == nil && restore.Wait() != nil, true)

	restored.Fails(4, "no vault", "ls")
	v.Sh(`ticketfs backup - | ticketfs restore - --vault "$1"`, restored.Dir)
	rig.WantBytes(t, restored.Mount()+"/file", data)
}

func TestFailedBackupKeepsTheLastGoodOne(t *testing.T) {
	t.Parallel()
	for _, left := range []string{"con", "cOntents"} {
		v, _ := damagedVault(t, func(s damageSite) error { return os.WriteFile(s.object, []byte(left), 0o600) })
		v.ErrorsExpected = true
		dir := v.Folder()
		rig.Must(t, os.WriteFile(dir+"/backup", []byte("the last good one"), 0o600))
		v.Fails(1, `"/top/sub/file": the file is damaged`, "backup", dir+"/backup")
		rig.WantBytes(t, dir+"/backup", "the last good one")
		rig.Same(t, "files", v.Sh(`ls -A "$1"`, dir), "backup")
	}
}
