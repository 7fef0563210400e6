package vault

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// maxTokens bounds what one person can make the catalog hold.
const maxTokens = 1000

// NewToken describes a token to issue.
type NewToken struct {
	ticketauth.TokenOptions
	// ClientToken proves who the client is. It may be empty.
	ClientToken string
}

// IssueToken issues a token for the caller, and ends the one that it replaces. The text is not kept.
func (v *View) IssueToken(spec NewToken) (text string, token Token, err error) {
	what := act{verb: "token issue"}
	// A wrong client token is a guess, and must wait its turn outside any change.
	err = v.guessAt(what, func(c *call) error {
		_, err := c.newClaims(spec)
		return err
	})
	if err != nil {
		return "", Token{}, err
	}
	err = v.govern(what, func(c *call) error {
		claims, err := c.newClaims(spec)
		if err != nil {
			return err
		}
		record, err := c.recordToken(claims)
		if err != nil {
			return err
		}
		zone, err := findZone(c.Tx, claims.AuthZone)
		if err != nil {
			return err
		}
		text, err = zone.Keys.Sign(record.Claims)
		record.Sum, token = sha256.Sum256([]byte(text)), c.describeToken(record)
		c.act.detail = fmt.Sprintf("%s scope=%s expires=%s", record.ID, claims.Bounds.Scope(), claims.Expires().UTC().Format(time.RFC3339))
		return err
	})
	return text, token, err
}

// newClaims returns those of the token that is asked for, if the caller may issue it.
func (c *call) newClaims(spec NewToken) (claims ticketauth.Claims, err error) {
	if err := c.requireFirstHandLogin(); err != nil {
		return claims, err
	}
	var client *ticketauth.Claims
	if spec.ClientToken != "" {
		record, err := verifyToken(c.Tx, spec.ClientToken, c.now)
		if err != nil {
			return claims, Denied.Errorf("the client's token is refused: %w", err)
		}
		client = &record.Claims
	}
	claims, err = ticketauth.NewClaims(subjectOf(c.Tx, c.Account(c.who.User)), spec.TokenOptions, client, c.now)
	if _, refused := errors.AsType[ticketauth.TokenRefusal](err); refused {
		return claims, ruleError(err)
	} else if err != nil {
		return claims, Invalid.wrap(err)
	}
	return claims, c.requireGrant(claims.Bounds.Scope())
}

func (c *call) recordToken(claims ticketauth.Claims) (*meta.Token, error) {
	person, kept := personOf(c.Tx, c.Account(c.who.User)).ID, 0
	for _, older := range c.TokensOf(person) {
		if claims.Replaces(older.Claims) || !c.now.Before(older.Claims.Expires()) {
			c.RemoveToken(older.ID)
		} else {
			kept++
		}
	}
	if kept >= maxTokens {
		return nil, LimitReached.Errorf("a user may have %d tokens: revoke some", maxTokens)
	}
	record := c.AddToken(meta.Token{User: c.who.User, Person: person, Claims: claims})
	record.Claims.ID, record.Claims.IssuedOn = record.ID.String(), c.view.vault.hostName
	return record, nil
}

// SetGrant gives a user or a group a grant such as "issue:sso", or takes it away. Tokens that were issued stay.
func (v *View) SetGrant(name, grant string, granted bool) error {
	scope, err := ticketauth.ParseGrant(grant)
	if err != nil {
		return Invalid.wrap(err)
	}
	what := act{verb: "user revoke", detail: name + " " + scope.Grant()}
	if granted {
		what.verb = "user grant"
	}
	return v.govern(what, func(c *call) error {
		if err := c.requireAdmin(); err != nil {
			return err
		}
		account, err := findAccount(c.Tx, name, anyAccount)
		if err != nil {
			return err
		}
		if account.ID == anonymousUser {
			return Invalid.Errorf("anonymous cannot issue tokens")
		}
		if from := c.firstWithGrant(scope, account.ID, account.Groups); !granted && from != nil && from.ID != account.ID {
			return Invalid.Errorf("%s has that grant from the group %s: take it from the group", c.nameOf(account), c.nameOf(from))
		}
		grants := slices.DeleteFunc(slices.Clone(account.Grants), func(s ticketauth.Scope) bool { return s == scope })
		if granted {
			grants = append(grants, scope)
			slices.Sort(grants)
		}
		c.EditAccount(account.ID).Grants = grants
		return nil
	})
}

func grantsOf(account *meta.Account) (grants []string) {
	for _, scope := range account.Grants {
		grants = append(grants, scope.Grant())
	}
	return grants
}
