package vault

import (
	"cmp"
	"errors"
	"path"
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
	"ticketfs/vault/internal/passwords"
)

const maxPassword = 1024

// User describes a user.
type User struct {
	ID                           ticketauth.Principal
	Name, Zone                   string
	Admin, Disabled, HasPassword bool
	Groups, Grants               []string
	// SSOZone is where the user's password is, if that is not in Zone.
	SSOZone string
	// OSUser is the uid that is this user without a password, or nil.
	OSUser  *uint32
	Created time.Time
}

// NewUser describes a user to add.
type NewUser struct {
	Name string
	// Password is empty for a user who cannot log in with one.
	Password      string
	Admin, NoHome bool
	// SSO makes a member of the user who has the same name in the zone's SSO zone.
	SSO    bool
	OSUser *uint32
}

func homePath(zone, user string) string { return path.Join("/", zone, "home", user) }

func (c *call) user(account *meta.Account) User {
	return User{
		ID: account.ID, Name: account.Name, Zone: account.Zone, Admin: account.Admin, Disabled: !c.active(account), SSOZone: subjectOf(c.Tx, account).SSOZone,
		HasPassword: personOf(c.Tx, account).PasswordHash != "", Groups: c.names(account.Groups), Grants: grantsOf(account),
		OSUser: account.OSUser, Created: account.Created,
	}
}

func hashPassword(password string) (string, error) {
	if password == "" || len(password) > maxPassword {
		return "", Invalid.Errorf("a password has 1 to %d bytes", maxPassword)
	}
	if ticketauth.IsToken(password) {
		return "", Invalid.Errorf("a token cannot be set as a password")
	}
	return passwords.Hash(password), nil
}

// AddUser adds a user, with a home collection that they own.
func (v *View) AddUser(spec NewUser) (user User, err error) {
	what := act{verb: "user add", detail: spec.Name}
	if spec.Admin {
		what.detail += " as an admin"
	}
	if spec.SSO && spec.Password != "" {
		return User{}, Invalid.Errorf("an SSO user has their password in the SSO zone: give none here")
	}
	var hash string
	if err = v.RequireAdmin(what.verb); err == nil && spec.Password != "" {
		hash, err = hashPassword(spec.Password)
	}
	if err != nil {
		return User{}, err
	}
	err = v.govern(what, func(c *call) error {
		account, err := c.addAccount(spec.Name, userAccount)
		if err != nil {
			return err
		}
		if spec.OSUser != nil {
			if linked := linkedAccount(c.Tx, *spec.OSUser); linked != nil {
				return Exists.Errorf("that OS user is already linked to %q", c.nameOf(linked))
			}
		}
		account.Admin, account.PasswordHash, account.OSUser = spec.Admin, hash, spec.OSUser
		if err := c.joinZone(account, spec.SSO); err != nil {
			return err
		}
		if user = c.user(account); spec.NoHome {
			return nil
		}
		return c.makeHome(account)
	})
	return user, err
}

func (c *call) makeHome(account *meta.Account) error {
	path := homePath(account.Zone, account.Name)
	home, err := c.makeCollections(path)
	if err != nil {
		return err
	}
	if creator := c.Account(home.Creator); creator != nil && creator.Deleted && home.Children > 0 {
		return Exists.Errorf("%q still holds the files of a deleted user: move or remove it, or add --no-home", path)
	}
	c.SetACL(home.ID, home.ACL.With(account.ID, ticketauth.Own))
	c.EditNode(home.ID).Creator = account.ID
	return nil
}

// Users lists the users by name, for an admin.
func (v *View) Users() (users []User, err error) {
	err = v.survey(act{verb: "user ls"}, func(c *call) error {
		if err := c.requireAdmin(); err != nil {
			return err
		}
		for account := range c.Accounts() {
			if !account.IsGroup {
				users = append(users, c.user(account))
			}
		}
		return nil
	})
	slices.SortFunc(users, func(a, b User) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Zone, b.Zone)) })
	return users, err
}

// RemoveUser deletes a user, which ends their tickets, tokens and mounts. Their files stay.
func (v *View) RemoveUser(name string) error {
	return v.govern(act{verb: "user rm", detail: name}, func(c *call) error {
		account, err := c.editAccount(name, userAccount)
		if err == nil {
			c.endTokensOf(account)
			account.Deleted, account.PasswordHash, account.OSUser, account.Groups = true, "", nil, nil
		}
		return err
	})
}

// SetUserEnabled suspends or resumes a user, with their tickets and mounts. Suspending ends their tokens
// and temporary passwords for good.
func (v *View) SetUserEnabled(name string, enabled bool) error {
	verb := "user disable"
	if enabled {
		verb = "user enable"
	}
	return v.govern(act{verb: verb, detail: name}, func(c *call) error {
		account, err := c.editAccount(name, userAccount)
		if err != nil {
			return err
		}
		if account.Disabled = !enabled; account.Disabled {
			c.endTokensOf(account)
			c.endTemporaryPasswordsOf(account)
		} else if person := personOf(c.Tx, account); person.Deleted {
			return Invalid.Errorf("the member's user in the SSO zone has been removed: remove the member too, and add it again")
		} else if person.Disabled {
			return Invalid.Errorf("%s is disabled, and with them each membership: enable them first", c.nameOf(person))
		}
		return nil
	})
}

// SetPassword changes a password, and ends the tokens and views that were made with the old one. An admin may
// change anyone else's. Users change their own by giving the old one, or having logged in with it.
// That of an SSO user changes for all their zones.
func (v *View) SetPassword(name, oldPassword, newPassword string) error {
	what := act{verb: "user passwd", detail: name}
	var account *meta.Account
	var own bool
	check := func(c *call) error {
		if v.temporary {
			return errTemporary
		}
		user, err := c.selfOrAnyUser(name)
		if err != nil {
			return err
		}
		if account = personOf(c.Tx, user); account.ID == anonymousUser || account.Deleted {
			return Invalid.Errorf("%s can have no password", c.nameOf(user))
		}
		own = c.isPerson(account.ID)
		return nil
	}
	if err := v.read(what, check); err != nil {
		return err
	}
	if own {
		if err := v.checkOldPassword(account, oldPassword); err != nil {
			return v.refuse(what, err)
		}
	}
	hash, err := hashPassword(newPassword)
	if err != nil {
		return err
	}
	return v.govern(what, func(c *call) error {
		err := check(c)
		if err == nil {
			c.EditAccount(account.ID).PasswordHash = hash
			c.endTokensOf(account)
		}
		return err
	})
}

func (v *View) checkOldPassword(account *meta.Account, password string) error {
	switch firstHand := v.token == nil; {
	// The vault's OS owner can read the vault itself, so may always set admin's.
	case firstHand && (v.passwordHash != "" || account.PasswordHash == "" || v.user == adminUser):
		return nil
	case account.PasswordHash == "":
		return Denied.Errorf("a token cannot set its user's first password: ask an admin")
	case password == "":
		return Denied.Errorf("changing your own password needs the old one")
	}
	err := v.guess(func() error {
		if len(password) > maxPassword || !passwords.Matches(account.PasswordHash, password) {
			return errWrongPassword
		}
		return nil
	})
	if errors.Is(err, errWrongPassword) {
		return Denied.Errorf("the old password is wrong")
	}
	return err
}
