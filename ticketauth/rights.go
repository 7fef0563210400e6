package ticketauth

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Principal is the id of a user or a group. Ids are never reused.
type Principal uint64

// Right is what a caller may do with an item. Each right includes those before it.
type Right uint8

// The rights, from least to most.
const (
	None Right = iota
	Read
	Write
	Own
)

var rightNames = []string{"none", "read", "write", "own"}

func (r Right) String() string {
	if int(r) >= len(rightNames) {
		return "unknown"
	}
	return rightNames[r]
}

// ParseRight reads a right's name in any letter case.
func ParseRight(name string) (Right, error) {
	i := slices.Index(rightNames, strings.ToLower(name))
	if i < 0 {
		return None, fmt.Errorf("%q is not a right: use none, read, write or own", name)
	}
	return Right(i), nil
}

// ACLEntry is one entry of an ACL.
type ACLEntry struct {
	_     struct{} `cbor:",toarray"`
	To    Principal
	Right Right
}

// ACL is a list of grants sorted by principal. Its methods never change it in place.
type ACL []ACLEntry

func (acl ACL) find(p Principal) (int, bool) {
	return slices.BinarySearchFunc(acl, p, func(g ACLEntry, p Principal) int { return cmp.Compare(g.To, p) })
}

// Of returns the right granted to p itself, leaving groups aside.
func (acl ACL) Of(p Principal) Right {
	if i, found := acl.find(p); found {
		return acl[i].Right
	}
	return None
}

// With returns the ACL in which p has exactly right.
func (acl ACL) With(p Principal, right Right) ACL {
	if acl.Of(p) == right {
		return acl
	}
	i, found := acl.find(p)
	rest := acl[i:]
	if found {
		rest = rest[1:]
	}
	if right == None {
		return slices.Concat(acl[:i], rest)
	}
	return slices.Concat(acl[:i], ACL{{To: p, Right: right}}, rest)
}

// Merge returns the ACL in which everyone has the better of their rights in the two.
func (acl ACL) Merge(other ACL) ACL {
	for _, g := range other {
		acl = acl.With(g.To, max(g.Right, acl.Of(g.To)))
	}
	return acl
}

// Actor is a user together with their groups.
type Actor struct {
	User   Principal
	Groups []Principal
	Admin  bool
}

// RightIn returns the best of the identity's entries in acl.
func (who Actor) RightIn(acl ACL) Right {
	if who.Admin {
		return Own
	}
	best := acl.Of(who.User)
	for _, group := range who.Groups {
		best = max(best, acl.Of(group))
	}
	return best
}
