package vault

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"os"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// Caller is what is known about someone who wants a View.
type Caller struct {
	// Ticket's rights replace those of the login, if there is one.
	Ticket         string
	User, Password string
	// Verify, if set, judges the password in the vault's place.
	Verify Verifier
	// Token logs in as its issuer, or as User if it is valid for them. It may also be given as the Password.
	Token string
	// As names the user whom the vault's OS owner wants to act as.
	As string

	// OSUser is the uid that the kernel gave for a caller on this machine.
	OSUser *uint32
	// Address is that of a caller over the network.
	Address netip.Addr
	// Via names the way in, for the audit.
	Via      string
	ReadOnly bool

	// Client is a random name that a caller in another process keeps across its logins.
	// Logins that share it share a drop ticket's collection.
	Client string
	// Resume is the LoginProof of that client's earlier login. It admits a ticket that has been spent since.
	Resume []byte
}

// ViaMount is the way in of every mount.
const ViaMount = "mount"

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

	place        ticketauth.Place
	address, via string
	// source is what wrong guesses are counted against.
	source   string
	readOnly bool

	// client tells this caller's requests and proofs from everyone else's.
	client  string
	request *request
	sent    *sentFiles
}

var _ Tree = (*View)(nil)

var errWrongPassword = Denied.Errorf("wrong user name or password")

// Login checks a caller's credentials, and returns their view. It needs no closing.
func (v *Vault) Login(caller Caller) (*View, error) {
	v.catalog.Refresh() // The caller may come straight from another server.
	view := v.anonymousView(caller)
	login := act{verb: "login"}
	if caller.Via == ViaMount {
		login.verb = "mount"
	}
	err := view.identify(caller)
	if err == nil && caller.Ticket != "" {
		err = view.guess(func() error { return view.present(caller.Ticket) })
	}
	if err != nil {
		return nil, view.refuse(login, err)
	}
	if caller.Client == "" {
		caller.Client = rand.Text()
	}
	view.client, view.sent = fmt.Sprintf("%d/%d/%x", view.ticket, view.user, sha256.Sum256([]byte(caller.Client))), &sentFiles{}
	err = view.read(login, func(c *call) error {
		if c.ticket != nil && c.ticket.Terms.Mode == ticketauth.DropTicket {
			view.box = view.boxID()
		}
		if c.spentLastUse() && !hmac.Equal(caller.Resume, view.LoginProof()) {
			return ruleError(ticketauth.UsedUp)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return view, nil
}

func (v *Vault) anonymousView(caller Caller) *View {
	view := &View{vault: v, origin: meta.Origin(v.views.Add(1)), user: anonymousUser, via: caller.Via, readOnly: caller.ReadOnly}
	if caller.OSUser != nil {
		view.place, view.address = ticketauth.LocalPlace(v.hostName), "local"
		view.source = fmt.Sprint("uid ", *caller.OSUser)
		return view
	}
	address := caller.Address.Unmap()
	view.place, view.address, view.source = ticketauth.Place{Addresses: []netip.Addr{address}}, address.String(), address.String()
	if network, err := address.Prefix(64); err == nil {
		view.source = network.String() // One IPv6 host can take any address in its /64.
	}
	return view
}

func (v *View) identify(caller Caller) error {
	isOwner := caller.OSUser != nil && (*caller.OSUser == 0 || int(*caller.OSUser) == os.Geteuid())
	if caller.Token == "" && ticketauth.IsToken(caller.Password) {
		caller.Token = caller.Password
	}
	switch {
	case caller.As != "" && caller.Token != "":
		return Invalid.Errorf("--as and a token both name a user: give only one")
	case caller.Token != "":
		return v.guess(func() error { return v.presentToken(caller.Token, caller.User) })
	case caller.As != "" && caller.User != "":
		return Invalid.Errorf("--as and --user both name a user: give only one")
	case caller.As != "" && !isOwner:
		return Denied.Errorf("only the vault's OS owner may use --as: log in with --user")
	case caller.As != "":
		return v.vault.catalog.View(func(tx *meta.Tx) error {
			account, err := findAccount(tx, caller.As, userAccount)
			if err == nil {
				v.user = account.ID
			}
			return err
		})
	case caller.User != "" && caller.User != "anonymous":
		return v.guess(func() error { return v.checkSecret(caller) })
	case caller.User != "" || caller.OSUser == nil:
		return nil
	case isOwner:
		v.user = adminUser
		return nil
	}
	return v.vault.catalog.View(func(tx *meta.Tx) error {
		if account := linkedAccount(tx, *caller.OSUser); account != nil {
			v.user = account.ID
		}
		return nil
	})
}

func (v *View) checkPassword(user, password string) error {
	account := &meta.Account{}
	err := v.vault.catalog.View(func(tx *meta.Tx) error {
		if found, err := findAccount(tx, user, userAccount); err == nil {
			account = withPassword(tx, found)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if len(password) > maxPassword || !v.vault.passwords.Matches(account.PasswordHash, password) {
		return errWrongPassword
	}
	v.user, v.passwordHash = account.ID, account.PasswordHash
	return nil
}

func (v *View) present(text string) error {
	return v.vault.catalog.View(func(tx *meta.Tx) error {
		ticket := tx.TicketWithString(text)
		if ticket == nil {
			return ruleError(ticketauth.Unknown)
		}
		v.ticket = ticket.ID
		return nil
	})
}

// guess runs an attempt whose answer could tell the caller whether a secret is right.
func (v *View) guess(attempt func() error) error {
	var err error
	throttled := v.vault.guesses.Try(v.source, func() bool {
		err = attempt()
		return errors.Is(err, ticketauth.Unknown) || errors.Is(err, ticketauth.TokenForged) || errors.Is(err, errWrongPassword) || errors.Is(err, errStringTaken)
	})
	if throttled != nil {
		return Throttled.wrap(throttled)
	}
	return err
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
