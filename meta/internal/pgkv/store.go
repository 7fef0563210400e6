// Package pgkv is the engine on PostgreSQL, which several servers can share.
//
// Commits take turns under one lock in the database. Each adds a numbered row to a log, with the old
// and new value of every key that it wrote. A server follows that log to keep its caches at one
// position. It reads what they lack from the table, and undoes there whatever the log has since.
package pgkv

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/sirupsen/logrus"

	"ticketfs/meta/internal/kv"
)

const (
	cachedKeys = 100_000
	// largestCached keeps the cache's size in bytes bounded too.
	largestCached = 1024
)

// Store implements kv.Shared.
type Store struct {
	// Snapshots have connections of their own, since a slow reader can hold one for hours.
	calls, snapshots *pgxpool.Pool
	follower         kv.Follower
	log              logrus.FieldLogger
	lease            lease

	// Lock order: writing, viewing.
	writing sync.Mutex   // held for a whole Update
	viewing sync.RWMutex // held exclusively only while commits are applied
	// at is the commit whose state the caches hold. It and cache change only under viewing.
	at atomic.Pointer[mark]
	// cache holds nil for a key that is known to be missing.
	cache *lru.Cache[string, []byte]
	// sent is this server's commit that is under way.
	sent atomic.Pointer[ownCommit]

	refreshing  sync.Mutex
	lastRefresh time.Time

	stop      context.CancelFunc
	following sync.WaitGroup
}

var _ kv.Shared = (*Store)(nil)

// Open connects to a store that Create has made.
func Open(url string, follower kv.Follower, log logrus.FieldLogger) (*Store, error) {
	s := &Store{follower: follower, log: log}
	s.cache, _ = lru.New[string, []byte](cachedKeys) // It fails only for a size below one.
	began := time.Now()
	err := withConnection(url, func(ctx context.Context, conn *pgx.Conn) error {
		newest, err := newestCommit(ctx, conn)
		s.at.Store(&newest)
		return err
	})
	if err != nil {
		return nil, err
	}
	if s.calls, err = newPool(url, holdLockFor); err != nil {
		return nil, err
	}
	if s.snapshots, err = newPool(url, 0); err != nil {
		s.calls.Close()
		return nil, err
	}
	s.lease.start(began, s.lapse)
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.following.Go(func() { s.follow(ctx) })
	return s, nil
}

// View implements kv.Store.
func (s *Store) View(read func(kv.Reader) error) error {
	s.viewing.RLock()
	defer s.viewing.RUnlock()
	if !s.lease.held() {
		return kv.ErrUnreachable
	}
	return read(&reader{at: *s.at.Load(), cache: s.cache, ask: func(query func(context.Context, querier) error) error {
		return s.retry(func(ctx context.Context) error { return query(ctx, s.calls) })
	}})
}

// Snapshot implements kv.Store.
func (s *Store) Snapshot(read func(kv.Reader) error) error {
	var tx pgx.Tx
	var at mark
	err := s.retry(func(ctx context.Context) (err error) {
		if tx, err = s.snapshots.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}); err != nil {
			return err
		}
		// What the snapshot shows must not be news to the views that follow it.
		if at, err = newestCommit(ctx, tx); err == nil {
			err = s.catchUp(ctx, s.calls)
		}
		if err != nil {
			rollBack(tx)
		}
		return err
	})
	if err != nil {
		return err
	}
	defer rollBack(tx)
	cache, _ := lru.New[string, []byte](cachedKeys / 10)
	return read(&reader{at: at, cache: cache, ask: func(query func(context.Context, querier) error) error {
		return s.explain(s.attempt(func(ctx context.Context) error { return query(ctx, tx) }))
	}})
}

func rollBack(tx pgx.Tx) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = tx.Rollback(ctx) // A failure closes the connection, which does as much.
}

// Refresh implements kv.Shared. Callers who come at once share one round trip.
func (s *Store) Refresh() {
	asked := time.Now()
	s.refreshing.Lock()
	defer s.refreshing.Unlock()
	if s.lastRefresh.After(asked) {
		return
	}
	s.lastRefresh = time.Now()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = s.catchUp(ctx, s.calls) // The lease says whether the caches may be used all the same.
}

// Sync implements kv.Store. Every commit is on the database's disk when Update returns.
func (s *Store) Sync() error { return nil }

// Headroom implements kv.Store.
func (s *Store) Headroom() int64 { return 0 }

// NearlyFull implements kv.Store.
func (s *Store) NearlyFull() bool { return false }

// Close implements kv.Store. Calls under way fail.
func (s *Store) Close() error {
	s.stop()
	s.following.Wait()
	s.lease.end()
	s.calls.Close()
	s.snapshots.Close()
	return nil
}

var errDiverged = errors.New("the database no longer has the last commit that this server saw")
