//go:build dist

package integration

import (
	"debug/elf"
	"path/filepath"
	"slices"
	"testing"

	"ticketfs/integration/internal/rig"
)

// throwAwayRoot starts a script whose changes to the system go to overlays, in a mount namespace that ends with it.
const throwAwayRoot = `
	repository=$1; cd "$2"; mkdir layers; mount -t tmpfs tmpfs layers; mount -t tmpfs tmpfs /run
	for dir in usr etc var; do
		mkdir layers/$dir layers/$dir.work
		mount -t overlay overlay -o lowerdir=/$dir,upperdir=$PWD/layers/$dir,workdir=$PWD/layers/$dir.work /$dir
	done
	export TICKETFS_VAULT=$PWD/vault
	trap 'umount -l theirs/mnt data 2>/dev/null || true; ticketfs stop || true' EXIT
	set -x
`

// asInstalled is what must work once ticketfs is installed, either way.
const asInstalled = `
	ticketfs --version; man ticketfs | grep 'ticketfs share FOLDER'; man mount.ticketfs | grep ticket-file
	link=$(ticketfs share "$3" --listen 127.0.0.1:0)
	install -d -o nobody theirs theirs/mnt
	setpriv --reuid nobody --regid nogroup --clear-groups env HOME=$PWD/theirs bash -ec \
		'ticketfs mount "$1" theirs/mnt; diff -r "$2" theirs/mnt; ticketfs unmount theirs/mnt' - "$link" "$3"

	mkdir data; (umask 77; echo "$link" >data.link)
	echo "ticketfs $PWD/data ticketfs ticket-file=$PWD/data.link,allow_other,_netdev,nofail,x-systemd.automount,x-systemd.idle-timeout=1min 0 0" >/etc/fstab
	mount -a; mount -a; test "$(grep -c "$PWD/data" /proc/self/mounts)" = 1
	setpriv --reuid nobody --regid nogroup --clear-groups diff -r "$3" data
	umount data; mount -t ticketfs data; diff -r "$3" data; umount data
`

func onThrowAwaySystem(t *testing.T, install, afterwards string) {
	t.Helper()
	rig.NeedRoot(t)
	repository, err := filepath.Abs("..")
	rig.Must(t, err)
	rig.Sh(t, `unshare --mount bash -euo pipefail -c "$@"`, throwAwayRoot+install+asInstalled+afterwards, "test", repository, rig.TempDir(t), rig.GoSource(t, "sort"))
}

func TestDistDebInstallsAndItsServiceRuns(t *testing.T) {
	onThrowAwaySystem(t, `dpkg -i "$repository"/dist/*_$(dpkg --print-architecture).deb`, `
		unit=/usr/lib/systemd/system/ticketfs.service; systemd-analyze verify $unit
		install -d -o ticketfs /run/ticketfs; service=/var/lib/ticketfs/vault
		as_service() { setpriv --reuid ticketfs --regid ticketfs --clear-groups env TICKETFS_LISTEN=127.0.0.1:0 $(sed -n "s/^Environment=//p; s/^$1=//p" $unit); }
		as_service ExecStart &
		until [[ -S /run/ticketfs/ticketfs.sock ]]; do kill -0 $!; sleep 0.05; done
		curl -fsS --unix-socket /run/ticketfs/ticketfs.sock http://localhost/healthz
		ticketfs get --vault "$(ticketfs share "$3" --vault $service)" / copy; diff -r "$3" copy
		as_service ExecStop; wait $!
		ticketfs stop; dpkg -r ticketfs; test ! -e /usr/sbin/mount.ticketfs -a -e $service/format`)
}

func TestDistCloneInstallsWithMake(t *testing.T) {
	onThrowAwaySystem(t, `git clone -q "file://$repository" clone; make -C clone install; mv clone moved`, `
		ticketfs stop; make -C moved uninstall; test -z "$(find /usr/local/{bin,share} /usr/sbin -name '*ticketfs*')"`)
}

func TestDistHasStaticBinariesAndPackagesForBothProcessors(t *testing.T) {
	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		binary, err := elf.Open(rig.Sh(t, `echo ../dist/ticketfs-*-linux-$1`, arch))
		rig.Must(t, err)
		rig.Same(t, "the machine", binary.Machine, machine)
		rig.Same(t, "needs a loader", slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }), false)
		rig.Must(t, binary.Close())
	}
	for _, list := range []string{`dpkg-deb -c *_amd64.deb`, `dpkg-deb -c *_arm64.deb`, `rpm -qlp *.x86_64.rpm`, `rpm -qlp *.aarch64.rpm`} {
		rig.Has(t, rig.Sh(t, `cd ../dist; sha256sum -c SHA256SUMS; `+list), "/usr/bin/ticketfs", "/usr/sbin/mount.ticketfs", "man1/ticketfs.1.gz",
			"man8/mount.ticketfs.8.gz", "system/ticketfs.service", "completions/ticketfs", "/_ticketfs", "ticketfs.fish")
	}
}
