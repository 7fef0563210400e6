package vault

// Finding the ticket that a caller names, by its string or its id.

import (
	"strconv"
	"strings"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// findTicket resolves a string or an id. "id:" in front, or "string:", settles which is meant.
// A ticket that the caller has no business with is as unknown as one that does not exist.
func (v *View) findTicket(what act, reference string) (id meta.TicketID, err error) {
	lookUp := v.guessAt
	if strings.HasPrefix(reference, "id:") {
		lookUp = v.read // An id is no secret.
	}
	err = lookUp(what, func(c *call) error {
		var byString, byID *meta.Ticket
		if !strings.HasPrefix(reference, "id:") {
			byString = c.concerning(c.TicketWithString(strings.TrimPrefix(reference, "string:")))
		}
		if number, err := strconv.ParseUint(strings.TrimPrefix(reference, "id:"), 10, 64); err == nil {
			byID = c.concerning(c.Ticket(meta.TicketID(number)))
		}
		switch {
		case byString == nil && byID == nil:
			return ruleError(ticketauth.Unknown)
		case byString == nil || (byID != nil && c.endOf(byString) != nil):
			id = byID.ID
		case byID == nil || byID.ID == byString.ID || c.endOf(byID) != nil:
			id = byString.ID
		default:
			return Invalid.Errorf("that is one ticket's string and another's id: put string: or id: in front")
		}
		return nil
	})
	return id, err
}

// concerning returns the ticket if the caller issued it, owns its item, or holds it or one up its chain.
func (c *call) concerning(ticket *meta.Ticket) *meta.Ticket {
	if ticket != nil && (ticket.ID == c.payer() || c.holdsAbove(ticket) || c.answersFor(ticket.Issuer) || c.ownsItemOf(ticket)) {
		return ticket
	}
	return nil
}

// withTicket runs a call on a ticket that has not ended, and returns the ticket as that leaves it.
func (v *View) withTicket(run runner, verb, reference string, body func(*call, *meta.Ticket) error) (result Ticket, err error) {
	id, err := v.findTicket(act{verb: verb}, reference)
	if err != nil {
		return Ticket{}, err
	}
	err = run(act{verb: verb}, func(c *call) error {
		ticket := c.concerning(c.Ticket(id))
		if ticket == nil {
			return ruleError(ticketauth.Unknown)
		}
		c.act.ticket = ticket
		if c.ownsItemOf(ticket) {
			c.act.item = ticket.Item
		}
		if err := c.endOf(ticket); err != nil {
			return err
		}
		err := body(c, ticket)
		result = c.describeTicket(c.Ticket(id))
		return err
	})
	if err != nil {
		return Ticket{}, err
	}
	return result, nil
}
