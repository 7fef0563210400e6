package cachedtree_test

import (
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"ticketfs/internal/peer"
	"ticketfs/internal/remote"
	"ticketfs/internal/remote/blocks"
	"ticketfs/internal/remote/cachedtree"
	"ticketfs/internal/remote/server"
	"ticketfs/internal/testengines"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

var (
	fileSpec       = vault.Spec{Mode: syscall.S_IFREG | 0o644}
	collectionSpec = vault.Spec{Mode: syscall.S_IFDIR | 0o755}
)

func TestMain(m *testing.M) { os.Exit(testengines.Run(m)) }

// served is a vault in this process, so that a test can have views and remote trees of it side by side.
// Its collection /shared is top, and ticket is a write ticket for that.
type served struct {
	vault          *vault.Vault
	admin          *vault.View
	top            vault.ID
	ticket, socket string
}

func serve(t *testing.T) *served {
	dir := t.TempDir()
	s := &served{socket: filepath.Join(dir, "socket")}
	log := logrus.New()
	log.SetLevel(logrus.ErrorLevel)
	catalog, store := testengines.Chosen(t)
	check(t, vault.Init(filepath.Join(dir, "vault"), "local", vault.Setup{Catalog: catalog, Store: store}, log))
	s.vault = must(vault.Open(filepath.Join(dir, "vault"), log))(t)
	protocol := server.New(s.vault, wire.UnimplementedDaemonHandler{}, new(atomic.Int64))
	web := &http.Server{Handler: protocol, ConnContext: peer.Identify, Protocols: new(http.Protocols)}
	web.Protocols.SetUnencryptedHTTP2(true)
	listener := must(remote.ListenSocket(s.socket, 0o600))(t)
	go func() { _ = web.Serve(listener) }()
	t.Cleanup(func() {
		_ = web.Close()
		protocol.Close()
		check(t, s.vault.Close())
	})
	s.admin = s.view(t, "")
	s.top = must(s.admin.MakeCollections("/shared"))(t).ID
	s.ticket = "a-ticket-for-the-tests"
	must(s.admin.CreateTicket("/shared", ticketauth.WriteTicket, s.ticket, vault.TermsChange{}))(t)
	return s
}

func (s *served) view(t *testing.T, ticket string) *vault.View {
	return must(s.vault.Login(vault.Caller{Ticket: ticket, OSUser: new(uint32(os.Geteuid())), Via: vault.ViaMount}))(t)
}

func (s *served) remote(t *testing.T, ticket string) *cachedtree.Tree {
	cache := t.TempDir()
	tree := must(cachedtree.Connect(cachedtree.Config{
		Config:    remote.Config{Address: remote.Address{Socket: s.socket}, Login: &wire.LoginRequest{Ticket: []byte(ticket), Mount: &wire.MountPath{}}},
		OpenCache: func(source string) (*blocks.Cache, error) { return blocks.Open(cache, source, 8<<20) },
		Log:       logrus.New(),
	}))(t)
	t.Cleanup(func() { check(t, tree.Close()) })
	return tree
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[Value any](value Value, err error) func(*testing.T) Value {
	return func(t *testing.T) Value {
		t.Helper()
		check(t, err)
		return value
	}
}

func errorOf[Value any](_ Value, err error) error { return err }

func eventually(t *testing.T, attempt func() error) {
	t.Helper()
	for began := time.Now(); ; time.Sleep(5 * time.Millisecond) {
		err := attempt()
		if err == nil {
			return
		}
		if time.Since(began) > 20*time.Second {
			t.Fatal(err)
		}
	}
}

func store(tree vault.Tree, parent vault.ID, name, contents string) (vault.ID, error) {
	file, attr, err := tree.Create(parent, name, fileSpec)
	if err != nil {
		return 0, err
	}
	return attr.ID, errors.Join(errorOf(file.Write([]byte(contents), 0, 0)), file.Flush(), file.Close())
}

func load(tree vault.Tree, id vault.ID) (string, error) {
	file, err := tree.Open(id, false)
	if err != nil {
		return "", err
	}
	contents, err := readAll(file)
	return contents, errors.Join(err, file.Close())
}

func readAll(file vault.File) (string, error) {
	contents, err := io.ReadAll(io.NewSectionReader(file, 0, 1<<40))
	return string(contents), err
}
