package vault

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// Ticket describes a ticket as one caller may see it.
type Ticket struct {
	ID ticketauth.TicketID
	// String is shown only to the issuer and to admins.
	String string
	Mode   ticketauth.Mode
	// Path is empty if the caller cannot see the item.
	Path               string
	IsCollection       bool
	Issuer, IssuerZone string
	// Expires is zero for never.
	Issued, Expires      time.Time
	Limits               ticketauth.Limits
	Used                 ticketauth.Counts
	Users, Groups, Hosts []string
	// Obstacle says why the ticket works for nobody just now. It is empty if it works.
	Obstacle    string
	LastRefusal *AuditRow
}

var errStringTaken = Exists.Errorf("another ticket has that string: choose a different one, or let ticketfs make one")

// CreateTicket issues a ticket on an item that the caller owns. An empty text has one generated.
func (v *View) CreateTicket(path string, mode ticketauth.Mode, text string, terms TermsChange) (ticket Ticket, err error) {
	if _, err := ticketauth.ParseMode(string(mode)); err != nil {
		return Ticket{}, Invalid.wrap(err)
	}
	create := func() error {
		return v.govern(act{verb: "ticket create"}, func(c *call) error {
			issued, err := c.issue(path, mode, text, terms)
			if err == nil {
				ticket = c.describeTicket(issued)
			}
			return err
		})
	}
	if text == "" {
		text = ticketauth.NewString()
		err = create()
		return ticket, err
	}
	if err := ticketauth.CheckString(text); err != nil {
		return Ticket{}, Invalid.wrap(err)
	}
	err = v.guess(create)
	return ticket, err
}

func (c *call) issue(path string, mode ticketauth.Mode, text string, change TermsChange) (*meta.Ticket, error) {
	item, err := c.findWith(ticketauth.Own, path)
	if err != nil {
		return nil, err
	}
	if !item.IsCollection() && !item.IsDataObject() {
		return nil, atPath(path, Invalid.Errorf("a ticket is for a collection or a regular file, and symlinks are not followed"))
	}
	terms, err := c.changeTerms(ticketauth.NewTerms(mode), change)
	if err != nil {
		return nil, err
	}
	if taken := c.TicketWithString(text); taken != nil && c.endOf(taken) == nil {
		return nil, errStringTaken
	}
	c.act.ticket = c.AddTicket(meta.Ticket{String: text, Item: item.ID, Issuer: c.who.User, Issued: c.now, Terms: terms})
	c.act.detail = c.describeTerms(terms)
	return c.act.ticket, nil
}

// endOf says why a ticket is over for good, if it is.
func (c *call) endOf(ticket *meta.Ticket) error {
	if err := c.inForce(ticket); errors.Is(err, ticketauth.Revoked) || errors.Is(err, ticketauth.ItemDeleted) {
		return ruleError(err)
	}
	return nil
}

// findTicket resolves a string or an id. "id:" in front, or "string:", settles which is meant.
// A ticket that the caller has no business with is as unknown as one that does not exist.
func (v *View) findTicket(what act, reference string) (id meta.TicketID, err error) {
	err = v.guess(func() error {
		return v.read(what, func(c *call) error {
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
	})
	return id, err
}

// concerning returns the ticket if the caller issued it, owns its item or holds it.
func (c *call) concerning(ticket *meta.Ticket) *meta.Ticket {
	if ticket != nil && (ticket.ID == c.payer() || c.answersFor(ticket.Issuer) || c.ownsItemOf(ticket)) {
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

// Ticket describes the ticket that has a string or id.
func (v *View) Ticket(reference string) (Ticket, error) {
	v.vault.report("write the audit", v.vault.flushAudit()) // That brings the last refusal up to date.
	return v.withTicket(v.read, "ticket show", reference, func(*call, *meta.Ticket) error { return nil })
}

var errNotTicketOwner = Denied.Errorf("only the owners of a ticket's item may do that")

// ChangeTicket changes the terms of a ticket on an item that the caller owns. Its counts stay.
func (v *View) ChangeTicket(reference string, change TermsChange) (Ticket, error) {
	return v.withTicket(v.govern, "ticket set", reference, func(c *call, ticket *meta.Ticket) error {
		if !c.ownsItemOf(ticket) {
			return errNotTicketOwner
		}
		terms, err := c.changeTerms(ticket.Terms, change)
		if err == nil {
			c.EditTicket(ticket.ID).Terms, c.act.detail = terms, c.describeTerms(terms)
		}
		return err
	})
}

// RevokeTicket ends a ticket that the caller issued, or whose item they own.
func (v *View) RevokeTicket(reference string) (Ticket, error) {
	return v.withTicket(v.govern, "ticket rm", reference, func(c *call, ticket *meta.Ticket) error {
		if !c.answersFor(ticket.Issuer) && !c.ownsItemOf(ticket) {
			return errNotTicketOwner
		}
		ticket = c.EditTicket(ticket.ID)
		ticket.Ending, ticket.Ended = meta.Revoked, c.now
		return nil
	})
}

// Tickets visits the tickets that concern the caller, oldest first: those on the item at path or,
// for an empty path, all.
func (v *View) Tickets(path string, visit func(Ticket) error) error {
	v.vault.report("write the audit", v.vault.flushAudit())
	return v.survey(act{verb: "ticket ls"}, func(c *call) error {
		tickets := c.Tickets()
		if path != "" {
			item, err := c.find(path)
			if err != nil {
				return err
			}
			tickets = c.TicketsOn(item.ID)
		}
		for ticket := range tickets {
			if c.concerning(ticket) != nil && c.endOf(ticket) == nil {
				if err := visit(c.describeTicket(ticket)); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func (c *call) describeTicket(t *meta.Ticket) Ticket {
	ticket := Ticket{ID: t.ID, Mode: t.Terms.Mode, Issued: t.Issued, Expires: t.Terms.Expires, Limits: t.Terms.Limits, Used: t.Used}
	if err := c.inForce(t); err != nil {
		ticket.Obstacle = err.Error()
	} else if t.Terms.Limits.Spent(t.Used) {
		ticket.Obstacle = ticketauth.UsedUp.Error()
	}
	item := c.Node(t.Item)
	ticket.IsCollection = item != nil && item.IsCollection()
	if c.ticket != nil {
		return ticket // A holder learns the limits, and nothing about the vault or its people.
	}
	if item != nil && c.sees(item) {
		ticket.Path = c.pathOf(item, anyName)
	}
	if issuer := c.Account(t.Issuer); issuer != nil {
		ticket.Issuer, ticket.IssuerZone = issuer.Name, issuer.Zone
	}
	ticket.Users, ticket.Groups, ticket.Hosts = c.names(t.Terms.Users), c.names(t.Terms.Groups), t.Terms.Hosts
	if c.answersFor(t.Issuer) {
		if ticket.String = t.String; t.Refusal != nil {
			ticket.LastRefusal = new(auditRowOf(*t.Refusal))
		}
	}
	return ticket
}
