package pgkv

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
)

// A commit's stamp is random. It tells the commit from another at the same position, after a
// database has been put back to an earlier state.
const createTables = `
CREATE TABLE ticketfs_records (key bytea PRIMARY KEY, value bytea NOT NULL) WITH (fillfactor = 80);
CREATE TABLE ticketfs_commits (
	position bigint PRIMARY KEY, stamp bigint NOT NULL,
	keys bytea[] NOT NULL, befores bytea[] NOT NULL, afters bytea[] NOT NULL);
INSERT INTO ticketfs_commits VALUES (1, (random() * 1e15)::bigint, '{}', '{}', '{}')`

// Why a database cannot be used as asked.
var (
	ErrTaken = errors.New("the database already holds a catalog")
	ErrEmpty = errors.New("the database holds no catalog")
)

// Create makes an empty store in the database at url.
func Create(url string) error { return execute(url, createTables) }

// Drop removes the store from the database at url.
func Drop(url string) error {
	return execute(url, "DROP TABLE IF EXISTS ticketfs_records, ticketfs_commits")
}

func execute(url, statements string) error {
	return withConnection(url, func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, statements)
		return err
	})
}
