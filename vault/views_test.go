package vault

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"ticketfs/internal/testengines"
)

func TestMain(m *testing.M) { os.Exit(testengines.Run(m)) }

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, check func() error) {
	t.Helper()
	for began := time.Now(); check() != nil && time.Since(began) < 30*time.Second; {
		time.Sleep(20 * time.Millisecond)
	}
	succeed(t, check())
}

// testVault is the view of the OS owner of a vault, which can be closed and opened again.
type testVault struct {
	*View
	t   *testing.T
	dir string
}

func newTestVault(t *testing.T, setup Setup) *testVault {
	t.Helper()
	v := &testVault{t: t, dir: filepath.Join(t.TempDir(), "vault")}
	succeed(t, Init(v.dir, "local", setup, logrus.New()))
	v.open()
	t.Cleanup(func() { succeed(t, v.vault.Close()) })
	return v
}

func (v *testVault) open() {
	v.t.Helper()
	opened, err := Open(v.dir, logrus.New())
	succeed(v.t, err)
	v.View, err = opened.Login(Caller{OSUser: &daemonUID})
	succeed(v.t, err)
}

func (v *testVault) restart() {
	v.t.Helper()
	succeed(v.t, v.vault.Close())
	v.open()
}

// adminOfNewVault is on the engines that the environment has chosen.
func adminOfNewVault(t *testing.T) *View {
	t.Helper()
	catalog, store := testengines.Chosen(t)
	return newTestVault(t, Setup{Catalog: catalog, Store: store}).View
}
