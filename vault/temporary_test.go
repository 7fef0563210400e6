package vault

import (
	"testing"
	"time"

	"ticketfs/meta"
)

func TestATemporaryPasswordEndsWithItsUseItsTimeOrTheRealOne(t *testing.T) {
	v, alice, now := adminOfNewVault(t).vault, &meta.Account{ID: 7, PasswordHash: "old"}, time.Now()
	issue := func(at time.Time) string {
		password, err := v.issueTemporary(alice, at)
		succeed(t, err)
		return password
	}
	spend := func(user *meta.Account, password string, at time.Time) bool {
		spent, err := v.spendTemporary(user, password, at)
		succeed(t, err)
		return spent
	}
	password := issue(now)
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
		if got := spend(try.user, password, now.Add(try.after)); got != try.works {
			t.Errorf("%s: it works: %v", try.story, got)
		}
	}

	oldest, next := issue(now), issue(now.Add(time.Second))
	for range maxTemporary - 1 {
		issue(now.Add(2 * time.Second))
	}
	if spend(alice, oldest, now) || !spend(alice, next, now) {
		t.Error("one password too many should end the oldest, and no other")
	}
}
