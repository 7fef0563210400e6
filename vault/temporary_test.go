package vault

import (
	"testing"
	"time"

	"ticketfs/meta"
)

func TestATemporaryPasswordEndsWithItsUseItsTimeOrTheRealOne(t *testing.T) {
	var passwords temporaryPasswords
	alice, now := &meta.Account{ID: 7, PasswordHash: "old"}, time.Now()
	password := passwords.issue(alice, now)
	for _, try := range []struct {
		story string
		user  *meta.Account
		after time.Duration
		works bool
	}{
		{"for another user", &meta.Account{ID: 8, PasswordHash: "old"}, 0, false},
		{"after a new password", &meta.Account{ID: 7, PasswordHash: "new"}, 0, false},
		{"after two minutes", alice, 120 * time.Second, false},
		{"just in time", alice, 119 * time.Second, true},
		{"a second time", alice, 0, false},
	} {
		if got := passwords.spend(try.user, password, now.Add(try.after)); got != try.works {
			t.Errorf("%s: it works: %v", try.story, got)
		}
	}

	oldest, next := passwords.issue(alice, now), passwords.issue(alice, now)
	for range maxTemporary - 1 {
		passwords.issue(alice, now)
	}
	if passwords.spend(alice, oldest, now) || !passwords.spend(alice, next, now) {
		t.Error("one password too many should end the oldest, and no other")
	}
}
