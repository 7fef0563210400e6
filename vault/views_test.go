package vault

import (
	"path/filepath"
	"testing"

	"github.com/sirupsen/logrus"
)

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// adminOfNewVault returns the view of the vault's OS owner.
func adminOfNewVault(t *testing.T) *View {
	t.Helper()
	dir, log := filepath.Join(t.TempDir(), "vault"), logrus.New()
	succeed(t, Init(dir, "local", Setup{}, log))
	v, err := Open(dir, log)
	succeed(t, err)
	t.Cleanup(func() { succeed(t, v.Close()) })
	admin, err := v.Login(Caller{OSUser: &daemonUID})
	succeed(t, err)
	return admin
}
