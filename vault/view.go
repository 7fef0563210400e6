package vault

import (
	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// View is the vault as one caller sees it. It holds no rights of its own: each call looks them up.
type View struct {
	vault  *Vault
	origin meta.Origin

	user ticketauth.Principal
	// passwordHash is set if the user gave a password. The view ends when that password does.
	passwordHash string
	// temporary is set if that was not the user's own password. See temporary.go.
	temporary bool
	// token is set if the user gave one. The view ends when that token does.
	token  *meta.Token
	ticket meta.TicketID
	// box is set for a drop ticket. See drop.go.
	box ID

	place        ticketauth.Location
	address, via string
	// source is what wrong guesses are counted against.
	source   string
	readOnly bool

	// client tells this caller's requests and proofs from everyone else's.
	client  string
	request *request
	sent    *sentFiles
}

// Identity says who a view is, and in which vault.
type Identity struct {
	// Zone is the vault's own. User is name#zone for a user of any other.
	VaultID, Zone, User string
	Admin               bool
	// Ticket is zero for a view that has none.
	Ticket ticketauth.TicketID
	Mode   ticketauth.Mode
	// ReadOnly says that the view can change nothing.
	ReadOnly bool
	// Metered says that uses are limited, so that no open may be served from a cache.
	Metered bool
	// Staged says that the contents are in S3, so that writes are stored only by Flush or Sync.
	Staged bool
}

// Identity returns who the view is now.
func (v *View) Identity() (identity Identity, err error) {
	err = v.read(act{logged: never}, func(c *call) error {
		settings := c.Settings()
		identity = Identity{VaultID: settings.VaultID, Zone: settings.Zone, User: c.nameOf(c.Account(v.user)), Admin: c.isAdmin(), ReadOnly: v.readOnly}
		identity.Staged = v.vault.blocks != nil
		if c.ticket != nil {
			identity.Ticket, identity.Mode, identity.Metered = c.ticket.ID, c.ticket.Terms.Mode, c.isMetered()
			identity.ReadOnly = v.readOnly || c.ticket.Terms.Mode.Right() < ticketauth.Write
		}
		return nil
	})
	return identity, err
}

// RequireAdmin refuses, and records the refusal of, an action outside the vault that needs an admin.
func (v *View) RequireAdmin(action string) error {
	return v.read(act{verb: action}, func(c *call) error { return c.requireAdmin() })
}

// Require is RequireAdmin for an action that needs a right on an item.
func (v *View) Require(action string, right ticketauth.Right, id ID) error {
	return v.read(act{verb: action, item: id}, func(c *call) error {
		_, err := c.itemWith(right, id)
		return err
	})
}

// Refuse records the refusal of an action that a way in does not offer this caller, and returns it.
func (v *View) Refuse(action string, refusal error) error {
	return v.refuse(act{verb: action}, refusal)
}
