package integration

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"

	"ticketfs/integration/internal/rig"
)

func missingVault(t *testing.T) *rig.Vault {
	t.Helper()
	return rig.VaultAt(t, filepath.Join(rig.TempDir(t), "vault"))
}

func freeAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	rig.Must(t, listener.Close())
	return listener.Addr().String()
}

func TestShareGoesFromNothingToAServedLink(t *testing.T) {
	t.Parallel()
	v, source, address := missingVault(t), rig.GoSource(t, "sort"), freeAddress(t)
	link := v.OK("share", source, "--listen", address, "--expires", "1h")
	v.Sh(`diff -r "$1" "$2"`, source, v.Mount(link))

	// Another folder of the same name must not reach the first link's holder.
	v.Sh(`mkdir sort; echo other >sort/other`)
	type shared struct {
		Link string `json:"link"`
		Path string `json:"irods_path"`
	}
	for i, flags := range [][]string{{"--listen", address}, {}} {
		again := rig.JSON[shared](v, append([]string{"share", "sort"}, flags...)...)
		rig.Same(t, "the copy", again.Path, fmt.Sprint("/local/home/admin/sort-", i+2))
		rig.Must(t, rig.Lists(v.Mount(again.Link), "other")())
	}
	v.Sh(`diff -r "$1" "$2"`, source, v.Mount(link))
	rig.Same(t, "servers", len(v.Status().Serving), 1)

	v.OK("stop")
	rig.Eventually(t, func() error {
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return err
		}
		return listener.Close()
	})
}

func TestARefusedShareLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	v := missingVault(t)
	v.Sh(`mkdir folder; echo text >folder/file`)
	v.Fails(4, "no local folder", "share", "absent")
	v.Fails(2, "not a folder", "share", "folder/file")
	v.Fails(2, "--expires", "share", "folder", "--expires", "01/02/2027")
	v.Fails(2, "overlaps the vault", "share", filepath.Dir(v.Dir))
	rig.Refused(t, os.Remove(v.Dir), os.ErrNotExist)

	v.OK("init")
	other, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	defer other.Close()
	v.Fails(1, "already in use", "share", "folder", "--listen", other.Addr().String())
	v.Serve()
	rig.Has(t, v.Run("share", "folder", "--allow-user", "nobody").Stderr, "nobody")
	rig.Same(t, "the copies", v.OK("ls", "/local/home/admin", "--json"), "[]")
}

func TestShareReusesAServerOnlyIfThatIsAsAsked(t *testing.T) {
	t.Parallel()
	v, address := missingVault(t), freeAddress(t)
	v.Sh(`mkdir folder`)
	rig.Has(t, v.Sh(`TICKETFS_SOCKET=$PWD/socket TICKETFS_CONFIG=absent TICKETFS_TLS=1 ticketfs share folder --listen "$1"`, address), "http://"+address+"/t/")
	issueCertificate(t, v.Scratch+"/own", nil)
	const certificate, key = "own.crt", "own.key"
	v.Fails(1, "`ticketfs stop` ends", "share", "folder", "--listen", address, "--tls-cert", certificate, "--tls-key", key)

	for _, flags := range [][]string{{"--tls-cert", certificate, "--tls-key", key}, {"--public-url", "https://proxy.test"}} {
		for range 2 {
			rig.Has(t, v.OK(append([]string{"share", "folder", "--listen", "127.0.0.1:0"}, flags...)...), "https://")
		}
	}
	rig.Same(t, "servers", len(v.Status().Serving), 3)
}

func TestFirstSharesAtOnceMakeOneVault(t *testing.T) {
	t.Parallel()
	v := missingVault(t)
	v.Sh(`mkdir folder; seq 3 | xargs -P 3 -I N ticketfs share folder --listen 127.0.0.1:0`)
	rig.Must(t, rig.Lists(v.Mount("--path", "/local/home/admin"), "folder", "folder-2", "folder-3")())
}
