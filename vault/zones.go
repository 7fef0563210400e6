package vault

import (
	"errors"
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// publicName is that of the group which each zone has for all its users.
const publicName = "public"

// Zone describes a zone.
type Zone struct {
	Name, SSOZone string
	// Keys are the ids of the keys that verify its tokens. The first one signs.
	Keys []string
}

func findZone(tx *meta.Tx, name string) (*meta.Zone, error) {
	if isAccountName(name) {
		if zone := tx.Zone(name); zone != nil {
			return zone, nil
		}
	}
	return nil, NotFound.Errorf("there is no zone %q", clip(name))
}

// foundZone gives a zone its first key, and its public group the grant that it starts with.
func foundZone(tx *meta.Tx, zone meta.Zone) (err error) {
	tx.EditAccount(zone.Public).Grants = []ticketauth.Scope{ticketauth.LocalScope}
	zone.Keys, err = zone.Keys.Rotated(time.Now())
	tx.SetZone(&zone)
	return err
}

// foundOwnZone does nothing to a vault whose own zone has its record.
func foundOwnZone(tx *meta.Tx) error {
	if name := tx.Settings().Zone; tx.Zone(name) == nil {
		return foundZone(tx, meta.Zone{Name: name, Public: publicGroup})
	}
	return nil
}

// AddZone adds a zone, with its public group and the collection for its homes. ssoZone may be empty.
func (v *View) AddZone(name, ssoZone string) error {
	what := act{verb: "zone add", detail: name}
	if ssoZone != "" {
		what.detail += " with the SSO zone " + ssoZone
	}
	return v.govern(what, func(c *call) error {
		if err := c.checkNewZone(name, ssoZone); err != nil {
			return err
		}
		public := c.AddAccount(meta.Account{Name: publicName, Zone: name, IsGroup: true, Created: c.now})
		_, err := c.makeCollections(homePath(name, ""))
		return errors.Join(err, foundZone(c.Tx, meta.Zone{Name: name, SSOZone: ssoZone, Public: public.ID}))
	})
}

func (c *call) checkNewZone(name, ssoZone string) error {
	if err := c.requireAdmin(); err != nil {
		return err
	}
	if err := checkAccountName("zone", name); err != nil {
		return err
	}
	switch {
	case c.Zone(name) != nil:
		return Exists.Errorf("there is already a zone %q", name)
	case c.Child(meta.Root, name) != nil:
		// Its ACL and tickets would reach the new zone's homes.
		return Exists.Errorf("/%s exists, and the zone needs that name for its homes: move it, or choose another name", name)
	case ssoZone == "":
		return nil
	}
	sso, err := findZone(c.Tx, ssoZone)
	if err == nil && sso.SSOZone != "" {
		return Invalid.Errorf("%q has an SSO zone itself, so it cannot be one: name %q", sso.Name, sso.SSOZone)
	}
	return err
}

// Zones lists the zones by name, for an admin.
func (v *View) Zones() (zones []Zone, err error) {
	err = v.survey(act{verb: "zone ls"}, func(c *call) error {
		if err := c.requireAdmin(); err != nil {
			return err
		}
		for zone := range c.Zones() {
			described := Zone{Name: zone.Name, SSOZone: zone.SSOZone}
			for _, key := range zone.Keys {
				described.Keys = append(described.Keys, key.ID)
			}
			zones = append(zones, described)
		}
		return nil
	})
	return zones, err
}

// RotateKey gives a zone a new key to sign with. The tokens that it has issued stay valid.
func (v *View) RotateKey(name string) error {
	return v.govern(act{verb: "zone rotate-key", detail: name}, func(c *call) error {
		if err := c.requireAdmin(); err != nil {
			return err
		}
		zone, err := findZone(c.Tx, name)
		if err != nil {
			return err
		}
		zone.Keys, err = zone.Keys.Rotated(c.now)
		c.SetZone(zone)
		return err
	})
}

// PublicKeys returns the keys that verify a zone's tokens. They are for anyone to see.
func (v *Vault) PublicKeys(name string) (keys ticketauth.KeySet, err error) {
	err = v.catalog.View(func(tx *meta.Tx) error {
		zone, err := findZone(tx, name)
		if err == nil {
			keys = zone.Keys.Published()
		}
		return err
	})
	return keys, err
}

func (v *Vault) forgetRetiredKeys(now time.Time) error {
	return v.update(func(tx *meta.Tx) error {
		for _, zone := range slices.Collect(tx.Zones()) {
			if needed := zone.Keys.Needed(now); len(needed) < len(zone.Keys) {
				zone.Keys = needed
				tx.SetZone(zone)
			}
		}
		return nil
	})
}

// personOf returns the account that holds a user's password: their own, or the one in their SSO zone.
func personOf(tx *meta.Tx, user *meta.Account) *meta.Account {
	if user.SSO == 0 {
		return user
	}
	if person := tx.Account(user.SSO); person != nil {
		return person
	}
	return &meta.Account{ID: user.SSO, Deleted: true}
}

// withPassword returns a copy of a user that has the hash of their password, wherever that is kept.
func withPassword(tx *meta.Tx, user *meta.Account) *meta.Account {
	whole := *user
	whole.PasswordHash = personOf(tx, user).PasswordHash
	return &whole
}

// joinZone puts a new user in their zone's public group. With sso, they stand for the user who has
// the same name in its SSO zone.
func (c *call) joinZone(user *meta.Account, sso bool) error {
	zone, err := findZone(c.Tx, user.Zone)
	if err != nil {
		return err
	}
	if user.Groups = []ticketauth.Principal{zone.Public}; !sso {
		return nil
	}
	if zone.SSOZone == "" {
		return Invalid.Errorf("the zone %q has no SSO zone: leave out --sso, or name the user as NAME#ZONE", zone.Name)
	}
	person, err := findAccount(c.Tx, user.Name+"#"+zone.SSOZone, userAccount)
	if err != nil {
		return err
	}
	if person.ID == anonymousUser {
		return Invalid.Errorf("anonymous cannot be a member of a zone")
	}
	user.SSO = person.ID
	return nil
}
