package pgkv

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"ticketfs/meta/internal/kv"
)

// All parts of one statement see the table as it was before it, which gives the log its old values.
const insertCommit = `WITH
	w AS (SELECT key, value, (SELECT value FROM ticketfs_records r WHERE r.key = u.key) AS before
		FROM unnest($3::bytea[], $4::bytea[]) AS u (key, value)),
	logged AS (INSERT INTO ticketfs_commits SELECT $1, $2, array_agg(key), array_agg(before), array_agg(value) FROM w),
	deleted AS (DELETE FROM ticketfs_records WHERE key = ANY (ARRAY (SELECT key FROM w WHERE value IS NULL))),
	stored AS (INSERT INTO ticketfs_records SELECT key, value FROM w WHERE value IS NOT NULL
		ON CONFLICT (key) DO UPDATE SET value = excluded.value)
	SELECT pg_notify(` + channelName + `, $1::bigint::text)`

// ownCommit is a commit that has been sent. Whoever first meets it in the log applies it.
type ownCommit struct {
	mark
	onCommit func()
	// inDoubt is set if the part of the log that would have it has been missed.
	applied, inDoubt atomic.Bool
}

type txn struct {
	reader
	onCommit func()
	// failure is the database's error in a read, which the change may not pass on as it is.
	failure error
}

func (t *txn) Set(key string, value []byte) {
	if value == nil {
		value = []byte{}
	}
	t.writes.Set(key, value)
}

func (t *txn) Delete(key string) { t.writes.Set(key, nil) }

func (t *txn) OnCommit(apply func()) { t.onCommit = apply }

// Update implements kv.Store. It runs change again only if the connection was lost, and the log shows
// that the commit was too.
func (s *Store) Update(change func(kv.Txn) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	defer s.sent.Store(nil)
	var outcome error
	err := s.retry(func(ctx context.Context) error {
		conn, err := s.calls.Acquire(ctx)
		if err != nil {
			return err
		}
		defer conn.Release()
		defer releaseTurn(ctx, conn.Conn())
		if err := s.takeTurn(ctx, conn.Conn()); err != nil {
			return err
		}
		// Having the turn means that an earlier attempt's transaction has ended, one way or the other.
		if earlier := s.sent.Load(); earlier != nil && earlier.applied.Load() {
			return nil
		} else if earlier != nil && earlier.inDoubt.Load() {
			return errDiverged
		}
		t := s.newTxn(ctx, conn)
		if outcome = s.run(t, change); outcome != nil || t.failure != nil || t.writes.Len() == 0 {
			return t.failure
		}
		return s.commit(ctx, conn.Conn(), t)
	})
	if err != nil {
		return err
	}
	return outcome
}

// takeTurn begins a transaction that keeps every other server from committing, and catches up.
func (s *Store) takeTurn(ctx context.Context, conn *pgx.Conn) error {
	asked, from := time.Now(), s.at.Load()
	var commits []commit
	var batch pgx.Batch
	batch.Queue("BEGIN ISOLATION LEVEL READ COMMITTED")
	batch.Queue("SELECT pg_advisory_xact_lock('ticketfs_commits'::regclass::oid::bigint)")
	batch.Queue(selectCommits, from.position).Query(func(rows pgx.Rows) (err error) {
		commits, err = pgx.CollectRows(rows, scanCommit)
		return err
	})
	if err := conn.SendBatch(ctx, &batch).Close(); err != nil {
		return err
	}
	return s.advance(ctx, conn, asked, from, commits)
}

func releaseTurn(ctx context.Context, conn *pgx.Conn) {
	if !conn.IsClosed() && conn.PgConn().TxStatus() != 'I' {
		_, _ = conn.Exec(ctx, "ROLLBACK") // The pool closes a connection that is still in a transaction.
	}
}

func (s *Store) newTxn(ctx context.Context, db querier) *txn {
	t := &txn{onCommit: func() {}}
	t.cache, t.ask = s.cache, func(query func(context.Context, querier) error) error {
		if t.failure == nil {
			t.failure = query(ctx, db)
		}
		return t.failure
	}
	return t
}

// run keeps the caches still, which the turn alone does not if its connection is lost.
func (s *Store) run(t *txn, change func(kv.Txn) error) error {
	s.viewing.RLock()
	defer s.viewing.RUnlock()
	t.at = *s.at.Load()
	return change(t)
}

func (s *Store) commit(ctx context.Context, conn *pgx.Conn, t *txn) error {
	c := commit{mark: mark{position: t.at.position + 1, stamp: rand.Int64()}}
	var keys, values [][]byte
	t.writes.Scan(func(key string, value []byte) bool {
		keys, values, c.writes = append(keys, []byte(key)), append(values, value), append(c.writes, kv.Write{Key: key, After: value})
		return true
	})
	s.sent.Store(&ownCommit{mark: c.mark, onCommit: t.onCommit})
	var batch pgx.Batch
	batch.Queue(insertCommit, c.position, c.stamp, keys, values)
	batch.Queue("COMMIT")
	if err := conn.SendBatch(ctx, &batch).Close(); err != nil {
		return err
	}
	s.apply(&t.at, []commit{c})
	return nil
}
