package pgkv

import (
	"context"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	// pollEvery renews the lease, and bounds the delay if a notification is lost.
	pollEvery = 400 * time.Millisecond
	// keepLogFor is longer than a lease, so that a server that holds one finds its place in the log.
	keepLogFor = 3 * leaseLength
)

// follow applies other servers' commits until ctx ends.
func (s *Store) follow(ctx context.Context) {
	trimmer := trimmer{since: time.Now(), below: s.at.Load().position}
	for ctx.Err() == nil {
		err := s.listen(ctx, &trimmer)
		s.log.WithError(err).Debug("stopped following the catalog's log")
		select {
		case <-time.After(pollEvery / 4):
		case <-ctx.Done():
		}
	}
}

// listen follows the log for as long as one connection lasts.
func (s *Store) listen(ctx context.Context, trimmer *trimmer) error {
	conn, err := pgx.ConnectConfig(ctx, s.calls.Config().ConnConfig)
	if err != nil {
		return err
	}
	// A connection that has gone silent is given up while there is still time to make another.
	within := func(step func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, leaseLength/2)
		defer cancel()
		return step(ctx)
	}
	defer func() { _ = within(conn.Close) }()
	err = within(func(ctx context.Context) error {
		if err := prepareSession(ctx, conn, 0); err != nil {
			return err
		}
		var channel string
		if err := conn.QueryRow(ctx, "SELECT "+channelName).Scan(&channel); err != nil {
			return err
		}
		_, err := conn.Exec(ctx, "LISTEN "+pgx.Identifier{channel}.Sanitize())
		return err
	})
	for err == nil {
		if err = within(func(ctx context.Context) error { return s.catchUp(ctx, conn) }); err == nil {
			trimmer.trimIfDue(s)
			s.awaitNews(ctx, conn)
		}
	}
	return err
}

// channelName differs between the catalogs in one database's schemas.
const channelName = "'ticketfs_' || 'ticketfs_commits'::regclass::oid"

// awaitNews returns at a commit that the caches lack, at any error, or when it is time to poll.
func (s *Store) awaitNews(ctx context.Context, conn *pgx.Conn) {
	ctx, cancel := context.WithTimeout(ctx, pollEvery)
	defer cancel()
	for {
		notice, err := conn.WaitForNotification(ctx)
		if err != nil {
			return
		}
		position, _ := strconv.ParseInt(notice.Payload, 10, 64)
		if own := s.sent.Load(); position > s.at.Load().position && (own == nil || own.position != position) {
			return
		}
	}
}

// trimmer deletes the commits that were already in the log a while ago.
type trimmer struct {
	since time.Time
	below int64
}

func (t *trimmer) trimIfDue(s *Store) {
	if time.Since(t.since) < keepLogFor {
		return
	}
	// After a database has been put back, the old position may lie past its newest commit.
	newest := s.at.Load().position
	below := min(t.below, newest)
	t.since, t.below = time.Now(), newest
	s.following.Go(func() {
		_ = s.explain(s.attempt(func(ctx context.Context) error { // The next trim takes these too.
			_, err := s.calls.Exec(ctx, "DELETE FROM ticketfs_commits WHERE position < $1", below)
			return err
		}))
	})
}
