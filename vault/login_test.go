package vault

import (
	"net/netip"
	"testing"

	"ticketfs/ticketauth"
)

func TestAMountThatComesBackDoesNotQueueBehindGuessers(t *testing.T) {
	admin := adminOfNewVault(t)
	ticket, err := admin.CreateTicket("/", ticketauth.ReadTicket, "", TermsChange{})
	succeed(t, err)
	caller := Caller{Ticket: ticket.String, Client: "a mount", Address: netip.MustParseAddr("192.0.2.1")}
	first, err := admin.vault.Login(caller)
	succeed(t, err)

	// The address's one turn is held throughout, so a login that needed it would never return.
	caller.Resume = first.LoginProof()
	succeed(t, first.guess(func() error {
		_, err := admin.vault.Login(caller)
		return err
	}))
	caller.Client = "another"
	if admin.vault.anonymousView(caller).resumes(caller) {
		t.Error("one client's proof passed for another's")
	}
}
