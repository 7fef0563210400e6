package meta

import (
	"fmt"

	"ticketfs/ticketauth"
)

func (c *checker) checkTickets() {
	var last TicketID
	for t := range c.Tickets() {
		last = t.ID
		c.expectMark(t.Item, issuedKey(t.Item, t.ID), t.live(), func(tx *Tx) bool {
			now := tx.Ticket(t.ID)
			return now != nil && now.live()
		})
		if t.live() && c.Node(t.Item) != nil && c.nodeOrBlank(t.Item).Orphan == nil {
			c.expectNumber(stringKey(t.String), uint64(t.ID), fmt.Sprintf("ticket %d cannot be found by its string", t.ID), func(tx *Tx) bool {
				holder := tx.TicketWithString(t.String)
				return holder != nil && holder.live() && holder.String == t.String
			})
		}
	}
	c.expectCounter(ticketKeys, uint64(last), "tickets")
}

func (c *checker) checkAccounts() {
	var last ticketauth.Principal
	for a := range c.accounts.all(c.Tx) {
		if last = a.ID; a.Deleted {
			continue
		}
		c.expectNumber(nameKey(a.Zone, a.Name), uint64(a.ID), fmt.Sprintf("the account %q cannot be found by its name", a.Name), func(tx *Tx) bool {
			holder := tx.AccountNamed(a.Zone, a.Name)
			return holder != nil && !holder.Deleted && holder.Zone == a.Zone && holder.Name == a.Name
		})
	}
	c.expectCounter(accountKeys, uint64(last), "accounts")
}

// checkTokens finds those that a new password would fail to end.
func (c *checker) checkTokens() {
	var last TokenID
	for t := range c.Tokens() {
		last = t.ID
		if at := personKey(t.Person, t.ID); c.get(at) == nil {
			c.fault(0, fmt.Sprintf("token %s is not listed among its user's", t.ID), func(tx *Tx) { tx.mark(at, false, tx.Token(t.ID) != nil) })
		}
	}
	c.expectCounter(tokenKeys, uint64(last), "tokens")
}

func (c *checker) expectMark(node ID, at string, wanted bool, stillWanted func(*Tx) bool) {
	if wanted && c.get(at) == nil {
		c.fault(node, fmt.Sprintf("it is missing from the index %q", at[:1]), func(tx *Tx) { tx.mark(at, false, stillWanted(tx)) })
	}
}

// expectNumber's repair leaves a key alone if it is rightly taken by now.
func (c *checker) expectNumber(at string, number uint64, text string, rightlyTaken func(*Tx) bool) {
	if c.getNumber(at) != number {
		c.fault(0, text, func(tx *Tx) {
			if !rightlyTaken(tx) {
				tx.setNumber(at, number)
			}
		})
	}
}

// expectCounter finds a counter that is behind its records, so that a new one would overwrite an old.
func (c *checker) expectCounter(kind string, last uint64, records string) {
	if at := counterKeys + kind; c.getNumber(at) < last {
		c.fault(0, "the ids of some "+records+" would be given out again", func(tx *Tx) { tx.setNumber(at, max(last, tx.getNumber(at))) })
	}
}
