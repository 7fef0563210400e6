package meta

import (
	"iter"
	"time"

	"ticketfs/ticketauth"
)

// Account is a user or a group. The two share one set of names in each zone.
type Account struct {
	ID      ticketauth.Principal `cbor:"1,keyasint"`
	Name    string               `cbor:"2,keyasint"`
	Zone    string               `cbor:"3,keyasint"`
	IsGroup bool                 `cbor:"4,keyasint,omitempty"`
	Created time.Time            `cbor:"5,keyasint"`
	// Deleted frees the name. The record stays, so that whatever still lists it can be explained.
	Deleted bool `cbor:"6,keyasint,omitempty"`

	Admin        bool                   `cbor:"7,keyasint,omitempty"`
	Disabled     bool                   `cbor:"8,keyasint,omitempty"`
	Groups       []ticketauth.Principal `cbor:"9,keyasint,omitempty"`
	PasswordHash string                 `cbor:"10,keyasint,omitempty"`
	// OSUser is the uid that is this user without a password.
	OSUser *uint32 `cbor:"11,keyasint,omitempty"`
	// SSO is the user of an SSO zone whom this one stands for, and whose password they log in with.
	SSO ticketauth.Principal `cbor:"12,keyasint,omitempty"`
	// Grants are the scopes of the tokens that the user, or the group's members, may issue.
	Grants []ticketauth.Scope `cbor:"13,keyasint,omitempty"`
}

// Account returns nil if there never was such an account.
func (tx *Tx) Account(id ticketauth.Principal) *Account { return tx.accounts.get(tx, uint64(id)) }

// AccountNamed returns nil if nobody has the name now.
func (tx *Tx) AccountNamed(zone, name string) *Account {
	return tx.accounts.get(tx, tx.getNumber(nameKey(zone, name)))
}

// EditAccount returns an existing account for changing.
func (tx *Tx) EditAccount(id ticketauth.Principal) *Account {
	tx.policyChanged = true
	return tx.accounts.edit(tx, uint64(id))
}

// AddAccount gives a an id, and returns it for changing. Its name must be free.
func (tx *Tx) AddAccount(a Account) *Account {
	a.ID = ticketauth.Principal(tx.advance(accountKeys, 1))
	return tx.accounts.add(uint64(a.ID), &a)
}

// Accounts yields the accounts that are not deleted.
func (tx *Tx) Accounts() iter.Seq[*Account] {
	return func(yield func(*Account) bool) {
		for a := range tx.accounts.all(tx) {
			if !a.Deleted && !yield(a) {
				return
			}
		}
	}
}

func (tx *Tx) indexAccount(before, after *Account) {
	switch at := nameKey(after.Zone, after.Name); {
	case after.Deleted && !before.Deleted:
		tx.writer.Delete(at)
	case before.ID == 0:
		tx.setNumber(at, uint64(after.ID))
	}
}
