package meta

import (
	"cmp"
	"slices"

	"ticketfs/ticketauth"
)

// Lead counts the children of a collection that a principal may read, or that lead to something
// that they may read. Keeping the count makes "does this lead anywhere?" one look-up, not a search.
type Lead struct {
	_        struct{} `cbor:",toarray"`
	For      ticketauth.Principal
	Children int64
}

// Leads is sorted by principal, and holds no zero count.
type Leads []Lead

func (l Leads) find(p ticketauth.Principal) (int, bool) {
	return slices.BinarySearchFunc(l, p, func(lead Lead, p ticketauth.Principal) int { return cmp.Compare(lead.For, p) })
}

// Has reports whether the collection leads to something that p may read.
func (l Leads) Has(p ticketauth.Principal) bool {
	_, found := l.find(p)
	return found
}

func (l Leads) plus(p ticketauth.Principal, change int64) Leads {
	i, found := l.find(p)
	rest := l[i:]
	if found {
		change, rest = change+rest[0].Children, rest[1:]
	}
	if change <= 0 {
		return slices.Concat(l[:i], rest)
	}
	return slices.Concat(l[:i], Leads{{For: p, Children: change}}, rest)
}

// audience returns, sorted, the principals who see n because of its ACL or its leads.
func (n *Node) audience() []ticketauth.Principal {
	audience := make([]ticketauth.Principal, 0, len(n.ACL)+len(n.Leads))
	for _, grant := range n.ACL {
		audience = append(audience, grant.To)
	}
	for _, lead := range n.Leads {
		audience = append(audience, lead.For)
	}
	slices.Sort(audience)
	return slices.Compact(audience)
}

// countLead changes a collection's count for p, and goes on upwards only while that changes
// whether p sees the collection.
func (tx *Tx) countLead(id ID, p ticketauth.Principal, change int64) {
	for id != 0 {
		collection := tx.EditNode(id)
		led := collection.Leads.Has(p)
		collection.Leads = collection.Leads.plus(p, change)
		if collection.Leads.Has(p) == led || collection.ACL.Of(p) != ticketauth.None {
			return
		}
		id = collection.Parent()
	}
}

func (tx *Tx) countLeadsNotIn(id ID, principals, except []ticketauth.Principal, change int64) {
	for _, p := range principals {
		if _, found := slices.BinarySearch(except, p); !found {
			tx.countLead(id, p, change)
		}
	}
}
