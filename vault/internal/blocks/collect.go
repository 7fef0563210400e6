package blocks

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"ticketfs/meta"
	"ticketfs/vault/internal/bucket"
)

const (
	// keepRetired lets the reads that had found a block finish. One that is slower looks again.
	keepRetired = 5 * time.Second
	batchSize   = 500
)

func (s *Store) spare(b meta.Block) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.spares = append(s.spares, b)
}

// RetireSpares retires the blocks that this server has uploaded in vain.
func (s *Store) RetireSpares() error {
	s.mu.Lock()
	spares := s.spares
	s.spares = nil
	s.mu.Unlock()
	err := s.RetireUnlisted(spares)
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.spares = append(s.spares, spares...)
	}
	return err
}

// RetireUnlisted is for blocks that no draft will list any more. It asks the catalog, because a commit
// that seemed to fail may have listed them.
func (s *Store) RetireUnlisted(blocks []meta.Block) error {
	for batch := range slices.Chunk(blocks, batchSize) {
		err := s.catalog.Update(0, func(tx *meta.Tx) error {
			for _, block := range batch {
				if !isListed(tx, block) {
					tx.RetireBlock(block, time.Now().UnixNano())
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Sweep retires what a server uploaded and never listed. That server must have ended, and have no drafts.
func (s *Store) Sweep(ctx context.Context, server meta.ServerID) error {
	return s.list(ctx, fmt.Sprintf(serverFormat, uint64(server)), func(blocks []meta.Block) error {
		// Most are listed, and a snapshot can tell that without holding up commits.
		err := s.catalog.Snapshot(func(tx *meta.Tx) error {
			blocks = slices.DeleteFunc(blocks, func(b meta.Block) bool { return isListed(tx, b) })
			return nil
		})
		if err != nil {
			return err
		}
		return s.RetireUnlisted(blocks)
	})
}

func (s *Store) list(ctx context.Context, prefix string, visit func([]meta.Block) error) error {
	return s.bucket.List(ctx, prefix, func(entries []bucket.Entry) error {
		var blocks []meta.Block
		for _, entry := range entries {
			if block, ours := blockNamed(entry); ours {
				blocks = append(blocks, block)
			}
		}
		return visit(blocks)
	})
}

// Collect deletes the blocks that have been retired for a while, unless some server is making a backup.
func (s *Store) Collect(ctx context.Context) error {
	for {
		due, err := s.dueBlocks()
		if err != nil || len(due) == 0 {
			return err
		}
		// Otherwise a power cut could bring back a file whose blocks are gone.
		if err := s.catalog.Sync(); err != nil {
			return err
		}
		names := make([]string, len(due))
		for i, retired := range due {
			names[i] = nameOf(retired.Block)
		}
		if err := s.deleteAll(ctx, names); err != nil {
			return err
		}
		err = s.catalog.Update(0, func(tx *meta.Tx) error {
			for _, retired := range due {
				tx.ForgetRetired(retired)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
}

// dueBlocks looks for a backup in the same view, so a backup that begins later cannot need these blocks.
func (s *Store) dueBlocks() (due []meta.Retired, err error) {
	err = s.catalog.View(func(tx *meta.Tx) error {
		for retired := range tx.RetiredBlocks() {
			if len(due) == batchSize || time.Since(time.Unix(0, retired.Since)) < keepRetired {
				break
			}
			due = append(due, retired)
		}
		if len(due) > 0 && slices.ContainsFunc(tx.Servers(), func(server *meta.Server) bool { return server.BackingUp && !server.Ended }) {
			due = nil
		}
		return nil
	})
	return due, err
}

func (s *Store) deleteAll(ctx context.Context, names []string) error {
	if err := s.confirm(ctx); err != nil {
		return err
	}
	deletes, ctx := errgroup.WithContext(ctx)
	deletes.SetLimit(deletesAtOnce)
	for _, name := range names {
		deletes.Go(func() error { return s.bucket.Delete(ctx, name) })
	}
	return deletes.Wait()
}
