package server

import (
	"context"
	"slices"
	"sync"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// backlog keeps a session's changes until the client says that it has applied them, so that none is
// lost with a connection.
type backlog struct {
	mu      sync.Mutex
	changes []*wire.Change
	// position counts all changes so far, and so is that of the last in changes.
	position uint64
	// arrived is closed at the next change, if anyone waits.
	arrived chan struct{}
}

func (b *backlog) add(changes []vault.Change) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.changes)+len(changes) > wire.MaxEntries {
		b.changes, changes = nil, []vault.Change{{Kind: vault.AllChanged}}
	}
	for _, change := range changes {
		b.changes = append(b.changes, wire.EncodeChange(change))
	}
	b.position += uint64(len(changes))
	if b.arrived != nil {
		close(b.arrived)
		b.arrived = nil
	}
}

// after returns the changes past a position, waiting for some until ctx ends.
func (b *backlog) after(ctx context.Context, applied uint64) ([]*wire.Change, uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if ahead := b.position - min(applied, b.position); ahead < uint64(len(b.changes)) {
		b.changes = slices.Clone(b.changes[uint64(len(b.changes))-ahead:])
	}
	if len(b.changes) == 0 {
		if b.arrived == nil {
			b.arrived = make(chan struct{})
		}
		arrived := b.arrived
		b.mu.Unlock()
		select {
		case <-arrived:
		case <-ctx.Done():
		}
		b.mu.Lock()
	}
	return slices.Clip(b.changes), b.position
}
