package integration

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"ticketfs/integration/internal/rig"
)

func TestAnotherOSUserMountsByTicketOverTheSocketAndOverTLS(t *testing.T) {
	t.Parallel()
	rig.NeedRoot(t)
	rig.Need(t, "unshare", "setpriv", "fusermount3")
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	socket, home := filepath.Join(v.Scratch, "socket"), v.Folder()
	rig.Must(t, os.Chown(home, 65534, 65534))
	server, ticket := v.Serve("--listen", "127.0.0.1:0", "--tls", "--socket", socket), v.Ticket("/shared", "--mode", "write")

	const asNobody = `
		trap 'fusermount3 -uqz socket || true; fusermount3 -uqz tls || true' EXIT
		exits() { "${@:2}" >/dev/null 2>&1 && code=0 || code=$?; echo "$1 $code"; }
		exits folder ls "$TICKETFS_VAULT"
		exits as ticketfs ls --vault "$1" --as admin
		exits stop ticketfs stop --vault "$1"
		exits ticketless ticketfs get --vault "$1" /shared/hello stolen
		mkdir socket tls
		ticketfs mount --vault "$1" --ticket "$2" socket
		echo " by socket" >>socket/hello
		ticketfs mount "$3" tls
		cat tls/hello
		echo "by TLS" >tls/reply
		stat -c %u tls/reply
		ticketfs unmount socket
		ticketfs unmount tls`
	// /dev/fuse may be root's alone, so the user gets a node of their own in a private namespace.
	got := v.Sh(`cd "$1"; export XDG_CACHE_HOME=$1/cache; shift
		unshare --mount --propagation private bash -ec '
			mkdir dev; mount -t tmpfs tmpfs dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
			exec setpriv --reuid 65534 --regid 65534 --clear-groups bash -euc "$@"' - "$@"`,
		home, asNobody, "-", "unix:"+socket, ticket, server.Link(ticket))
	if want := "folder 2\nas 3\nstop 3\nticketless 4\nhello by socket\n65534"; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	rig.Must(t, remoteFileHolds(v.Mount(), "shared/reply", "by TLS\n"))
}

func TestALinkPinsTheVaultsOwnCertificate(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	server, ticket := v.Serve("--tls"), v.Ticket("/shared")
	link := v.OK("ticket", "link", ticket)
	unpinned, pin, _ := strings.Cut(link, "#")
	if link != server.Link(ticket) || !strings.HasPrefix(link, "https://") || pin == "" {
		t.Fatalf("the link is %s, on a server at %s", link, server.Addresses[0])
	}
	dir := v.Folder()
	v.Fails(3, "fingerprint", "mount", unpinned+"#"+strings.Repeat("0", len(pin)), dir)
	v.Fails(1, "not trusted", "mount", unpinned, dir)
	v.Fails(2, "fingerprint", "mount", link[:len(link)-1], dir)
	v.Fails(1, "https", "mount", strings.Replace(unpinned, "https", "http", 1), dir)
	v.Fails(3, "ticket", "mount", server.Link("no-such-ticket"), dir)
	v.Sh(`if grep -qF "$1" /proc/mounts; then exit 1; fi`, dir)

	server.Stop()
	v.OK("stop")
	if again := v.Serve("--tls").Link(ticket); !strings.HasSuffix(again, "#"+pin) {
		t.Errorf("after a restart the link is %s, and was %s", again, link)
	}
	v.OK("mount", v.OK("ticket", "link", ticket), dir)
	rig.Must(t, remoteFileHolds(dir, "hello", "hello"))
	v.Sh(`if grep -aqF "$1" /proc/mounts "/proc/$2/cmdline"; then exit 1; fi; if grep -rqF "$1" cache "$TICKETFS_VAULT/daemon.log"; then exit 1; fi`,
		ticket, strconv.Itoa(rig.RemoteMountPIDs(dir)[0]))
}

// givenCertificate is in the files path.crt and path.key.
type givenCertificate struct {
	path     string
	template *x509.Certificate
	key      *ecdsa.PrivateKey
}

// issueCertificate makes one for 127.0.0.1, which is an authority if it has no issuer.
func issueCertificate(t *testing.T, path string, issuer *givenCertificate) *givenCertificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	rig.Must(t, err)
	c := &givenCertificate{path: path, key: key, template: &x509.Certificate{
		Subject: pkix.Name{CommonName: filepath.Base(path)}, NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, BasicConstraintsValid: true, IsCA: issuer == nil,
	}}
	if issuer == nil {
		issuer = c
	}
	certificate, err := x509.CreateCertificate(rand.Reader, c.template, issuer.template, key.Public(), issuer.key)
	rig.Must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	rig.Must(t, err)
	rig.Must(t, os.WriteFile(path+".crt", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o600))
	rig.Must(t, os.WriteFile(path+".key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600))
	return c
}

func TestServeUsesAGivenCertificate(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	ticket := v.Ticket("/shared")
	issueCertificate(t, v.Scratch+"/server", issueCertificate(t, v.Scratch+"/authority", nil))

	signed := v.Serve("--tls-cert", "server.crt", "--tls-key", "server.key").Link(ticket)
	v.Fails(1, "not trusted", "ls", "--vault", signed)
	v.Sh(`SSL_CERT_FILE=authority.crt ticketfs get --vault "$1" hello signed`, signed)
	rig.Must(t, remoteFileHolds(v.Scratch, "signed", "hello"))

	// Nobody vouches for a self-signed one, so its links carry a fingerprint. Its key may come first in one file.
	v.Sh(`cat authority.key authority.crt >both.pem`)
	rig.Must(t, remoteFileHolds(v.Mount(v.Serve("--tls-cert", "both.pem", "--tls-key", "both.pem").Link(ticket)), "hello", "hello"))

	v.Fails(2, "not a certificate and its key", "serve", "--listen", "127.0.0.1:0", "--tls-cert", "server.crt", "--tls-key", "authority.key")
}

func TestServeRefusesBadFlagsInOneLine(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	taken := strings.TrimPrefix(v.Serve().Addresses[0], "http://")
	v.Sh(`echo precious >file`)
	for words, flags := range map[string][]string{
		"go together":   {"--tls-cert", "file"},
		"--tls-cert":    {"--tls-cert", "absent", "--tls-key", "absent"},
		"contradicts":   {"--tls", "--plain-http"},
		"proxy":         {"--trusted-proxy", "everyone"},
		"--public-url":  {"--public-url", "example.org"},
		"not HOST:PORT": {"--listen", "127.0.0.1:99999"},
	} {
		if flags[0] != "--listen" {
			flags = append(flags, "--listen", "127.0.0.1:0")
		}
		v.Fails(2, words, append([]string{"serve"}, flags...)...)
	}
	v.Fails(2, "--listen", "serve", "--socket", "socket", "--tls")
	v.Fails(1, "in use", "serve", "--listen", taken)
	v.Fails(1, "in use", "serve", "--socket", "file")
	rig.Must(t, remoteFileHolds(v.Scratch, "file", "precious\n"))
}

func TestServeComesAndGoesAroundMounts(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	ticket, local := v.Ticket("/shared"), v.Mount()
	deep := filepath.Join(v.Scratch, strings.Repeat("deep", 30))
	rig.Must(t, os.Mkdir(deep, 0o755))
	server := v.Serve("--listen", "127.0.0.1:0", "--socket", deep+"/socket")
	link, address := server.Link(ticket), strings.TrimPrefix(server.Addresses[0], "http://")
	overSocket := v.Mount("--vault", server.Addresses[1], "--ticket", ticket)

	server.Kill()
	rig.Eventually(t, func() error {
		if got := v.Run("ls", "--vault", link, "--timeout", "1s"); got.Code != 1 {
			return errors.New("the daemon goes on serving")
		}
		return nil
	})
	rig.Must(t, os.WriteFile(local+"/shared/meanwhile", []byte("news"), 0o644))

	v.Serve("--listen", address, "--socket", deep+"/socket", "--public-url", "https://example.org/data/")
	rig.Eventually(t, func() error { return remoteFileHolds(overSocket, "meanwhile", "news") })
	if got := v.OK("ticket", "link", ticket); got != "https://example.org/data/t/"+ticket {
		t.Errorf("the link is %s", got)
	}
}
