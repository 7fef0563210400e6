package integration

import (
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestShortFileCopiedOverALongOneStaysShort(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	v.Sh(`seq 100000 >"$1/file"; cat "$1/file" >/dev/null; echo short >short; cp -f short "$1/file"`, mount)
	rig.WantBytes(t, mount+"/file", "short\n")
	v.MountAfresh(mount)
	rig.Same(t, "size", rig.Lstat(t, mount+"/file").Size, 6)
	rig.WantBytes(t, mount+"/file", "short\n")
}

func TestGitClonesCollectsAndChecksClean(t *testing.T) {
	t.Parallel()
	rig.Need(t, "git")
	v := rig.NewVault(t)
	mount := v.Mount()
	const setup = `export GIT_CONFIG_GLOBAL=/dev/null GIT_{AUTHOR,COMMITTER}_{NAME=test,EMAIL=test@example.org}; `
	v.Sh(setup+`
		cp -r --no-preserve=mode "$2" origin
		(cd origin; git init -q; git add .; git commit -qm first)
		git clone -q origin "$1/clone"
		cd "$1/clone"
		for n in 1 2 3; do echo "// $n" >>list/list.go; git commit -qam "change $n"; done
		git gc -q --aggressive --prune=now`, mount, rig.GoSource(t, "container"))
	v.MountAfresh(mount)
	got := v.Sh(setup+`cd "$1/clone"; git fsck --full --strict 2>&1; git status --porcelain; git rev-list --count HEAD`, mount)
	rig.Same(t, "git's complaints and count of commits", got, "4")
}

func TestSQLiteKeepsItsIntegrity(t *testing.T) {
	t.Parallel()
	rig.Need(t, "sqlite3")
	for _, journal := range []string{"delete", "wal"} {
		t.Run(journal, func(t *testing.T) {
			t.Parallel()
			v := rig.NewVault(t)
			mount := v.Mount()
			mode := v.Sh(`sqlite3 "$1/db" "pragma journal_mode=$2; create table t(n integer primary key, body blob)"`, mount, journal)
			rig.Same(t, "journal mode", mode, journal)
			v.Sh(`
				insert() {
					for _ in 1 2 3 4 5; do
						sqlite3 -cmd '.timeout 120000' "$1/db" 'insert into t(body) select randomblob(900) from generate_series(1, 200)'
					done
				}
				insert "$1" & other=$!
				insert "$1"
				wait $other
				sqlite3 "$1/db" 'delete from t where n % 2 = 0; vacuum'`, mount)
			v.MountAfresh(mount)
			rig.Same(t, "check and count", v.Sh(`sqlite3 "$1/db" 'pragma integrity_check; select count(*) from t'`, mount), "ok\n1000")
		})
	}
}

func TestAppendingWhileListingLosesNoLine(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Sh(`
		while [ ! -e finished ]; do ls -l "$1" >/dev/null; done & lister=$!
		trap 'touch finished' EXIT
		for n in $(seq 500); do echo "$n" >>"$1/log"; done
		touch finished; wait $lister
		seq 500 | cmp - "$1/log"`, v.Mount())
}

func TestAppendsFromTwoMountsLoseNoLine(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Sh(`
		for n in $(seq 1 2 200); do echo "$n" >>"$1/reopened"; echo $((n + 1)) >>"$2/reopened"; done
		exec 3>>"$1/held" 4>>"$2/held"
		for n in $(seq 1 2 200); do echo "$n" >&3; echo $((n + 1)) >&4; done
		exec 3>&- 4>&-
		for file in {"$1","$2"}/{reopened,held}; do seq 200 | cmp - "$file"; done`, v.Mount(), v.Mount())
}

func TestAppendsFromTwoMountsAtOnceTearNoLine(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	got := v.Sh(`
		line() { printf "$1%.0s" $(seq 999); }
		append() { for _ in $(seq 300); do echo "$2"; done >>"$1/log"; }
		line A >"$1/log"; echo >>"$1/log"; cat "$1/log" "$2/log" >/dev/null
		append "$1" "$(line A)" & append "$2" "$(line B)"; wait
		ticketfs get /log log; grep -cx "$(line A)" log; grep -cx "$(line B)" log`, v.Mount(), v.Mount())
	rig.Same(t, "whole lines", got, "301\n300")
}

func TestArchiveCopiesLeaveRsyncNothingToDo(t *testing.T) {
	t.Parallel()
	rig.Need(t, "rsync")
	v := rig.NewVault(t)
	mount := v.Mount()
	v.Sh(`
		cp -r --no-preserve=mode "$2" tree
		ln -s list/list.go tree/symlink; ln tree/ring/ring.go tree/link; mkfifo tree/fifo; chmod 600 tree/link
		find tree -exec touch -h -d '2001-02-03 04:05:06.789' {} +
		cp -a tree "$1/copied"; rsync -aH tree/ "$1/synced"`, mount, rig.GoSource(t, "container"))
	v.OK("fsck", "--verify") // It does at once the work that would follow a write later.
	v.MountAfresh(mount)
	rig.Same(t, "rsync's changes", v.Sh(`for copy in copied synced; do rsync -aHic --modify-window=-1 tree/ "$1/$copy"; done`, mount), "")
}

func TestDuAndTarTellDataFromHoles(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	const check = `
		kib() { du -k "$1" | cut -f1; }
		set -x
		(($(kib "$1/tiny") > 0 && $(kib "$1/dense") >= 1024 && $(kib "$1/dense") < 1100))
		(($(kib "$1/sparse") >= 1024 && $(kib "$1/sparse") < 4096))
		tar -C "$1" -Scf archive.tar tiny dense sparse
		(($(stat -c %s archive.tar) < 4 << 20))
		rm -rf out; mkdir out; tar -C out -xf archive.tar
		diff -r plain out`
	v.Sh(`
		head -c 1M /dev/urandom >noise; mkdir plain
		for dir in plain "$1"; do
			echo x >"$dir/tiny"; cat noise >"$dir/dense"
			dd if=noise of="$dir/sparse" bs=1M seek=20 status=none; truncate -s 40M "$dir/sparse"
		done`+check, mount)
	v.MountAfresh(mount)
	v.Sh(check, mount)
}

func TestProgramsRunFromTheMount(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	got := v.Sh(`
		cd "$1"
		cp "$(type -P bash)" bash; printf '#!/bin/sh\necho script\n' >script
		./script 2>/dev/null || echo "refused with $?"
		chmod +x script; ./script
		./bash -c 'rm bash; echo binary'`, v.Mount())
	rig.Same(t, "output", got, "refused with 126\nscript\nbinary")
}

func TestParentWritesOnAfterAChildClosesTheDescriptor(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	mount := v.Mount()
	v.Sh(`exec 3>"$1/file"; echo before >&3; (echo child >&3; exec 3>&-); env true; echo after >&3`, mount)
	v.MountAfresh(mount)
	rig.WantBytes(t, mount+"/file", "before\nchild\nafter\n")
}

func TestTarUploadsANestedTreeThroughAWriteTicket(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.OK("user", "add", "alice")
	ticket := v.Ticket("/local/home/alice", "--mode", "write", "--as", "alice")
	v.Sh(`
		dir=tree
		for _ in $(seq 12); do dir+=/deeper; mkdir -p $dir; echo 123456789 >$dir/file; done
		tar -c tree | tar -C "$1" -x`, v.Mount("--ticket", ticket))
	v.AwaitCounts(ticket, rig.Counts{Uses: 12, Files: 12, Bytes: 120})
	v.Sh(`diff -r tree "$1/local/home/alice/tree"`, v.Mount("--as", "alice"))
}
