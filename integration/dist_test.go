//go:build dist

package integration

import (
	"debug/elf"
	"path/filepath"
	"slices"
	"testing"

	"ticketfs/integration/internal/rig"
)

// asInstalled is what must work of the files beneath $usr, however they came there. It changes nothing outside the test's folder.
const asInstalled = `
	export PATH=$usr/bin:$PATH MANPATH=$usr/share/man
	man ticketfs | grep 'ticketfs share FOLDER'; man mount.ticketfs | grep ticket-file
	link=$(ticketfs share "$1" --listen 127.0.0.1:0)
	as_nobody() { setpriv --reuid nobody --regid nogroup --clear-groups env -u XDG_CACHE_HOME HOME=$PWD/theirs "$@"; }
	mkdir dev; mount -t tmpfs tmpfs dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
	install -d -o nobody theirs theirs/mnt
	as_nobody ticketfs mount "$link" theirs/mnt; as_nobody diff -r "$1" theirs/mnt; as_nobody ticketfs unmount theirs/mnt

	mkdir data; echo "$link" >data.link
	"$usr"/sbin/mount.ticketfs ticketfs data -o ticket-file=data.link,cache-dir=cache,allow_other,_netdev,nofail
	as_nobody diff -r "$1" data; umount data
`

// install runs a script that puts ticketfs beneath $usr from the repository in $1, and then tries it.
func install(t *testing.T, script string) *rig.Vault {
	t.Helper()
	rig.NeedRoot(t)
	repository, err := filepath.Abs("..")
	rig.Must(t, err)
	v := missingVault(t)
	v.Sh(`usr=$PWD/root/usr; `+script, repository)
	if got := inPrivateMounts(t, v, `usr=$PWD/root/usr; `+asInstalled, rig.GoSource(t, "sort")); got.Code != 0 {
		t.Fatalf("%+v", got)
	}
	return v
}

func TestDistDebHasAllThatAShareNeeds(t *testing.T) {
	v := install(t, `dpkg-deb -x "$1"/dist/*_$(dpkg --print-architecture).deb root`)
	server := v.Serve("--config", filepath.Join(v.Scratch, "root/etc/ticketfs/serve.toml"), "--listen", "127.0.0.1:0", "--socket", filepath.Join(v.Scratch, "socket"))
	rig.Same(t, "addresses served with the package's settings", len(server.Addresses), 2)
}

func TestDistCloneInstallsWithMake(t *testing.T) {
	v := install(t, `git clone -q "file://$1" clone; make -C clone install PREFIX="$usr"; mv clone moved`)
	rig.Same(t, "what uninstall leaves", v.Sh(`make -s -C moved uninstall PREFIX="$PWD/root/usr"; find root ! -type d`), "")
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
