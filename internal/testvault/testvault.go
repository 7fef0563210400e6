// Package testvault opens a real vault inside a test's own process.
package testvault

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// Vault is a vault in the zone tempZone. Its methods act as the admin, and fail the test on any error.
type Vault struct {
	Admin *vault.View
	tb    testing.TB
	vault *vault.Vault
}

// New makes a vault with the given users, which is closed at the end of the test.
func New(tb testing.TB, users ...string) *Vault {
	v, dir, log := &Vault{tb: tb}, filepath.Join(tb.TempDir(), "vault"), logrus.New()
	log.SetOutput(io.Discard)
	v.Must(vault.Init(dir, "tempZone", vault.Setup{}, log))
	opened, err := vault.Open(dir, log)
	v.Must(err)
	tb.Cleanup(func() { v.Must(opened.Close()) })
	v.vault = opened
	v.Admin = v.As("admin")
	for _, user := range users {
		_, err := v.Admin.AddUser(vault.NewUser{Name: user})
		v.Must(err)
	}
	return v
}

// Must ends the test if there is an error.
func (v *Vault) Must(err error) {
	if v.tb.Helper(); err != nil {
		v.tb.Fatal(err)
	}
}

// As returns a user's view.
func (v *Vault) As(user string) *vault.View { return v.Holding("", user) }

// Holding returns the view of a user who presents a ticket.
func (v *Vault) Holding(ticket, user string) *vault.View {
	v.tb.Helper()
	view, err := v.vault.Login(vault.Caller{Ticket: ticket, As: user, OSUser: new(uint32(os.Getuid()))})
	v.Must(err)
	return view
}

// Put stores a file, with any collections that lead to it.
func (v *Vault) Put(path, contents string, avus ...vault.AVU) {
	v.tb.Helper()
	to := vault.Destination{At: vault.Place{Parent: v.ID("/"), Name: strings.TrimPrefix(path, "/")}}
	_, err := v.Admin.Upload(to, int64(len(contents)), strings.NewReader(contents))
	v.Must(err)
	v.Describe(path, avus...)
}

// Describe adds AVUs to an item.
func (v *Vault) Describe(path string, avus ...vault.AVU) {
	v.tb.Helper()
	for _, avu := range avus {
		v.Must(v.Admin.AddAVU(v.ID(path), avu))
	}
}

// ID returns the id of the item at a path.
func (v *Vault) ID(path string) vault.ID {
	v.tb.Helper()
	item, err := v.Admin.Resolve(path)
	v.Must(err)
	return item.ID
}

// Ticket has a user issue a ticket with a chosen string.
func (v *Vault) Ticket(issuer, path string, mode ticketauth.Mode, text string) {
	v.tb.Helper()
	_, err := v.As(issuer).CreateTicket(path, mode, text, vault.TermsChange{})
	v.Must(err)
}
