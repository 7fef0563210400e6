package meta

import (
	"iter"

	"ticketfs/ticketauth"
)

// Zone is a set of users and groups, with the keys that sign their tokens.
type Zone struct {
	Name string `cbor:"1,keyasint"`
	// SSOZone is the zone whose users may be made members of this one.
	SSOZone string `cbor:"2,keyasint,omitempty"`
	// Public is the group that all the zone's users are in.
	Public ticketauth.Principal `cbor:"3,keyasint"`
	Keys   ticketauth.Keys      `cbor:"4,keyasint"`
}

// Zone returns a copy of a zone's record, or nil if there is no such zone.
func (tx *Tx) Zone(name string) *Zone {
	return decode[Zone](tx, zoneKeys+name, tx.get(zoneKeys+name))
}

// SetZone adds or replaces a zone's record.
func (tx *Tx) SetZone(zone *Zone) { encode(tx, zoneKeys+zone.Name, zone) }

// Zones yields the zones in order of name.
func (tx *Tx) Zones() iter.Seq[*Zone] {
	return func(yield func(*Zone) bool) {
		tx.scan(zoneKeys, "", func(key string, value []byte) bool {
			zone := decode[Zone](tx, key, value)
			return zone != nil && yield(zone)
		})
	}
}
