package pgkv

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/jackc/pgx/v5"
	"github.com/tidwall/btree"
)

// Most scans stop early, so their pages start small.
const (
	firstPage   = 16
	largestPage = 1024
)

// Each read is one statement, so that its three parts see one state: the rows as they are now, with
// position 0; what later commits replaced, with their positions; and -1 if the reader's commit stands.
const (
	selectStanding = ` UNION ALL SELECT -1, NULL, NULL FROM ticketfs_commits WHERE position = $1 AND stamp = $2`
	selectReplaced = ` UNION ALL SELECT position, key, before FROM ticketfs_commits, unnest(keys, befores) AS w (key, before) WHERE position > $1 AND `

	selectKeys = `SELECT 0::bigint, key, value FROM ticketfs_records WHERE key = ANY ($3)` +
		selectReplaced + `key = ANY ($3)` + selectStanding
	selectRange = `(SELECT 0::bigint, key, value FROM ticketfs_records WHERE key >= $3 AND key < $4 ORDER BY key LIMIT $5)` +
		selectReplaced + `key >= $3 AND key < $4` + selectStanding
)

// reader reads the state after one commit.
type reader struct {
	at    mark
	cache *lru.Cache[string, []byte]
	ask   func(query func(context.Context, querier) error) error
	// writes are a transaction's own. A nil value is a deletion.
	writes btree.Map[string, []byte]
}

func remember(cache *lru.Cache[string, []byte], key string, value []byte) {
	if len(value) > largestCached {
		cache.Remove(key)
	} else {
		cache.Add(key, value)
	}
}

// found is the answer to a read.
type found struct {
	// values holds nil for a key that came later.
	values map[string][]byte
	// rows counts the keys that are in the table now, and last is the highest of them.
	rows int
	last string
}

type version struct {
	Position   int64
	Key, Value []byte
}

func (r *reader) fetch(send func(context.Context, querier) (pgx.Rows, error)) (found, error) {
	var versions []version
	err := r.ask(func(ctx context.Context, db querier) (err error) {
		rows, _ := send(ctx, db) // The rows carry the error.
		versions, err = pgx.CollectRows(rows, pgx.RowToStructByPos[version])
		if err == nil && !slices.ContainsFunc(versions, func(v version) bool { return v.Position < 0 }) {
			return errDiverged
		}
		return err
	})
	// What the earliest later commit replaced is the value that counts.
	slices.SortFunc(versions, func(a, b version) int { return cmp.Compare(b.Position, a.Position) })
	f := found{values: make(map[string][]byte, len(versions))}
	for _, v := range versions {
		key := string(v.Key)
		if v.Position == 0 {
			f.rows, f.last = f.rows+1, max(f.last, key)
		}
		if _, replaced := f.values[key]; v.Position > 0 || (v.Position == 0 && !replaced) {
			f.values[key] = v.Value
		}
	}
	return f, err
}

func (r *reader) Get(key string) ([]byte, error) {
	if value, written := r.writes.Get(key); written {
		return value, nil
	}
	if value, cached := r.cache.Get(key); cached {
		return value, nil
	}
	values, err := r.load([][]byte{[]byte(key)})
	return values[key], err
}

// Expect implements kv.Distant.
func (r *reader) Expect(keys []string) error {
	var missing [][]byte
	for _, key := range keys {
		if !r.cache.Contains(key) {
			missing = append(missing, []byte(key))
		}
	}
	if len(missing) < 2 {
		return nil
	}
	_, err := r.load(missing)
	return err
}

func (r *reader) load(keys [][]byte) (map[string][]byte, error) {
	f, err := r.fetch(func(ctx context.Context, db querier) (pgx.Rows, error) {
		return db.Query(ctx, selectKeys, r.at.position, r.at.stamp, keys)
	})
	if err != nil {
		return nil, err
	}
	for _, key := range keys {
		remember(r.cache, string(key), f.values[string(key)])
	}
	return f.values, nil
}

func (r *reader) Scan(prefix, from string, visit func(key string, value []byte) bool) error {
	from, end := max(from, prefix), endOf(prefix)
	for size := firstPage; from < end; size = min(4*size, largestPage) {
		page, err := r.fetch(func(ctx context.Context, db querier) (pgx.Rows, error) {
			return db.Query(ctx, selectRange, r.at.position, r.at.stamp, []byte(from), []byte(end), size)
		})
		if err != nil {
			return err
		}
		next := end
		if page.rows == size {
			next = page.last + "\x00"
		}
		r.writes.Ascend(from, func(key string, value []byte) bool {
			page.values[key] = value
			return key < next
		})
		for _, key := range slices.Sorted(maps.Keys(page.values)) {
			if value := page.values[key]; key < next && value != nil && !visit(key, value) {
				return nil
			}
		}
		from = next
	}
	return nil
}

// endOf returns the lowest key above all that start with prefix.
func endOf(prefix string) string {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			return prefix[:i] + string([]byte{prefix[i] + 1})
		}
	}
	return strings.Repeat("\xff", 2048) // No key is as long.
}
