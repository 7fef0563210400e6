package ticketauth

import "slices"

// TicketID names a ticket without giving its string away. Zero means no ticket.
type TicketID uint64

// Share is the part of one file that one ticket paid for: Bytes bytes, none of them before From.
//
// That is exact when the ticket's bytes are one run. When writers took turns, a cut gives back only
// the bytes that are certainly gone, so a count never falls below what is stored.
type Share struct {
	_      struct{} `cbor:",toarray"`
	Ticket TicketID
	From   int64
	Bytes  int64
}

// Shares holds at most one Share for each ticket. Its methods never change it in place.
type Shares []Share

// Grow records that payer extended the file from one length to another.
func (s Shares) Grow(payer TicketID, from, to int64) Shares {
	if payer == 0 || to <= from {
		return s
	}
	grown := slices.Clone(s)
	for i := range grown {
		if grown[i].Ticket == payer {
			grown[i].Bytes += to - from
			return grown
		}
	}
	return append(grown, Share{Ticket: payer, From: from, Bytes: to - from})
}

// Cut records that actor shortened the file to length, and returns how many bytes actor gets back.
// Other tickets get nothing for what they lose.
func (s Shares) Cut(actor TicketID, length int64) (left Shares, refund int64) {
	for _, share := range s {
		kept := min(share.Bytes, max(0, length-share.From))
		if share.Ticket == actor {
			refund = share.Bytes - kept
		}
		if kept > 0 {
			share.Bytes = kept
			left = append(left, share)
		}
	}
	return left, refund
}
