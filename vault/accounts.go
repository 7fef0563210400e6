package vault

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// The accounts that every vault starts with, and keeps.
const (
	adminUser ticketauth.Principal = iota + 1
	anonymousUser
	publicGroup
)

type accountKind string

const (
	userAccount  accountKind = "user"
	groupAccount accountKind = "group"
	anyAccount   accountKind = "user or group"
)

func kindOfAccount(account *meta.Account) accountKind {
	if account.IsGroup {
		return groupAccount
	}
	return userAccount
}

// The length is checked apart: a counted repeat of these classes would slow the start of every command.
var accountNamePattern = regexp.MustCompile(`^[\pL\pN_][\pL\pM\pN._@-]*$`)

func isAccountName(name string) bool {
	return utf8.RuneCountInString(name) <= 63 && accountNamePattern.MatchString(name)
}

func checkAccountName(of accountKind, name string) error {
	if !isAccountName(name) {
		return Invalid.Errorf("%q cannot be a %s's name: use up to 63 letters, digits and ._@-, starting with a letter or digit", clip(name), of)
	}
	return nil
}

// splitAccountName reads "name" or "name#zone".
func splitAccountName(tx *meta.Tx, full string) (name, zone string) {
	name, zone, hasZone := strings.Cut(full, "#")
	if !hasZone {
		zone = tx.Settings().Zone
	}
	return name, zone
}

func findAccount(tx *meta.Tx, full string, kind accountKind) (*meta.Account, error) {
	name, zone := splitAccountName(tx, full)
	var account *meta.Account
	if isAccountName(name) && isAccountName(zone) {
		account = tx.AccountNamed(zone, name)
	}
	if account == nil || (kind != anyAccount && kind != kindOfAccount(account)) {
		return nil, NotFound.Errorf("there is no %s %q", kind, clip(full))
	}
	return account, nil
}

func linkedAccount(tx *meta.Tx, uid uint32) *meta.Account {
	for account := range tx.Accounts() {
		if account.OSUser != nil && *account.OSUser == uid {
			return account
		}
	}
	return nil
}

// addAccount makes an account for an admin, under a name that no user or group has.
func (c *call) addAccount(full string, kind accountKind) (*meta.Account, error) {
	if err := c.requireAdmin(); err != nil {
		return nil, err
	}
	name, zone := splitAccountName(c.Tx, full)
	if err := checkAccountName(kind, name); err != nil {
		return nil, err
	}
	if _, err := findZone(c.Tx, zone); err != nil {
		return nil, err
	}
	if taken := c.AccountNamed(zone, name); taken != nil {
		return nil, Exists.Errorf("there is already a %s %q", kindOfAccount(taken), c.nameOf(taken))
	}
	return c.AddAccount(meta.Account{Name: name, Zone: zone, IsGroup: kind == groupAccount, Created: c.now}), nil
}

// editAccount returns an account for an admin to change. It refuses the ones that are built in.
func (c *call) editAccount(name string, kind accountKind) (*meta.Account, error) {
	if err := c.requireAdmin(); err != nil {
		return nil, err
	}
	account, err := findAccount(c.Tx, name, kind)
	if err != nil {
		return nil, err
	}
	if account.ID <= publicGroup || (account.IsGroup && account.Name == publicName) {
		return nil, Invalid.Errorf("the %s %q is built in, and cannot be changed that way", kind, c.nameOf(account))
	}
	return c.EditAccount(account.ID), nil
}

// nameOf returns name#zone, or the bare name for an account of the vault's own zone.
func (c *call) nameOf(account *meta.Account) string {
	if account == nil {
		return ""
	}
	return ticketauth.FullName(account.Name, account.Zone, c.Settings().Zone)
}

const deletedSuffix = " (deleted)"

// names returns the names of accounts, marking those that no longer exist.
func (c *call) names(ids []ticketauth.Principal) []string {
	names := make([]string, 0, len(ids))
	for _, id := range ids {
		if account := c.Account(id); account != nil && account.Deleted {
			names = append(names, c.nameOf(account)+deletedSuffix)
		} else if account != nil {
			names = append(names, c.nameOf(account))
		}
	}
	return names
}

// CheckUserExists tells a user who has logged in whether there is another of some name.
func (v *View) CheckUserExists(name string) error {
	return v.read(act{verb: "user show"}, func(c *call) error {
		if c.ticket != nil || c.who.User == anonymousUser {
			return Denied.Errorf("only a user who has logged in may ask about users")
		}
		_, err := findAccount(c.Tx, name, userAccount)
		return err
	})
}

// User describes the caller or, to an admin, any user.
func (v *View) User(name string) (user User, err error) {
	err = v.read(act{verb: "user show", detail: name}, func(c *call) error {
		account, err := c.selfOrAnyUser(name)
		if err == nil {
			user = c.user(account)
		}
		return err
	})
	return user, err
}

// selfOrAnyUser finds the caller's own account, in any of their zones or, for an admin, anyone's.
func (c *call) selfOrAnyUser(name string) (*meta.Account, error) {
	account, err := findAccount(c.Tx, name, userAccount)
	if err != nil || !c.isPerson(personOf(c.Tx, account).ID) {
		if refusal := c.requireAdmin(); refusal != nil {
			return nil, refusal
		}
	}
	return account, err
}
