package meta

import (
	"bytes"

	"github.com/sirupsen/logrus"

	"ticketfs/meta/internal/kv"
	"ticketfs/meta/internal/pgkv"
)

// Why a catalog in PostgreSQL cannot be used. A change that fails with ErrUnreachable may have been
// made all the same.
var (
	ErrUnreachable = kv.ErrUnreachable
	ErrBadURL      = pgkv.ErrBadURL
	ErrTaken       = pgkv.ErrTaken
	ErrEmpty       = pgkv.ErrEmpty
)

// CreatePostgres makes an empty catalog in the database at url.
func CreatePostgres(url string) error { return pgkv.Create(url) }

// DropPostgres deletes the catalog in the database at url.
func DropPostgres(url string) error { return pgkv.Drop(url) }

// OpenPostgres opens a catalog that other processes may have open too. Their commits reach its
// views and subscribers within a second.
func OpenPostgres(url string, log logrus.FieldLogger) (*Catalog, error) {
	c := &Catalog{caches: newCaches()}
	store, err := pgkv.Open(url, follower{c}, log)
	if err != nil {
		return nil, err
	}
	c.store = store
	return c, nil
}

// Refresh has the next View show what other processes have committed so far.
func (c *Catalog) Refresh() {
	if shared, is := c.store.(kv.Shared); is {
		shared.Refresh()
	}
}

// follower keeps the caches and the feed in step with other processes.
type follower struct{ *Catalog }

func (f follower) Changed(writes []kv.Write) {
	tx := newTx(nil, f.caches)
	for _, w := range writes {
		switch w.Key[:1] {
		case nodeKeys:
			tx.nodes.put(lastNumber(w.Key), edit[Node]{decode[Node](tx, w.Key, w.Before), decode[Node](tx, w.Key, w.After)})
		case ticketKeys:
			f.caches.tickets.Remove(lastNumber(w.Key))
			tx.policyChanged = tx.policyChanged || (w.Before != nil && !bytes.Equal(termsIn(tx, w.Key, w.Before), termsIn(tx, w.Key, w.After)))
		case accountKeys:
			f.caches.accounts.Remove(lastNumber(w.Key))
			tx.policyChanged = true
		case tokenKeys:
			f.caches.tokens.Remove(lastNumber(w.Key))
			tx.policyChanged = true
		case settingsKeys:
			f.caches.settings.Purge()
		}
	}
	if tx.err != nil {
		f.Missed()
		return
	}
	tx.nodes.remember()
	f.feed.publish(0, tx)
}

// termsIn returns a ticket's record without the parts that change at each use.
func termsIn(tx *Tx, key string, value []byte) []byte {
	ticket := decode[Ticket](tx, key, value)
	if ticket == nil {
		return nil
	}
	ticket.Used, ticket.Refusal = Ticket{}.Used, nil
	terms, err := encoding.Marshal(ticket)
	tx.fail(key, err)
	return terms
}

func (f follower) Missed() {
	f.caches.purge()
	for _, s := range f.feed.all() {
		s.queue(nil, true)
	}
}
