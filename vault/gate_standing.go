package vault

// Whether a login or a ticket still holds.

import (
	"errors"
	"net/netip"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// checkStanding refuses a caller whose login or ticket no longer holds. It starts every call.
func (c *call) checkStanding() error {
	if c.view.ticket != 0 {
		if c.ticket = c.Ticket(c.view.ticket); c.ticket == nil {
			return ruleError(ticketauth.Unknown)
		}
	}
	user := c.Account(c.view.user)
	if !c.active(user) {
		return Denied.Errorf("the user is disabled or deleted: ask an admin")
	}
	if c.view.passwordHash != "" && c.view.passwordHash != personOf(c.Tx, user).PasswordHash {
		return Denied.Errorf("the user's password has changed: log in again")
	}
	if err := c.checkToken(); err != nil {
		return ruleError(err)
	}
	c.who = identityOf(user)
	if c.ticket == nil {
		return nil
	}
	if err := c.inForce(c.ticket); err != nil {
		return ruleError(err)
	}
	if box := c.madeBox(); box != nil && !c.reaches(c.ticket.Item, box) {
		return ruleError(ticketauth.MovedAway)
	}
	for ticket := range c.Chain(c.ticket.ID) {
		err := ticket.Terms.Admit(c.who, c.view.place, c.resolve)
		if !errors.Is(err, ticketauth.WrongHost) {
			c.unresolved = nil
		}
		if err != nil {
			return ruleError(err)
		}
	}
	return nil
}

func enabled(user *meta.Account) bool { return user != nil && !user.Disabled && !user.Deleted }

// active reports whether a user is enabled, in their SSO zone too.
func (c *call) active(user *meta.Account) bool { return enabled(user) && enabled(personOf(c.Tx, user)) }

// checkToken takes one cached record: the signature was checked at the login.
func (c *call) checkToken() error {
	token := c.view.token
	if token == nil {
		return nil
	}
	if err := token.Claims.InForce(c.now); err != nil || c.Token(token.ID) != nil {
		return err
	}
	return ticketauth.TokenEnded
}

func identityOf(user *meta.Account) ticketauth.Actor {
	return ticketauth.Actor{User: user.ID, Groups: user.Groups, Admin: user.Admin}
}

// inForce says why a ticket works for nobody, if that is so. A narrowed ticket stands only while each
// one up its chain does, and reaches it.
func (c *call) inForce(ticket *meta.Ticket) error {
	var below *meta.Node
	var obstacle error
	for ticket = range c.Chain(ticket.ID) {
		item := c.Node(ticket.Item)
		switch {
		case ticket.Ending == meta.Revoked:
			return ticketauth.Revoked
		case ticket.Ending != meta.NotEnded || item == nil || item.Orphan != nil:
			return ticketauth.ItemDeleted
		case obstacle != nil:
		case c.isTrashed(item):
			obstacle = ticketauth.Trashed
		case below != nil && !c.reaches(item.ID, below):
			obstacle = ticketauth.MovedAway
		default:
			// The issuer's right counts where they issued: on the item of the chain's first ticket.
			issuer := c.issuerOf(ticket, item)
			if ticket.Parent != 0 {
				issuer.Right = ticketauth.Own
			}
			obstacle = ticket.Terms.InForce(issuer, c.now)
		}
		below = item
	}
	if ticket.Parent != 0 {
		return ticketauth.Revoked // Its parent ended long ago, and has been forgotten.
	}
	return obstacle
}

func (c *call) issuerOf(ticket *meta.Ticket, item *meta.Node) ticketauth.Issuer {
	issuer := c.Account(ticket.Issuer)
	if !c.active(issuer) {
		return ticketauth.Issuer{}
	}
	return ticketauth.Issuer{Enabled: true, Right: identityOf(issuer).RightIn(item.ACL)}
}

func (c *call) resolve(name string) []netip.Addr {
	addresses, known := c.view.vault.dns.Known(name)
	if !known {
		c.unresolved = append(c.unresolved, name)
	}
	return addresses
}
