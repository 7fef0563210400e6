package vault

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

func TestUnfinishedReplacementsCannotPileUpPastAByteLimit(t *testing.T) {
	const size = 1 << 30
	admin := adminOfNewVault(t)
	to := Destination{At: Place{Parent: meta.Root, Name: "large"}}
	large, err := admin.Upload(to, 0, strings.NewReader(""))
	succeed(t, err)
	_, err = admin.SetAttr(large.ID, AttrChange{Size: new(int64(size))})
	succeed(t, err)
	ticket, err := admin.CreateTicket("/", ticketauth.WriteTicket, "", TermsChange{Bytes: new(int64(1))})
	succeed(t, err)
	holder, err := admin.vault.Login(Caller{Ticket: ticket.String})
	succeed(t, err)

	// An upload that gets as far as this error has been given room.
	errCut := errors.New("cut off")
	replace := func(body io.Reader) error {
		_, err := holder.Upload(to, size, body)
		return err
	}
	body, sender := io.Pipe()
	first := make(chan error)
	go func() { first <- errors.Join(replace(body), body.Close()) }()
	_, _ = sender.Write([]byte("begun")) // A refusal shows below.
	if err := replace(iotest.ErrReader(errCut)); !errors.Is(err, LimitReached) {
		t.Errorf("a second replacement beside the first: %v", err)
	}
	sender.CloseWithError(errCut)
	if err := <-first; !errors.Is(err, errCut) {
		t.Errorf("the first replacement: %v", err)
	}
	if err := replace(iotest.ErrReader(errCut)); !errors.Is(err, errCut) {
		t.Errorf("a replacement after the first has ended: %v", err)
	}
}
