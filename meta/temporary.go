package meta

import (
	"crypto/sha256"

	"ticketfs/ticketauth"
)

// PasswordSum stands for a temporary password.
type PasswordSum [sha256.Size]byte

func temporaryKey(user ticketauth.Principal, sum PasswordSum) string {
	return key(temporaryKeys, user) + string(sum[:])
}

// TemporaryPasswords returns when each of a user's unused passwords expires.
func (tx *Tx) TemporaryPasswords(user ticketauth.Principal) map[PasswordSum]int64 {
	prefix, expiries := key(temporaryKeys, user), map[PasswordSum]int64{}
	tx.scan(prefix, "", func(key string, value []byte) bool {
		var sum PasswordSum
		copy(sum[:], key[len(prefix):])
		expiries[sum] = int64(lastNumber(string(value)))
		return true
	})
	return expiries
}

// TemporaryPassword returns when an unused password expires, or zero if there is none.
func (tx *Tx) TemporaryPassword(user ticketauth.Principal, sum PasswordSum) int64 {
	return int64(tx.getNumber(temporaryKey(user, sum)))
}

// AddTemporaryPassword records a password.
func (tx *Tx) AddTemporaryPassword(user ticketauth.Principal, sum PasswordSum, expires int64) {
	tx.setNumber(temporaryKey(user, sum), uint64(expires))
}

// RemoveTemporaryPassword ends a password.
func (tx *Tx) RemoveTemporaryPassword(user ticketauth.Principal, sum PasswordSum) {
	tx.writer.Delete(temporaryKey(user, sum))
}
