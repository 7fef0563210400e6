package vault

import (
	"errors"
	"math"
	"slices"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// payer returns the caller's ticket, or zero.
func (c *call) payer() meta.TicketID {
	if c.ticket == nil {
		return 0
	}
	return c.ticket.ID
}

// afford refuses a cost that would take the caller's ticket, or one up its chain, past a limit.
func (c *call) afford(cost ticketauth.Counts) error {
	for ticket := range c.Chain(c.payer()) {
		if _, err := ticket.Terms.Limits.Charge(ticket.Used, cost); err != nil {
			return ruleError(err)
		}
	}
	return nil
}

// Afford refuses work that would take the view's ticket past a limit, before any of it is begun.
func (v *View) Afford(action string, item ID, cost ticketauth.Counts) error {
	return v.read(act{verb: action, item: item}, func(c *call) error {
		err := c.afford(cost)
		if errors.Is(err, ticketauth.UsedUp) {
			return Denied.Errorf("this takes %d uses, one for each file, and the ticket has fewer left", cost.Uses)
		}
		return err
	})
}

// charge adds a cost, or a refund, to the caller's ticket. It commits with the change that it pays for.
func (c *call) charge(cost ticketauth.Counts) error {
	if err := c.afford(cost); err != nil {
		return err
	}
	count(c.Tx, c.payer(), cost)
	return nil
}

func count(tx *meta.Tx, id meta.TicketID, change ticketauth.Counts) {
	if change == (ticketauth.Counts{}) {
		return
	}
	for ticket := range tx.Chain(id) {
		tx.SetCounts(ticket.ID, ticket.Used.Plus(change))
	}
}

// spentLastUse reports whether the ticket has no use left. A call that took the last one syncs, so
// that it does not come back after a power cut.
func (c *call) spentLastUse() bool { return c.isSpent(c.payer()) }

func (c *call) isSpent(id meta.TicketID) bool { return c.left(id).Uses == 0 }

// Unlimited is what is left where there is no limit.
const Unlimited = math.MaxInt64

// left returns how many more uses, files and bytes a ticket's chain allows.
func (c *call) left(id meta.TicketID) ticketauth.Counts {
	left := ticketauth.Counts{Uses: Unlimited, Files: Unlimited, Bytes: Unlimited}
	within := func(left, limit, used int64) int64 {
		if limit == 0 {
			return left
		}
		return min(left, max(0, limit-used))
	}
	for t := range c.Chain(id) {
		left.Uses = within(left.Uses, t.Terms.Limits.Uses, t.Used.Uses)
		left.Files = within(left.Files, t.Terms.Limits.Files, t.Used.Files)
		left.Bytes = within(left.Bytes, t.Terms.Limits.Bytes, t.Used.Bytes)
	}
	return left
}

// termsOf returns a ticket's terms, with the tightest expiry and limits of its chain.
func (c *call) termsOf(ticket *meta.Ticket) ticketauth.Terms {
	terms := ticket.Terms
	for above := range c.Chain(ticket.Parent) {
		terms = terms.Within(above.Terms)
	}
	return terms
}

// nameCost is what one name of n counts for.
func nameCost(n *meta.Node) ticketauth.Counts {
	if n.IsCollection() {
		return ticketauth.Counts{Collections: 1}
	}
	return ticketauth.Counts{Files: 1}
}

// extent is a file's size, and how far space is reserved for it.
type extent struct{ size, reserved int64 }

func extentOf(n *meta.Node) extent { return extent{size: n.Size, reserved: n.Reserved} }

// paid is the length that has been charged for.
func (e extent) paid() int64 { return max(e.size, e.reserved) }

// resize gives an edited node its new extent, and charges or refunds the difference.
func (c *call) resize(n *meta.Node, to extent) error {
	from, cost := extentOf(n).paid(), int64(0)
	if to.paid() > from {
		n.Shares, cost = n.Shares.Grow(c.payer(), from, to.paid()), to.paid()-from
	} else if to.paid() < from {
		n.Shares, cost = n.Shares.Cut(c.payer(), to.paid())
		cost = -cost
	}
	n.Size, n.Reserved = to.size, 0
	if to.reserved > to.size {
		n.Reserved = to.reserved
	}
	return c.charge(ticketauth.Counts{Bytes: cost})
}

// payersOf returns the tickets that have paid for some part of n.
func payersOf(tx *meta.Tx, n *meta.Node) []meta.TicketID {
	var payers []meta.TicketID
	for _, share := range n.Shares {
		payers = append(payers, share.Ticket)
	}
	for _, attribute := range tx.Attributes(n) {
		payers = append(payers, attribute.Payer)
	}
	for _, name := range n.Names {
		payers = append(payers, name.Payer)
	}
	if n.Orphan != nil {
		payers = append(payers, n.Orphan.Payer)
	}
	slices.Sort(payers)
	return slices.DeleteFunc(slices.Compact(payers), func(id meta.TicketID) bool { return id == 0 })
}

// storedBy returns what a ticket has paid for in n, and would get back by deleting it.
func storedBy(tx *meta.Tx, ticket meta.TicketID, n *meta.Node) ticketauth.Counts {
	var stored ticketauth.Counts
	_, stored.Bytes = n.Shares.Cut(ticket, 0)
	for _, attribute := range tx.Attributes(n) {
		if attribute.Payer == ticket {
			stored.Bytes += attribute.Paid
		}
	}
	for _, name := range n.Names {
		if name.Payer == ticket {
			stored = stored.Plus(nameCost(n))
		}
	}
	if n.Orphan != nil && n.Orphan.Payer == ticket {
		stored = stored.Plus(nameCost(n))
	}
	return stored
}
