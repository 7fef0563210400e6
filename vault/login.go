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
	if caller.Client == "" {
		caller.Client = rand.Text()
	}
	err := view.identify(caller)
	if err == nil && caller.Ticket != "" && !view.resumes(caller) {
		err = view.guess(func() error { return view.present(caller.Ticket) })
	}
	if err != nil {
		return nil, view.refuse(login, err)
	}
	view.client, view.sent = view.clientName(caller), &sentFiles{}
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

func (v *View) clientName(caller Caller) string {
	return fmt.Sprintf("%d/%d/%x", v.ticket, v.user, sha256.Sum256([]byte(caller.Client)))
}

// resumes takes the ticket of a client that proves to have had it before. That is no guess, so others'
// wrong ones cannot keep a mount from coming back after a restart.
func (v *View) resumes(caller Caller) bool {
	if len(caller.Resume) > 0 && v.present(caller.Ticket) == nil {
		if v.client = v.clientName(caller); hmac.Equal(caller.Resume, v.LoginProof()) {
			return true
		}
	}
	v.ticket = 0
	return false
}

func (v *Vault) anonymousView(caller Caller) *View {
	view := &View{vault: v, origin: meta.Origin(v.views.Add(1)), user: anonymousUser, via: caller.Via, readOnly: caller.ReadOnly}
	if caller.OSUser != nil {
		view.place, view.address = ticketauth.OnThisMachine(v.hostName), "local"
		view.source = fmt.Sprint("uid ", *caller.OSUser)
		return view
	}
	address := caller.Address.Unmap()
	view.place, view.address, view.source = ticketauth.Location{Addresses: []netip.Addr{address}}, address.String(), address.String()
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

// guessAt is guess for a read that looks a secret up. An admin has nothing to gain by guessing, and
// must be able to revoke while their address is being slowed.
func (v *View) guessAt(what act, body func(*call) error) error {
	var isAdmin bool
	if err := v.read(what, func(c *call) error { isAdmin = c.isAdmin(); return nil }); err != nil {
		return err
	}
	if isAdmin {
		return v.read(what, body)
	}
	err := v.guess(func() error { return v.read(what, body) })
	if errors.Is(err, Throttled) {
		return v.refuse(what, err)
	}
	return err
}
