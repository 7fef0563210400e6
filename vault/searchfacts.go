package vault

import (
	"iter"
	"slices"
	"strings"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// A search computes missing checksums until it has read this much. A small file counts for more, since it is synced.
const (
	maxSummedBySearch = 256 << 20
	leastSummed       = 1 << 20
)

// Account is a user or a group.
type Account struct {
	ID         ticketauth.Principal
	Name, Zone string
	IsGroup    bool
	// Admin and Groups are shown only to that user and to admins.
	Admin  bool
	Groups []string
}

// Access is an entry of an ACL, as a search finds it.
type Access struct {
	To    Account
	Right ticketauth.Right
}

// Zone returns the zone that a path is under, or else the vault's own. A ticket's holder gets "".
func (s *Search) Zone(path string) string {
	if s.call.ticket != nil {
		return ""
	}
	if first, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/"); first != "" && s.call.Zone(first) != nil {
		return first
	}
	return s.call.Settings().Zone
}

// AVUs returns an item's AVUs.
func (s *Search) AVUs(item *Item) []AVU { return s.call.avus(item.node) }

// Checksum returns a data object's checksum, or "" if that would take long to compute.
func (s *Search) Checksum(item *Item) string {
	sum, cost := checksumOf(item.node), max(item.Size, leastSummed)
	if sum == "" && cost <= maxSummedBySearch-s.summed {
		s.summed += cost
		sum, _ = s.call.view.Checksum(s.ctx, item.ID) // A file that is changing, or gone by now, has none.
	}
	return sum
}

// Owner returns who made an item, if the caller may read its ACL.
func (s *Search) Owner(item *Item) (owner Account, shown bool) {
	if !s.call.seesACL(item.node) {
		return Account{}, false
	}
	return s.account(item.node.Creator)
}

// Inherits reports whether a collection hands its ACL on, if the caller may read that.
func (s *Search) Inherits(item *Item) (inherits, shown bool) {
	shown = s.call.seesACL(item.node)
	return shown && item.node.Inherit, shown
}

// ACL returns an item's ACL, if the caller may read it.
func (s *Search) ACL(item *Item) []Access {
	if !s.call.seesACL(item.node) {
		return nil
	}
	var grants []Access
	for _, grant := range item.node.ACL {
		if to, exists := s.account(grant.To); exists {
			grants = append(grants, Access{To: to, Right: grant.Right})
		}
	}
	return grants
}

// Accounts yields every account to an admin, and to a user their own and their groups'.
func (s *Search) Accounts() iter.Seq[Account] {
	return func(yield func(Account) bool) {
		for a := range s.call.Accounts() {
			if s.ctx.Err() != nil || (s.call.seesAccount(a.ID) && !yield(s.describeAccount(a))) {
				return
			}
		}
	}
}

// Issuer returns who issued a ticket, except to a holder.
func (s *Search) Issuer(ticket Ticket) (issuer Account, shown bool) {
	stored := s.call.concerning(s.call.Ticket(ticket.ID))
	if stored == nil || s.call.ticket != nil {
		return Account{}, false
	}
	return s.account(stored.Issuer)
}

func (s *Search) account(id ticketauth.Principal) (_ Account, exists bool) {
	if a := s.call.Account(id); a != nil && !a.Deleted {
		return s.describeAccount(a), true
	}
	return Account{}, false
}

func (s *Search) describeAccount(a *meta.Account) Account {
	account := Account{ID: a.ID, Name: a.Name, Zone: a.Zone, IsGroup: a.IsGroup}
	if s.call.seesAccount(a.ID) {
		account.Admin, account.Groups = a.Admin, s.call.names(a.Groups)
	}
	return account
}

// Tickets yields the tickets that concern the caller: those on an item or, for nil, all.
func (s *Search) Tickets(on *Item) iter.Seq[Ticket] {
	c, tickets := s.call, slices.Values[[]*meta.Ticket](nil)
	if on == nil {
		tickets = c.Tickets()
	} else if on.node.HasTickets {
		tickets = c.TicketsOn(on.ID)
	}
	return func(yield func(Ticket) bool) {
		for ticket := range tickets {
			if s.ctx.Err() != nil || (c.concerning(ticket) != nil && c.endOf(ticket) == nil && !yield(c.describeTicket(ticket))) {
				return
			}
		}
	}
}
