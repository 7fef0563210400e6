package ticketauth

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Mode is the kind of a ticket.
type Mode string

// The kinds of ticket.
const (
	ReadTicket  Mode = "read"
	WriteTicket Mode = "write"
	// DropTicket gives each of its holders a collection of their own to write in.
	DropTicket Mode = "drop"
)

// ParseMode reads a mode's name in any letter case.
func ParseMode(name string) (Mode, error) {
	mode := Mode(strings.ToLower(name))
	if mode.Right() == None {
		return "", fmt.Errorf("%q is not a ticket mode: use read, write or drop", name)
	}
	return mode, nil
}

// Right returns what the holder may do with everything that the ticket reaches.
func (m Mode) Right() Right {
	switch m {
	case ReadTicket:
		return Read
	case WriteTicket, DropTicket:
		return Write
	}
	return None
}

// Terms are the conditions under which a ticket works.
type Terms struct {
	Mode Mode `cbor:"1,keyasint"`
	// Expires is the first instant at which the ticket is refused. Zero means never.
	Expires time.Time   `cbor:"2,keyasint,omitzero"`
	Limits  Limits      `cbor:"3,keyasint"`
	Users   []Principal `cbor:"4,keyasint,omitempty"`
	Groups  []Principal `cbor:"5,keyasint,omitempty"`
	// Hosts holds values returned by ParseHost.
	Hosts []string `cbor:"6,keyasint,omitempty"`
}

// NewTerms returns the terms that a ticket of this mode starts with.
func NewTerms(mode Mode) Terms {
	if mode == ReadTicket {
		return Terms{Mode: mode}
	}
	return Terms{Mode: mode, Limits: Limits{Files: 1000, Bytes: 1 << 30}}
}

// Within returns the expiry and limits that hold when t is also bound by outer.
func (t Terms) Within(outer Terms) Terms {
	if t.Expires.IsZero() || (!outer.Expires.IsZero() && outer.Expires.Before(t.Expires)) {
		t.Expires = outer.Expires
	}
	tighter := func(a, b int64) int64 { return cmp.Or(min(a, b), a, b) }
	t.Limits = Limits{
		Uses:  tighter(t.Limits.Uses, outer.Limits.Uses),
		Files: tighter(t.Limits.Files, outer.Limits.Files),
		Bytes: tighter(t.Limits.Bytes, outer.Limits.Bytes),
	}
	return t
}

// Issuer is the present standing of the user who issued a ticket.
type Issuer struct {
	Enabled bool
	// Right is the issuer's right on the ticket's item.
	Right Right
}

// InForce checks the conditions that are the same for every holder.
func (t Terms) InForce(issuer Issuer, now time.Time) error {
	switch {
	case !t.Expires.IsZero() && !now.Before(t.Expires):
		return Expired
	case !issuer.Enabled:
		return IssuerDisabled
	case issuer.Right < Own:
		return IssuerLostOwn
	}
	return nil
}

// Admit checks the restrictions on who may present the ticket, and from where.
func (t Terms) Admit(who Actor, from Location, resolve Resolver) error {
	if !t.admitsUser(who) {
		return WrongUser
	}
	if len(t.Hosts) > 0 && !from.matchesAny(t.Hosts, resolve) {
		return WrongHost
	}
	return nil
}

func (t Terms) admitsUser(who Actor) bool {
	if len(t.Users)+len(t.Groups) == 0 || slices.Contains(t.Users, who.User) {
		return true
	}
	return slices.ContainsFunc(who.Groups, func(g Principal) bool { return slices.Contains(t.Groups, g) })
}
