package vault

import (
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// Every call walks a ticket's chain, and a holder must not be able to fill the catalog.
const (
	maxChain       = 8
	maxDescendants = 1000
)

// NarrowTicket derives from the view's write ticket a child, for its item or one beneath it.
// Whatever terms the child is given, each of its calls is also bound by those up its chain.
func (v *View) NarrowTicket(path string, mode ticketauth.Mode, terms TermsChange) (ticket Ticket, err error) {
	text := ticketauth.NewString()
	err = v.govern(act{verb: "ticket narrow"}, func(c *call) error {
		if err := c.requireMayNarrow(); err != nil {
			return err
		}
		item, err := c.find(path)
		switch {
		case err != nil:
			return err
		case len(slices.Collect(c.Chain(c.ticket.ID))) >= maxChain:
			return LimitReached.Errorf("a chain of narrowed tickets may be %d long: narrow one higher up", maxChain)
		case c.firstOf(c.ticket).Descendants >= maxDescendants:
			return LimitReached.Errorf("%d tickets have been narrowed from the same first one, which is the most: ask its issuer for a new one", maxDescendants)
		}
		child := meta.Ticket{String: text, Issuer: c.ticket.Issuer, Parent: c.ticket.ID}
		c.countDescendant(&child, +1)
		ticket, err = c.issue(child, item, mode, terms)
		return err
	})
	return ticket, err
}

// firstOf returns the ticket at the top of a chain.
func (c *call) firstOf(ticket *meta.Ticket) *meta.Ticket {
	for above := range c.Chain(ticket.Parent) {
		ticket = above
	}
	return ticket
}

func (c *call) countDescendant(ticket *meta.Ticket, change int64) {
	if first := c.firstOf(ticket); first != ticket && first.Parent == 0 {
		c.EditTicket(first.ID).Descendants += change
	}
}

// endChildrenOfEnded only tidies: such tickets have been refused since their parent ended.
func (v *Vault) endChildrenOfEnded() error {
	var ids []meta.TicketID
	err := v.catalog.Snapshot(func(tx *meta.Tx) error {
		for ticket := range tx.Tickets() {
			if ticket.Parent != 0 && ticket.Ending == meta.NotEnded && adminCall(tx).endOf(ticket) != nil {
				ids = append(ids, ticket.ID)
			}
		}
		return nil
	})
	for batch := range slices.Chunk(ids, batchSize) {
		if err != nil {
			break
		}
		err = v.update(func(tx *meta.Tx) error {
			for _, id := range batch {
				ticket := tx.EditTicket(id)
				ticket.Ending, ticket.Ended = meta.Revoked, time.Now()
			}
			return nil
		})
	}
	return err
}
