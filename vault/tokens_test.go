package vault

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

func TestChoresForgetOnlyExpiredTokensAndUnneededKeys(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	must(Init(dir, "local", logrus.New()))
	v, err := Open(dir, logrus.New())
	must(err)
	defer v.Close()
	admin, err := v.Login(Caller{OSUser: new(uint32(os.Geteuid()))})
	must(err)
	_, _, shortErr := admin.IssueToken(NewToken{TokenOptions: ticketauth.TokenOptions{Seconds: new(int64(3600)), Instance: "short"}})
	_, _, longErr := admin.IssueToken(NewToken{})
	must(errors.Join(shortErr, longErr, admin.RotateKey("local")))

	for _, then := range []struct {
		after        time.Duration
		tokens, keys int
	}{{time.Minute, 2, 2}, {2 * time.Hour, 1, 2}, {ticketauth.TokenLife + time.Hour, 0, 1}} {
		now := time.Now().Add(then.after)
		must(errors.Join(v.forgetExpiredTokens(now), v.forgetRetiredKeys(now)))
		must(v.catalog.Snapshot(func(tx *meta.Tx) error {
			if tokens, keys := len(tx.TokensOf(adminUser)), len(tx.Zone("local").Keys); tokens != then.tokens || keys != then.keys {
				t.Errorf("got %d tokens and %d keys, want %+v", tokens, keys, then)
			}
			return nil
		}))
	}
}
