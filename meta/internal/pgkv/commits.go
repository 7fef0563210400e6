package pgkv

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"ticketfs/meta/internal/kv"
)

// mark names a commit.
type mark struct{ position, stamp int64 }

// commit is a row of the log.
type commit struct {
	mark
	writes []kv.Write
}

// The first row is the commit that the server is at, whose writes it does not need again.
const selectCommits = `SELECT position, stamp,
	CASE WHEN position > $1 THEN keys END, CASE WHEN position > $1 THEN befores END, CASE WHEN position > $1 THEN afters END
	FROM ticketfs_commits WHERE position >= $1 ORDER BY position`

func scanCommit(row pgx.CollectableRow) (c commit, err error) {
	var keys, befores, afters [][]byte
	err = row.Scan(&c.position, &c.stamp, &keys, &befores, &afters)
	for i := range min(len(keys), len(befores), len(afters)) {
		c.writes = append(c.writes, kv.Write{Key: string(keys[i]), Before: befores[i], After: afters[i]})
	}
	return c, err
}

func newestCommit(ctx context.Context, db querier) (mark, error) {
	rows, _ := db.Query(ctx, "SELECT position, stamp FROM ticketfs_commits ORDER BY position DESC LIMIT 1") // The rows carry the error.
	return pgx.CollectOneRow(rows, func(row pgx.CollectableRow) (m mark, err error) {
		err = row.Scan(&m.position, &m.stamp)
		return m, err
	})
}

// catchUp brings the caches to the newest commit, and renews the lease.
func (s *Store) catchUp(ctx context.Context, db querier) error {
	asked, from := time.Now(), s.at.Load()
	rows, _ := db.Query(ctx, selectCommits, from.position) // The rows carry the error.
	commits, err := pgx.CollectRows(rows, scanCommit)
	if err != nil {
		return err
	}
	return s.advance(ctx, db, asked, from, commits)
}

// advance takes the answer to selectCommits.
func (s *Store) advance(ctx context.Context, db querier, asked time.Time, from *mark, commits []commit) error {
	if len(commits) > 0 && commits[0].mark == *from {
		s.apply(from, commits[1:])
	} else {
		newest, err := newestCommit(ctx, db)
		if err != nil {
			return err
		}
		if !s.restart(from, newest) {
			return s.catchUp(ctx, db)
		}
	}
	if s.lease.renew(asked) {
		s.log.Info("the catalog's database answers again")
		s.announceMissed()
	}
	return nil
}

// apply takes the commits that follow from. Another caller may have applied some of them already.
func (s *Store) apply(from *mark, commits []commit) {
	if len(commits) == 0 {
		return
	}
	s.viewing.Lock()
	defer s.viewing.Unlock()
	previous := *from
	for _, c := range commits {
		if *s.at.Load() == previous {
			s.applyOne(c)
		}
		previous = c.mark
	}
}

// applyOne needs s.viewing held exclusively.
func (s *Store) applyOne(c commit) {
	own := s.sent.Load()
	if own != nil && own.mark != c.mark {
		own = nil
	}
	for _, w := range c.writes {
		if own != nil || s.cache.Contains(w.Key) {
			remember(s.cache, w.Key, w.After)
		}
	}
	s.at.Store(&c.mark)
	if own == nil {
		s.follower.Changed(c.writes)
		return
	}
	own.onCommit()
	own.applied.Store(true)
}

// restart is for a server whose place in the log is gone, since the log has been trimmed past it or
// the database has been put back. It reports false if another caller has moved on meanwhile.
func (s *Store) restart(from *mark, newest mark) bool {
	s.viewing.Lock()
	defer s.viewing.Unlock()
	if s.at.Load() != from {
		return false
	}
	s.log.Warn("changes to the catalog were missed, so the caches are dropped")
	if own := s.sent.Load(); own != nil {
		own.inDoubt.Store(true)
	}
	s.cache.Purge()
	s.at.Store(&newest)
	s.follower.Missed()
	return true
}

func (s *Store) lapse() {
	s.log.Errorf("the catalog's database has not answered for %v, so all access is refused until it does", leaseLength)
	s.announceMissed()
}

func (s *Store) announceMissed() {
	s.viewing.Lock()
	defer s.viewing.Unlock()
	s.follower.Missed()
}
