package pgkv

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"ticketfs/meta/internal/kv"
)

const (
	connectionsPerPool = 8
	connectWithin      = 5 * time.Second
	// patience bounds a call with all its attempts. The lease usually ends it sooner.
	patience = 30 * time.Second
	// holdLockFor is how long a server that has frozen in a commit can hold up the others.
	holdLockFor = 5 * time.Second
)

// A plan made while the tables were tiny would otherwise go on scanning them when they are not.
const sessionSettings = `SELECT
	set_config('enable_seqscan', 'off', false), set_config('jit', 'off', false),
	set_config('plan_cache_mode', 'force_generic_plan', false),
	set_config('idle_in_transaction_session_timeout', $1, false),
	set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)`

// ErrBadURL does not repeat the URL, since that may hold a password.
var ErrBadURL = errors.New("the catalog's URL is not valid: write it as postgres://USER@HOST:PORT/DATABASE")

// querier is a pool, a connection or a transaction.
type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

func parse(url string) (*pgxpool.Config, error) {
	if !strings.HasPrefix(url, "postgres://") && !strings.HasPrefix(url, "postgresql://") {
		return nil, ErrBadURL
	}
	config, err := pgxpool.ParseConfig(url)
	if cause := errors.Unwrap(err); cause != nil && strings.Contains(err.Error(), "failed to configure TLS") {
		return nil, fmt.Errorf("%w, and check its options for TLS: %w", ErrBadURL, cause)
	} else if err != nil {
		return nil, ErrBadURL
	}
	if config.MaxConns = connectionsPerPool; config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = connectWithin
	}
	config.MaxConnIdleTime = time.Minute
	config.ConnConfig.RuntimeParams["application_name"] = "ticketfs"
	return config, nil
}

// newPool takes how long a transaction may be left idle, or zero for ever.
func newPool(url string, idleLimit time.Duration) (*pgxpool.Pool, error) {
	config, err := parse(url)
	if err != nil {
		return nil, err
	}
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error { return prepareSession(ctx, conn, idleLimit) }
	return pgxpool.NewWithConfig(context.Background(), config)
}

func prepareSession(ctx context.Context, conn *pgx.Conn, idleLimit time.Duration) error {
	_, err := conn.Exec(ctx, sessionSettings, fmt.Sprint(idleLimit.Milliseconds()))
	return err
}

// withConnection is for an admin's first contact, and so says just what went wrong.
func withConnection(url string, use func(context.Context, *pgx.Conn) error) error {
	config, err := parse(url)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := pgx.ConnectConfig(ctx, config.ConnConfig)
	if err == nil {
		err = errors.Join(use(ctx, conn), conn.Close(ctx))
	}
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	switch {
	case err == nil:
		return nil
	case !refused:
		// Each address is tried with and without TLS, and gives a line for each.
		cause := err.Error()[strings.LastIndex(err.Error(), "\n")+1:]
		return fmt.Errorf("%w (%s)", kv.ErrUnreachable, strings.TrimSpace(cause))
	case refusal.Code == duplicateTable, refusal.Code == uniqueViolation:
		return ErrTaken
	case refusal.Code == undefinedTable:
		return ErrEmpty
	}
	return fmt.Errorf("the catalog's database says: %s", refusal.Message)
}

// PostgreSQL's error codes.
const (
	uniqueViolation = "23505"
	undefinedTable  = "42P01"
	duplicateTable  = "42P07"
	diskFull        = "53100"
)

// isTransient reports whether another attempt may do better.
func isTransient(err error) bool {
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	if !refused {
		return err != nil
	}
	// The classes are: connection, transaction state, rollback, resources, and operator intervention.
	return refusal.Code != diskFull && slices.Contains([]string{"08", "25", "40", "53", "57"}, refusal.Code[:min(2, len(refusal.Code))])
}

// attempt runs a call to the database for no longer than the lease lasts.
func (s *Store) attempt(call func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(s.lease.context(), patience)
	defer cancel()
	return call(ctx)
}

// retry repeats a call that is safe to repeat, while the database is away and the lease lasts.
func (s *Store) retry(call func(context.Context) error) error {
	for began, pause := time.Now(), time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		err := s.attempt(call)
		if !isTransient(err) || errors.Is(err, errDiverged) || !s.lease.held() || time.Since(began) > patience {
			return s.explain(err)
		}
		time.Sleep(pause)
	}
}

// explain keeps the database's address and words, which callers have no business with, for the log.
func (s *Store) explain(err error) error {
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	switch {
	case err == nil:
		return nil
	case isTransient(err):
		s.log.WithError(err).Debug("a call to the catalog's database failed")
		return kv.ErrUnreachable
	case refused && refusal.Code == diskFull:
		return kv.ErrFull
	}
	s.log.WithError(err).Error("the catalog's database refused a call")
	return errors.New("the catalog's database refused a call: see the server's log")
}
