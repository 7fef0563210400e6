package query

import (
	"context"
	"iter"
	"slices"

	"ticketfs/vault"
)

// table is a group of columns. The tables that a query uses are joined in this order.
type table uint8

const (
	constants table = iota
	collections
	zones
	collectionAVUs
	collectionGrants
	objects
	objectAVUs
	objectGrants
	tickets
	allowedHosts
	allowedUsers
	allowedGroups
	accounts
	memberships
	// checksums comes last, so that none is computed for a row that another table turns down.
	checksums
	tableCount
)

// leadsTo gives the table that another cannot be joined without.
var leadsTo = map[table]table{
	collectionAVUs: collections, collectionGrants: collections, objects: collections,
	objectAVUs: objects, objectGrants: objects, checksums: objects,
	allowedHosts: tickets, allowedUsers: tickets, allowedGroups: tickets, memberships: accounts,
}

// row holds one record of each table that has been joined so far.
type row struct {
	*vault.Search
	collection, object                                 *vault.Item
	collectionPath, checksum                           string
	collectionAVU, objectAVU                           vault.AVU
	collectionGrant, objectGrant                       vault.Access
	ticket                                             vault.Ticket
	account                                            vault.Account
	allowedHost, allowedUser, allowedGroup, membership string
}

// scan is one run of a plan. Its methods report whether to go on.
type scan struct {
	*plan
	row
	ctx  context.Context
	take func(*row) bool
	// indexed is the data object that an index led to, if one did.
	indexed *vault.Item
}

// joinFrom takes every row that passes the tests of a table and of those after it.
func (s *scan) joinFrom(t table) bool {
	for t < tableCount && t != constants && !s.uses[t] {
		t++
	}
	if t == tableCount {
		return s.take(&s.row)
	}
	return s.join(t, func() bool { return s.ctx.Err() == nil && (!s.passes(s.tests[t]) || s.joinFrom(t+1)) })
}

func (s *scan) passes(tests []test) bool {
	return !slices.ContainsFunc(tests, func(t test) bool { return s.ctx.Err() != nil || !t.passes(&s.row) })
}

// join calls next with each record of a table in the row.
func (s *scan) join(t table, next func() bool) bool {
	switch t {
	case collections:
		return s.joinCollections(next)
	case collectionAVUs:
		return s.joinAVUs(&s.collectionAVU, s.AVUs(s.collection), s.furtherAVUs[t], next)
	case collectionGrants:
		return each(&s.collectionGrant, slices.Values(s.ACL(s.collection)), next)
	case objects:
		return each(&s.object, s.candidateObjects(), next)
	case objectAVUs:
		return s.joinAVUs(&s.objectAVU, s.AVUs(s.object), s.furtherAVUs[t], next)
	case objectGrants:
		return each(&s.objectGrant, slices.Values(s.ACL(s.object)), next)
	case tickets:
		return each(&s.ticket, s.Tickets(s.item()), next)
	case allowedHosts:
		return each(&s.allowedHost, slices.Values(s.ticket.Hosts), next)
	case allowedUsers:
		return each(&s.allowedUser, slices.Values(s.ticket.Users), next)
	case allowedGroups:
		return each(&s.allowedGroup, slices.Values(s.ticket.Groups), next)
	case accounts:
		return s.joinAccounts(next)
	case memberships:
		return each(&s.membership, slices.Values(s.account.Groups), next)
	case checksums:
		s.checksum = s.Checksum(s.object)
		return next()
	default:
		return next()
	}
}

func each[Record any](slot *Record, records iter.Seq[Record], next func() bool) bool {
	for *slot = range records {
		if !next() {
			return false
		}
	}
	return true
}

// item returns what the row is about, or nil if that is no item.
func (s *scan) item() *vault.Item {
	if s.uses[objects] {
		return s.object
	}
	return s.collection
}

func (s *scan) joinCollections(next func() bool) bool {
	for item := range s.candidates() {
		if s.indexed = nil; !item.IsCollection {
			s.indexed, item = item, item.Parent
		}
		if item != s.collection {
			s.collection, s.collectionPath = item, item.Path()
		}
		if !next() {
			return false
		}
	}
	return true
}

func (s *scan) joinAVUs(slot *vault.AVU, avus []vault.AVU, further [][]test, next func() bool) bool {
	for _, tests := range further {
		if allFail := each(slot, slices.Values(avus), func() bool { return !s.passes(tests) }); allFail {
			return true
		}
	}
	return each(slot, slices.Values(avus), next)
}

// joinAccounts joins the account that the row's other tables are about or, without any, all.
func (s *scan) joinAccounts(next func() bool) bool {
	shown := true
	switch {
	case s.uses[objectGrants]:
		s.account = s.objectGrant.To
	case s.uses[collectionGrants]:
		s.account = s.collectionGrant.To
	case s.uses[tickets]:
		s.account, shown = s.Issuer(s.ticket)
	case s.uses[collections]:
		s.account, shown = s.Owner(s.item())
	default:
		return each(&s.account, s.Accounts(), next)
	}
	return !shown || next()
}
