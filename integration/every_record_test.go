package integration

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

// fillWithEveryRecord gives a vault one of everything that a backup carries. Its live ticket is
// "writer-of-data", and "revoked-ticket" is revoked.
func fillWithEveryRecord(t *testing.T, v *rig.Vault) {
	t.Helper()
	v.Sh(`
		echo 'a long password' | ticketfs user add alice --password-stdin; ticketfs user add bob; ticketfs user disable bob
		ticketfs group add lab; ticketfs group join lab alice; ticketfs user grant lab issue:sso
		ticketfs zone add branch --sso-zone local; ticketfs user add 'alice#branch' --sso; ticketfs zone rotate-key local
		TICKETFS_PASSWORD='a long password' ticketfs token issue --user alice
		ticketfs mkdir /data; ticketfs acl set /data lab write; ticketfs acl inherit /data off
		ticketfs ticket create /data --string writer-of-data --mode write --uses 50 --expires 2200-01-01 --allow-host 127.0.0.1
		ticketfs ticket narrow writer-of-data --mode read --uses 3
		ticketfs ticket create /data --string drop-into-data --mode drop --allow-group lab --allow-user alice
		ticketfs ticket create /data --string revoked-ticket; ticketfs ticket rm revoked-ticket
		mkdir held; ticketfs mount --ticket writer-of-data held
		( cd held; mkdir -m 750 dir; echo text >dir/file; ln dir/file link; ln -s dir/file symlink; mkfifo fifo; touch -d 2001-02-03 $'empty\xff'
		  echo start >sparse; truncate -s 200k sparse; echo end >>sparse )
		ticketfs avu add /data/dir length 12 mm`)
	rig.Must(t, unix.Setxattr(v.Scratch+"/held/link", "user.colour", []byte("blue"), 0))
}

// describeLasting prints all that fillWithEveryRecord made and that time does not take away.
func describeLasting(v *rig.Vault) string {
	return v.Sh(`
		for list in 'user ls' 'group ls' 'zone ls' 'acl ls /data' 'avu ls /data/dir' 'avu ls /data/link' 'ticket ls /data'; do
			echo "# $list"; ticketfs $list --json
		done
		cd "$1"; find data -printf '%p %i %y %m %n %s %l %T@ %C@\n' | sort | cat -v; sha256sum data/link data/sparse`, v.Mount())
}

func describeEveryRecord(v *rig.Vault) string {
	return describeLasting(v) + v.Sh(`ticketfs audit ls --for writer-of-data --json; ticketfs token ls --as alice --json`)
}

// wantEveryRecordToWork uses what fillWithEveryRecord made.
func wantEveryRecordToWork(v *rig.Vault) {
	v.Fails(3, "ticket", "ls", "--ticket", "revoked-ticket")
	v.Sh(`
		TICKETFS_PASSWORD='a long password' ticketfs mkdir /data/new --user alice
		ticketfs get --ticket writer-of-data link copy; grep -qx text copy
		ticketfs query "select DATA_NAME where META_DATA_ATTR_VALUE = 'blue'" | grep -q link
		ticketfs fsck --verify`)
}

func TestRestoreBringsBackEveryKindOfRecord(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	fillWithEveryRecord(t, v)
	counts := v.Counts("writer-of-data")
	unlinked := rig.Opened(t, v.Scratch+"/held", unix.O_TMPFILE|os.O_WRONLY)
	rig.WriteAt(t, unlinked, []byte("never named"), 0)
	v.OK("backup", "backup")
	rig.Must(t, unlinked.Close())
	counts.Uses++
	v.AwaitCounts("writer-of-data", counts)

	restored := restoredFrom(t, v.Scratch+"/backup")
	rig.Same(t, "the restored vault", describeEveryRecord(restored), describeEveryRecord(v))
	wantEveryRecordToWork(restored)
}
