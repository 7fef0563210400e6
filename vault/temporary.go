package vault

// Logins with something other than the user's own password. Their views are temporary: they cannot
// make a credential that would outlast them.

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"time"

	"ticketfs/meta"
)

const (
	temporaryLife = 120 * time.Second
	// maxTemporary is how many unused passwords a user may have. One more ends the oldest.
	maxTemporary = 256
)

// Verifier reports whether something outside the vault, such as PAM, accepts a user's password.
type Verifier func(user, password string) (bool, error)

var errTemporary = Denied.Errorf("a login by temporary password or by PAM cannot make passwords or tokens: log in with the user's own password")

// sumOf covers the user's own password too, so that a new one ends the temporary ones.
func sumOf(user *meta.Account, password string) meta.PasswordSum {
	return sha256.Sum256([]byte(user.PasswordHash + "\x00" + password))
}

func (v *Vault) issueTemporary(user *meta.Account, now time.Time) (string, error) {
	var random [16]byte
	_, _ = rand.Read(random[:]) // It never fails.
	password := hex.EncodeToString(random[:])
	return password, v.update(func(tx *meta.Tx) error {
		expiries := tx.TemporaryPasswords(user.ID)
		oldestFirst := slices.SortedFunc(maps.Keys(expiries), func(a, b meta.PasswordSum) int { return cmp.Compare(expiries[a], expiries[b]) })
		for i, sum := range oldestFirst {
			if len(expiries)-i >= maxTemporary || expiries[sum] <= now.UnixNano() {
				tx.RemoveTemporaryPassword(user.ID, sum)
			}
		}
		tx.AddTemporaryPassword(user.ID, sumOf(user, password), now.Add(temporaryLife).UnixNano())
		return nil
	})
}

func (v *Vault) spendTemporary(user *meta.Account, password string, now time.Time) (spent bool, err error) {
	sum := sumOf(user, password)
	valid := func(tx *meta.Tx) bool { return tx.TemporaryPassword(user.ID, sum) > now.UnixNano() }
	// Nearly every password is not one, and that takes no turn at writing.
	if err := v.catalog.View(func(tx *meta.Tx) error { spent = valid(tx); return nil }); err != nil || !spent {
		return false, storageError(err)
	}
	err = v.update(func(tx *meta.Tx) error {
		spent = valid(tx)
		tx.RemoveTemporaryPassword(user.ID, sum)
		return nil
	})
	err = cmp.Or(err, storageError(v.catalog.Sync()))
	return spent && err == nil, err
}

// endTemporaryPasswordsOf also ends those of the members who have that user's password.
func (c *call) endTemporaryPasswordsOf(user *meta.Account) {
	for _, account := range slices.Collect(c.Accounts()) {
		if account.ID == user.ID || account.SSO == user.ID {
			for sum := range c.TemporaryPasswords(account.ID) {
				c.RemoveTemporaryPassword(account.ID, sum)
			}
		}
	}
}

// TemporaryPassword returns a password that logs a user in once, within two minutes. Only an admin who
// says asAdmin gets one for somebody else.
func (v *View) TemporaryPassword(name string, asAdmin bool) (string, error) {
	var user *meta.Account
	err := v.read(act{verb: "user temppassword", detail: name, logged: always}, func(c *call) (err error) {
		user, err = c.selfOrAnyUser(name)
		switch {
		case err != nil:
			return err
		case v.temporary:
			return errTemporary
		case v.token != nil:
			// A mount made with it would outlast the token.
			return Denied.Errorf("a login by token cannot make passwords: log in with the user's own password")
		case asAdmin:
			err = c.requireAdmin()
		case user.ID != v.user:
			err = Denied.Errorf("a temporary password for another user takes admin mode")
		}
		if err == nil && (user.ID == anonymousUser || !c.active(user)) {
			return Invalid.Errorf("%s cannot log in with a password", c.nameOf(user))
		}
		user = withPassword(c.Tx, user)
		return err
	})
	if err != nil {
		return "", err
	}
	return v.vault.issueTemporary(user, time.Now())
}

// checkSecret logs in by the caller's Verifier, by a temporary password, or else by the user's own.
func (v *View) checkSecret(caller Caller) error {
	var user *meta.Account
	var zone string
	err := v.vault.catalog.View(func(tx *meta.Tx) error {
		// A wrong name gets a wrong password's answer.
		if found, err := findAccount(tx, caller.User, userAccount); err == nil {
			user = withPassword(tx, found)
		}
		zone = tx.Settings().Zone
		return nil
	})
	switch {
	case err != nil:
		return err
	case caller.Verify != nil:
		// A verifier knows no zones, so a namesake in another must not pass for its user.
		if user == nil || user.Zone != zone || caller.Password == "" || len(caller.Password) > maxPassword {
			return errWrongPassword
		}
		if accepted, err := caller.Verify(user.Name, caller.Password); err != nil {
			return err
		} else if !accepted {
			return errWrongPassword
		}
	case user == nil:
		return v.checkPassword(caller.User, caller.Password)
	default:
		if spent, err := v.vault.spendTemporary(user, caller.Password, time.Now()); err != nil {
			return err
		} else if !spent {
			return v.checkPassword(caller.User, caller.Password)
		}
	}
	v.user, v.passwordHash, v.temporary = user.ID, user.PasswordHash, true
	return nil
}
