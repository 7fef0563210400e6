package vault

// What a caller may do, beyond their right on an item.

import (
	"slices"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

func (c *call) isAdmin() bool { return c.ticket == nil && c.who.Admin }

func (c *call) requireAdmin() error {
	switch {
	case c.ticket != nil:
		return Denied.Errorf("this needs an admin, and a ticket's rights replace the user's: leave the ticket out")
	case !c.who.Admin:
		return Denied.Errorf("this needs an admin, and %s is not one", c.nameOf(c.Account(c.who.User)))
	}
	return nil
}

func (c *call) requireLogin() error {
	if c.ticket != nil || c.who.User == anonymousUser {
		return Denied.Errorf("this needs a login, and no ticket: log in with --user")
	}
	return nil
}

// requireFirstHandLogin keeps whatever stands in for a password from being turned into a new token.
func (c *call) requireFirstHandLogin() error {
	if c.view.temporary {
		return errTemporary
	}
	if c.requireLogin() != nil || c.view.token != nil {
		return Denied.Errorf("only a caller who gave their password, or is known by their OS account, may issue a token: log in with --user, and no ticket")
	}
	return nil
}

// requireGrant holds for admins too, who can give themselves what they lack.
func (c *call) requireGrant(scope ticketauth.Scope) error {
	if c.firstWithGrant(scope, c.who.User, c.who.Groups) != nil {
		return nil
	}
	return Denied.Errorf("this token needs the grant %s, which %s does not have: ask an admin", scope.Grant(), c.nameOf(c.Account(c.who.User)))
}

// firstWithGrant returns the account if it has a grant itself, or else a group that gives it, or nil.
func (c *call) firstWithGrant(scope ticketauth.Scope, id ticketauth.Principal, groups []ticketauth.Principal) *meta.Account {
	for _, id := range append([]ticketauth.Principal{id}, groups...) {
		if account := c.Account(id); account != nil && slices.Contains(account.Grants, scope) {
			return account
		}
	}
	return nil
}

// isPerson reports whether the caller is logged in as a user, or as a member who has that user's password.
func (c *call) isPerson(id ticketauth.Principal) bool {
	return c.requireLogin() == nil && personOf(c.Tx, c.Account(c.who.User)).ID == id
}

// managesToken reports whether the caller may list and revoke a token. A login by a token for one zone
// reaches only the tokens that hold in that zone.
func (c *call) managesToken(t *meta.Token) bool {
	if c.isAdmin() {
		return true
	}
	everyZone := c.view.token == nil || c.view.token.Claims.Bounds.IsSSO()
	return c.isPerson(t.Person) && (everyZone || t.Claims.Admits(subjectOf(c.Tx, c.Account(c.who.User))))
}

// seesACL reports whether the caller may know who made n, and who has access to it.
func (c *call) seesACL(n *meta.Node) bool { return c.ticket == nil && c.right(n) >= ticketauth.Read }

// seesAccount reports whether the caller may know all about a user or a group.
func (c *call) seesAccount(id ticketauth.Principal) bool {
	return c.answersFor(id) || (c.ticket == nil && slices.Contains(c.who.Groups, id))
}

// ownsItemOf reports whether the caller may list, change and delete a ticket.
func (c *call) ownsItemOf(ticket *meta.Ticket) bool {
	item := c.Node(ticket.Item)
	return c.isAdmin() || (item != nil && c.right(item) == ticketauth.Own)
}

// holdsAbove reports whether a ticket was narrowed from the caller's, directly or not.
func (c *call) holdsAbove(ticket *meta.Ticket) bool {
	for above := range c.Chain(ticket.Parent) {
		if above.ID == c.payer() {
			return true
		}
	}
	return false
}

func (c *call) requireMayNarrow() error {
	if c.ticket == nil || c.ticket.Terms.Mode != ticketauth.WriteTicket {
		return Denied.Errorf("only a write ticket can be narrowed")
	}
	return nil
}

// answersFor reports whether the caller may see the strings and audit rows of an issuer's tickets.
func (c *call) answersFor(issuer ticketauth.Principal) bool {
	return c.isAdmin() || (c.ticket == nil && c.who.User == issuer)
}

// allowedMode drops the bits that a ticket's holder may not set. They are dropped, not refused,
// so that unpacking an archive works.
func (c *call) allowedMode(mode uint32) uint32 {
	if c.ticket != nil {
		return mode &^ (syscall.S_ISUID | syscall.S_ISGID)
	}
	return mode
}

// mayChown reports whether the numeric owners that the caller gives are stored.
func (c *call) mayChown() bool { return c.ticket == nil }

func (c *call) requireMayMake(spec Spec) error {
	if kind := spec.Mode & syscall.S_IFMT; c.ticket != nil && (kind == syscall.S_IFCHR || kind == syscall.S_IFBLK) {
		return Forbidden.Errorf("a ticket cannot make devices")
	}
	return nil
}
