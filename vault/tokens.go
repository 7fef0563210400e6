package vault

import (
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// Token describes a token that is on record.
type Token struct {
	ticketauth.Claims
	// Issuer is the user whom it logs in as, unless another of an SSO user's zones is asked for.
	Issuer string
}

var errNoToken = NotFound.Errorf("there is no such token: `ticketfs token ls` lists the ids")

func (c *call) describeToken(t *meta.Token) Token {
	return Token{Claims: t.Claims, Issuer: c.nameOf(c.Account(t.User))}
}

// tokensOf returns those that log in as a user, or as a member who has that user's password.
func (c *call) tokensOf(user *meta.Account) []*meta.Token {
	return slices.DeleteFunc(c.TokensOf(personOf(c.Tx, user).ID), func(t *meta.Token) bool {
		return t.Person != user.ID && !t.Claims.Admits(subjectOf(c.Tx, user))
	})
}

func (c *call) endTokensOf(user *meta.Account) {
	for _, t := range c.tokensOf(user) {
		c.RemoveToken(t.ID)
	}
}

// onToken runs body on the token that is given whole, or on one of the caller's that is given by its id.
func (v *View) onToken(run runner, verb, name string, body func(*call, *meta.Token)) error {
	what := act{verb: verb}
	err := v.guessAt(what, func(c *call) error {
		_, err := c.findToken(name)
		return err
	})
	if err != nil {
		return err
	}
	return run(what, func(c *call) error {
		t, err := c.findToken(name)
		if err == nil {
			body(c, t)
		}
		return err
	})
}

func (c *call) findToken(name string) (*meta.Token, error) {
	if ticketauth.IsToken(name) {
		return verifyToken(c.Tx, name, c.now)
	}
	if err := c.requireLogin(); err != nil {
		return nil, err
	}
	t := c.Token(parseTokenID(name))
	if t == nil || !c.managesToken(t) {
		return nil, errNoToken
	}
	return t, nil
}

// Token describes a valid token, which is given whole or by its id.
func (v *View) Token(name string) (token Token, err error) {
	err = v.onToken(v.read, "token show", name, func(c *call, t *meta.Token) { token = c.describeToken(t) })
	return token, err
}

// RevokeToken ends a token, which is given whole or by its id, and the mounts that were made with it.
func (v *View) RevokeToken(name string) (token Token, err error) {
	err = v.onToken(v.govern, "token revoke", name, func(c *call, t *meta.Token) {
		token = c.describeToken(t)
		c.act.detail = t.ID.String() + " of " + token.Issuer
		c.RemoveToken(t.ID)
	})
	return token, err
}

// RevokeTokens ends all of a user's tokens, or all the caller's if name is empty. It returns how many.
func (v *View) RevokeTokens(name string) (count int, err error) {
	err = v.govern(act{verb: "token revoke-all"}, func(c *call) error {
		if err := c.requireLogin(); err != nil {
			return err
		}
		user, err := personOf(c.Tx, c.Account(c.who.User)), error(nil)
		if name != "" {
			user, err = c.selfOrAnyUser(name)
		}
		if err != nil {
			return err
		}
		tokens := slices.DeleteFunc(c.tokensOf(user), func(t *meta.Token) bool { return !c.managesToken(t) })
		for _, t := range tokens {
			c.RemoveToken(t.ID)
		}
		c.act.detail, count = c.nameOf(user), len(tokens)
		return nil
	})
	return count, err
}

// Tokens lists the caller's tokens that have not expired, oldest first. An admin is shown everyone's.
func (v *View) Tokens() (tokens []Token, err error) {
	err = v.survey(act{verb: "token ls"}, func(c *call) error {
		if err := c.requireLogin(); err != nil {
			return err
		}
		visible := c.Tokens()
		if !c.isAdmin() {
			visible = slices.Values(c.TokensOf(personOf(c.Tx, c.Account(c.who.User)).ID))
		}
		for t := range visible {
			if c.now.Before(t.Claims.Expires()) && c.managesToken(t) {
				tokens = append(tokens, c.describeToken(t))
			}
		}
		return nil
	})
	return tokens, err
}

func (v *Vault) forgetExpiredTokens(now time.Time) error {
	var expired []meta.TokenID
	err := v.catalog.Snapshot(func(tx *meta.Tx) error {
		for t := range tx.Tokens() {
			if !now.Before(t.Claims.Expires()) {
				expired = append(expired, t.ID)
			}
		}
		return nil
	})
	for batch := range slices.Chunk(expired, batchSize) {
		if err != nil {
			break
		}
		err = v.update(func(tx *meta.Tx) error {
			for _, id := range batch {
				tx.RemoveToken(id)
			}
			return nil
		})
	}
	return err
}
