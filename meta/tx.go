package meta

import (
	"fmt"

	"ticketfs/meta/internal/kv"
)

// Tx is a transaction.
//
// Its methods return no errors. When storage fails they act as if the record were missing, and the
// transaction as a whole fails with that error, whatever its function returns.
type Tx struct {
	reader kv.Reader
	writer kv.Txn // nil in a read
	err    error

	nodes    table[Node]
	tickets  table[Ticket]
	accounts table[Account]
	tokens   table[Token]
	settings table[Settings]
	// policyChanged says that someone's access may have changed in a way that no node shows.
	policyChanged bool
}

func newTx(reader kv.Reader, c caches) *Tx {
	return &Tx{
		reader:   reader,
		nodes:    table[Node]{prefix: nodeKeys, cache: c.nodes},
		tickets:  table[Ticket]{prefix: ticketKeys, cache: c.tickets},
		accounts: table[Account]{prefix: accountKeys, cache: c.accounts},
		tokens:   table[Token]{prefix: tokenKeys, cache: c.tokens},
		settings: table[Settings]{prefix: settingsKeys, cache: c.settings},
	}
}

func (tx *Tx) run(body func(*Tx) error) error {
	err := body(tx)
	if tx.err != nil {
		return tx.err
	}
	return err
}

// Err returns the failure of storage that the transaction will end with, if there has been one.
func (tx *Tx) Err() error { return tx.err }

func (tx *Tx) fail(key string, err error) {
	if err != nil && tx.err == nil {
		tx.err = fmt.Errorf("catalog key %x: %w", key, err)
	}
}

func (tx *Tx) get(key string) []byte {
	value, err := tx.reader.Get(key)
	tx.fail(key, err)
	return value
}

func (tx *Tx) expect(keys []string) {
	if distant, is := tx.reader.(kv.Distant); is && len(keys) > 0 {
		tx.fail(keys[0], distant.Expect(keys))
	}
}

func (tx *Tx) scan(prefix, from string, visit func(key string, value []byte) bool) {
	tx.fail(prefix, tx.reader.Scan(prefix, from, visit))
}

func (tx *Tx) getNumber(key string) uint64 { return lastNumber(string(tx.get(key))) }

func (tx *Tx) setNumber(at string, n uint64) { tx.writer.Set(at, []byte(key("", n))) }

// advance takes count new numbers of one kind, and returns the last.
func (tx *Tx) advance(kind string, count uint64) uint64 {
	last := tx.getNumber(counterKeys+kind) + count
	tx.setNumber(counterKeys+kind, last)
	return last
}

// mark adds or removes a key that has no value, if that is a change.
func (tx *Tx) mark(key string, was, is bool) {
	if is && !was {
		tx.writer.Set(key, nil)
	} else if was && !is {
		tx.writer.Delete(key)
	}
}

// marked returns up to limit of the numbers marked under prefix, from the first above after.
func marked[N ~uint64](tx *Tx, prefix string, after N, limit int) []N {
	var numbers []N
	tx.scan(prefix, key(prefix, after+1), func(key string, _ []byte) bool {
		numbers = append(numbers, N(lastNumber(key)))
		return len(numbers) < limit
	})
	return numbers
}

func (tx *Tx) writeEdits() {
	tx.nodes.write(tx, tx.indexNode)
	tx.tickets.write(tx, tx.indexTicket)
	tx.accounts.write(tx, tx.indexAccount)
	tx.tokens.write(tx, tx.indexToken)
	tx.settings.write(tx, func(_, _ *Settings) {})
}

func (tx *Tx) cacheEdits() {
	tx.nodes.remember()
	tx.tickets.remember()
	tx.accounts.remember()
	tx.tokens.remember()
	tx.settings.remember()
}
