package vault

import (
	"errors"
	"net/netip"
	"os"
	"testing"
	"time"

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
	v := adminOfNewVault(t).vault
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

func TestWrongTokensAreSlowedLikeOtherGuesses(t *testing.T) {
	v, guesser := adminOfNewVault(t).vault, Caller{Address: netip.MustParseAddr("192.0.2.1"), Token: "wrong"}
	began := time.Now()
	for range 11 {
		if _, err := v.Login(guesser); !errors.Is(err, ticketauth.TokenForged) {
			t.Fatalf("got %v", err)
		}
	}
	if took := time.Since(began); took < time.Second/2 {
		t.Errorf("one more guess than the free ten took only %v", took)
	}
}
