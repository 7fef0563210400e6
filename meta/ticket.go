package meta

import (
	"iter"
	"time"

	"ticketfs/ticketauth"
)

// TicketID names a ticket. Ids are never reused.
type TicketID = ticketauth.TicketID

// Ending says why a ticket is over for good.
type Ending uint8

// The ways for a ticket to end.
const (
	NotEnded Ending = iota
	Revoked
	ItemDeleted
)

// Ticket is an issued ticket. An ended one is kept for a while, so that its refusals can be explained.
type Ticket struct {
	ID      TicketID             `cbor:"1,keyasint"`
	String  string               `cbor:"2,keyasint"`
	Item    ID                   `cbor:"3,keyasint"`
	Issuer  ticketauth.Principal `cbor:"4,keyasint"`
	Issued  time.Time            `cbor:"5,keyasint"`
	Terms   ticketauth.Terms     `cbor:"6,keyasint"`
	Used    ticketauth.Counts    `cbor:"7,keyasint"`
	Ending  Ending               `cbor:"8,keyasint,omitempty"`
	Ended   time.Time            `cbor:"9,keyasint,omitzero"`
	Refusal *AuditRow            `cbor:"10,keyasint,omitempty"`
	// Parent is the ticket that this one was narrowed from.
	Parent TicketID `cbor:"11,keyasint,omitempty"`
	// Descendants counts, on a ticket that has no parent, all those on record beneath it.
	Descendants int64 `cbor:"12,keyasint,omitempty"`
}

// Chain yields a ticket and those that it was narrowed from, as far as they are on record.
func (tx *Tx) Chain(id TicketID) iter.Seq[*Ticket] {
	return func(yield func(*Ticket) bool) {
		for id != 0 {
			ticket := tx.Ticket(id)
			// A parent is always older, which also rules out a loop.
			if ticket == nil || !yield(ticket) || ticket.Parent >= id {
				return
			}
			id = ticket.Parent
		}
	}
}

// Ticket returns nil if there is no such ticket.
func (tx *Tx) Ticket(id TicketID) *Ticket { return tx.tickets.get(tx, uint64(id)) }

// TicketWithString returns the newest ticket that has the string, or nil.
func (tx *Tx) TicketWithString(text string) *Ticket {
	return tx.tickets.get(tx, tx.getNumber(stringKey(text)))
}

// EditTicket returns an existing ticket for a change that its holders must hear of.
func (tx *Tx) EditTicket(id TicketID) *Ticket {
	tx.policyChanged = true
	return tx.tickets.edit(tx, uint64(id))
}

// SetCounts replaces a ticket's counts. It happens at each open and write, so it wakes no subscriber.
func (tx *Tx) SetCounts(id TicketID, used ticketauth.Counts) {
	tx.tickets.edit(tx, uint64(id)).Used = used
}

// SetRefusal keeps the latest refusal on a ticket, and wakes no subscriber.
func (tx *Tx) SetRefusal(id TicketID, row AuditRow) { tx.tickets.edit(tx, uint64(id)).Refusal = &row }

// AddTicket gives t an id, and returns it for changing. It takes over the string of an ended ticket.
func (tx *Tx) AddTicket(t Ticket) *Ticket {
	t.ID = TicketID(tx.advance(ticketKeys, 1))
	if !tx.Node(t.Item).HasTickets {
		tx.EditNode(t.Item).HasTickets = true
	}
	return tx.tickets.add(uint64(t.ID), &t)
}

// ForgetTicket deletes the record of an ended ticket.
func (tx *Tx) ForgetTicket(id TicketID) { tx.tickets.remove(tx, uint64(id)) }

// Tickets yields every ticket, ended ones too. It is for snapshots.
func (tx *Tx) Tickets() iter.Seq[*Ticket] { return tx.tickets.all(tx) }

// TicketsOn yields an item's tickets that have not ended.
func (tx *Tx) TicketsOn(item ID) iter.Seq[*Ticket] {
	return func(yield func(*Ticket) bool) {
		tx.scan(key(issuedKeys, item), "", func(key string, _ []byte) bool {
			ticket := tx.Ticket(TicketID(lastNumber(key)))
			return ticket == nil || yield(ticket)
		})
	}
}

// EndedTickets lists up to limit ended tickets, from the first above after.
func (tx *Tx) EndedTickets(after TicketID, limit int) []TicketID {
	return marked(tx, endedKeys, after, limit)
}

func (t *Ticket) live() bool { return t.ID != 0 && t.Ending == NotEnded }

func (tx *Tx) indexTicket(before, after *Ticket) {
	id := max(before.ID, after.ID)
	tx.mark(issuedKey(max(before.Item, after.Item), id), before.live(), after.live())
	tx.mark(key(endedKeys, id), before.Ending != NotEnded, after.Ending != NotEnded)
	switch {
	case before.ID == 0:
		tx.setNumber(stringKey(after.String), uint64(id))
	case after.ID == 0 && tx.getNumber(stringKey(before.String)) == uint64(id):
		tx.writer.Delete(stringKey(before.String))
	}
}
