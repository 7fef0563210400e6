package blocks

import (
	"context"
	"errors"

	"ticketfs/vault/internal/bucket"
)

// markerName is the object that says that a vault keeps its blocks here.
const markerName = "ticketfs"

// Found begins to use the bucket for a new vault, which tries the keys too.
func (s *Store) Found() error {
	return s.bucket.Put(bucket.Once(s.ctx), markerName, []byte("A ticketfs vault keeps its contents here.\n"))
}

// Find fails with bucket.ErrMissing if this is not where the vault was founded.
func (s *Store) Find() error {
	return s.bucket.Get(bucket.Once(s.ctx), markerName, make([]byte, 1), 0)
}

var errElsewhere = errors.New("this server's store is not where the vault keeps its contents: mend the URL in its setup.json")

// confirm comes before any change to the bucket. A block that went to a mistyped prefix would be lost to every other server.
func (s *Store) confirm(ctx context.Context) error {
	if s.confirmed.Load() {
		return nil
	}
	err := s.bucket.Get(ctx, markerName, make([]byte, 1), 0)
	if errors.Is(err, bucket.ErrMissing) {
		return errElsewhere
	} else if err == nil {
		s.confirmed.Store(true)
	}
	return err
}

// Erase deletes all that a vault has in the bucket. It is for one whose making has failed.
func (s *Store) Erase() error {
	awaitIdle(s.uploads)
	return s.bucket.List(s.ctx, "", func(entries []bucket.Entry) error {
		names := make([]string, len(entries))
		for i, entry := range entries {
			names[i] = entry.Name
		}
		return s.deleteAll(s.ctx, names)
	})
}
