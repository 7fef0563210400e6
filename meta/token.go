package meta

import (
	"cmp"
	"iter"
	"math"
	"strconv"

	"ticketfs/ticketauth"
)

// TokenID names a token. Ids are never reused.
type TokenID uint64

func (id TokenID) String() string { return strconv.FormatUint(uint64(id), 10) }

// Token is the record of a token that has not been ended. The token itself is not kept.
type Token struct {
	ID TokenID `cbor:"1,keyasint"`
	// User issued it. Person is the same, or else that user's account in an SSO zone.
	User   ticketauth.Principal `cbor:"2,keyasint"`
	Person ticketauth.Principal `cbor:"3,keyasint"`
	Claims ticketauth.Claims    `cbor:"4,keyasint"`
	// Sum is the token's SHA-256.
	Sum [32]byte `cbor:"5,keyasint"`
}

// Token returns nil if there is no such token on record.
func (tx *Tx) Token(id TokenID) *Token { return tx.tokens.get(tx, uint64(id)) }

// AddToken gives t an id, and returns it for changing.
func (tx *Tx) AddToken(t Token) *Token {
	t.ID = TokenID(tx.advance(tokenKeys, 1))
	return tx.tokens.add(uint64(t.ID), &t)
}

// RemoveToken ends a token.
func (tx *Tx) RemoveToken(id TokenID) {
	tx.policyChanged = true
	tx.tokens.remove(tx, uint64(id))
}

// Tokens yields all the tokens on record, oldest first.
func (tx *Tx) Tokens() iter.Seq[*Token] { return tx.tokens.all(tx) }

// TokensOf returns a person's tokens, oldest first.
func (tx *Tx) TokensOf(person ticketauth.Principal) (tokens []*Token) {
	for _, id := range marked(tx, key(personKeys, person), TokenID(0), math.MaxInt) {
		if t := tx.Token(id); t != nil {
			tokens = append(tokens, t)
		}
	}
	return tokens
}

func (tx *Tx) indexToken(before, after *Token) {
	t := cmp.Or(*after, *before)
	tx.mark(personKey(t.Person, t.ID), before.ID != 0, after.ID != 0)
}
