package vault

import (
	"errors"
	"fmt"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// Ticket describes a ticket as one caller may see it.
type Ticket struct {
	// Parent is the ticket that it was narrowed from, or zero.
	ID, Parent ticketauth.TicketID
	Item       ID
	// String is shown only to the issuer, to admins, and to the holder of it or of one up its chain.
	String string
	Mode   ticketauth.Mode
	// Path is empty if the caller cannot see the item.
	Path               string
	IsCollection       bool
	Issuer, IssuerZone string
	// IssuerFullName is name#zone, or the bare name in the vault's own zone.
	IssuerFullName string
	// Expires is zero for never. It and Limits are the tightest of the ticket's chain.
	Issued, Expires time.Time
	Limits          ticketauth.Limits
	// Left is Unlimited where there is no limit.
	Used, Left           ticketauth.Counts
	Users, Groups, Hosts []string
	// Obstacle says why the ticket works for nobody just now. It is empty if it works.
	Obstacle    string
	LastRefusal *AuditRow
}

var errStringTaken = Exists.Errorf("another ticket has that string: choose a different one, or let ticketfs make one")

// CreateTicket issues a ticket on an item that the caller owns. An empty text has one generated.
func (v *View) CreateTicket(path string, mode ticketauth.Mode, text string, terms TermsChange) (ticket Ticket, err error) {
	create := func() error {
		return v.govern(act{verb: "ticket create"}, func(c *call) error {
			item, err := c.findWith(ticketauth.Own, path)
			if err == nil {
				ticket, err = c.issue(meta.Ticket{String: text, Issuer: c.who.User}, item, mode, terms)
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

// issue completes a ticket that the caller may issue, and stores it.
func (c *call) issue(ticket meta.Ticket, item *meta.Node, mode ticketauth.Mode, change TermsChange) (_ Ticket, err error) {
	if mode, err = ticketauth.ParseMode(string(mode)); err != nil {
		return Ticket{}, Invalid.wrap(err)
	}
	switch {
	case !item.IsCollection() && !item.IsDataObject():
		return Ticket{}, Invalid.Errorf("a ticket is for a collection or a regular file, and symlinks are not followed")
	case c.isTrashed(item):
		return Ticket{}, Denied.Errorf("no ticket reaches into the trash: move the item out of it first")
	case !item.IsCollection() && mode == ticketauth.DropTicket:
		return Ticket{}, Invalid.Errorf("a drop ticket is for a collection, and that is a file")
	}
	if ticket.Terms, err = c.changeTerms(ticketauth.NewTerms(mode), change); err != nil {
		return Ticket{}, err
	}
	if taken := c.TicketWithString(ticket.String); taken != nil && c.endOf(taken) == nil {
		return Ticket{}, errStringTaken
	}
	ticket.Item, ticket.Issued = item.ID, c.now
	c.act.ticket = c.AddTicket(ticket)
	c.act.detail = fmt.Sprintf("id=%d %s", c.act.ticket.ID, c.describeTerms(ticket.Terms))
	return c.describeTicket(c.act.ticket), nil
}

// endOf says why a ticket is over for good, if it is.
func (c *call) endOf(ticket *meta.Ticket) error {
	if err := c.inForce(ticket); errors.Is(err, ticketauth.Revoked) || errors.Is(err, ticketauth.ItemDeleted) {
		return ruleError(err)
	}
	return nil
}

// OwnTicket describes the view's own ticket.
func (v *View) OwnTicket() (ticket Ticket, err error) {
	err = v.read(act{verb: "ticket show"}, func(c *call) error {
		if c.ticket == nil {
			return NotFound.Errorf("there is no ticket")
		}
		ticket = c.describeTicket(c.ticket)
		return nil
	})
	return ticket, err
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

// RevokeTicket ends a ticket that the caller issued or narrowed, or whose item they own. Those narrowed
// from it end with it.
func (v *View) RevokeTicket(reference string) (Ticket, error) {
	return v.withTicket(v.govern, "ticket rm", reference, func(c *call, ticket *meta.Ticket) error {
		if !c.answersFor(ticket.Issuer) && !c.ownsItemOf(ticket) && !c.holdsAbove(ticket) {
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
	terms := c.termsOf(t)
	ticket := Ticket{
		ID: t.ID, Parent: t.Parent, Item: t.Item, Mode: terms.Mode, Issued: t.Issued, Expires: terms.Expires,
		Limits: terms.Limits, Used: t.Used, Left: c.left(t.ID),
	}
	if err := c.inForce(t); err != nil {
		ticket.Obstacle = err.Error()
	} else if c.isSpent(t.ID) {
		ticket.Obstacle = ticketauth.UsedUp.Error()
	}
	item := c.Node(t.Item)
	ticket.IsCollection = item != nil && item.IsCollection()
	if c.ticket != nil {
		// A holder learns the limits, and nothing about the vault or its people.
		ticket.String = t.String
		return ticket
	}
	if item != nil && c.sees(item) {
		ticket.Path = c.pathOf(item, anyName)
	}
	if issuer := c.Account(t.Issuer); issuer != nil {
		ticket.Issuer, ticket.IssuerZone, ticket.IssuerFullName = issuer.Name, issuer.Zone, c.nameOf(issuer)
	}
	ticket.Users, ticket.Groups, ticket.Hosts = c.names(t.Terms.Users), c.names(t.Terms.Groups), t.Terms.Hosts
	if c.answersFor(t.Issuer) {
		if ticket.String = t.String; t.Refusal != nil {
			ticket.LastRefusal = new(auditRowOf(*t.Refusal))
		}
	}
	return ticket
}
