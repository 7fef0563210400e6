package vault

import (
	"crypto/sha256"
	"strconv"
	"strings"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

func subjectOf(tx *meta.Tx, user *meta.Account) ticketauth.Subject {
	subject := ticketauth.Subject{Name: user.Name, Zone: user.Zone}
	if user.SSO != 0 {
		subject.SSOZone = personOf(tx, user).Zone
	}
	return subject
}

// parseTokenID returns zero, which no token has, for any other text.
func parseTokenID(text string) meta.TokenID {
	id, _ := strconv.ParseUint(text, 10, 64)
	return meta.TokenID(id)
}

// verifyToken returns the record of a token that is rightly signed, in force and not ended.
func verifyToken(tx *meta.Tx, text string, now time.Time) (*meta.Token, error) {
	text = strings.TrimSpace(text) // One that was read from a file may have its line's end.
	keysOf := func(name string) ticketauth.Keys {
		if zone, err := findZone(tx, name); err == nil {
			return zone.Keys
		}
		return nil
	}
	claims, err := ticketauth.Verify(text, keysOf, now)
	if err != nil {
		return nil, ruleError(err)
	}
	// With the sum, not even a stolen key makes a token that this vault takes.
	record := tx.Token(parseTokenID(claims.ID))
	if record == nil || record.Sum != sha256.Sum256([]byte(text)) {
		return nil, ruleError(ticketauth.TokenEnded)
	}
	return record, nil
}

// presentToken logs in as the token's issuer or, given a name, as that user if the token admits them.
func (v *View) presentToken(text, name string) error {
	return v.vault.catalog.View(func(tx *meta.Tx) error {
		token, err := verifyToken(tx, text, time.Now())
		if err != nil {
			return err
		}
		user := tx.Account(token.User)
		if name != "" {
			user, _ = findAccount(tx, name, userAccount) // A missing user is refused like any other.
		}
		if user == nil || personOf(tx, user).ID != token.Person || !token.Claims.Admits(subjectOf(tx, user)) {
			return ruleError(ticketauth.TokenMisplaced)
		}
		v.user, v.token = user.ID, token
		return nil
	})
}
