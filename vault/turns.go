package vault

// Where contents are in blocks, one server at a time has the turn to write a file. It keeps the turn
// while the file is open for writing there, so two servers' writes are never mixed.

import (
	"errors"
	"time"

	"ticketfs/meta"
)

const (
	// turnWait covers the moment between a program's close and its server's hearing of it.
	turnWait = 2 * time.Second
	// failoverWait is for a client that has come from another server, and waits for that to be given up.
	failoverWait = 20 * time.Second
)

var (
	errBeingWritten = Busy.Errorf("the file is open for writing elsewhere: try again once it is closed")
	errTurnLost     = Failed.Errorf("writes to the file were lost when a server failed, or another writer has had it since: open it and write it again")
)

// awaitTurn repeats work while another writer is in its way.
func (v *Vault) awaitTurn(limit time.Duration, work func() error) error {
	for began := time.Now(); ; {
		if err := work(); !errors.Is(err, errBeingWritten) || time.Since(began) > limit || !v.sleep(50*time.Millisecond) {
			return err
		}
	}
}

// claim gives a server the turn to write a data object, and returns that. had is the turn that the
// writer had before, if any: it goes on only if nothing was lost, and nobody else has written since.
func claim(tx *meta.Tx, n *meta.Node, server meta.ServerID, had uint64) (*meta.Node, error) {
	switch {
	case server == 0:
		return n, nil
	case had != 0 && had != n.Turn:
		return nil, errTurnLost
	case n.Draft != nil && n.Draft.Server == server:
		return n, nil
	case n.Draft != nil:
		return nil, errBeingWritten
	case !tx.IsLive(server):
		return nil, errGivenUp
	}
	n = tx.EditNode(n.ID)
	if n.Draft = storedAsIs(n, server); had == 0 {
		n.Turn++
	}
	return n, nil
}

func storedAsIs(n *meta.Node, server meta.ServerID) *meta.Draft {
	return &meta.Draft{Server: server, Size: n.Size, Version: n.Version, Mtime: n.Mtime}
}

// current returns a node as this server can serve it.
func (c *call) current(n *meta.Node) *meta.Node {
	if n.Draft != nil && n.Draft.Server != c.server {
		return n.AsStored()
	}
	return n
}

// cutStored follows a change to an edited node's contents. Shortening takes effect for all servers at
// once, since it is refunded at once.
func (c *call) cutStored(n *meta.Node) {
	if n.Draft != nil && n.Size < n.Draft.Size {
		c.CutBlocks(n.Object, n.Size, c.now.UnixNano())
		n.Draft = storedAsIs(n, n.Draft.Server)
		n.Version++ // What this server has may differ from what is left of the stored contents.
	}
}

// abandon ends a node's draft without storing it. The file is then as it was last stored.
func abandon(tx *meta.Tx, id ID) {
	n := tx.EditNode(id)
	if n.HasUnstored() {
		n.Mtime, n.Turn = n.Draft.Mtime, n.Turn+1
		cutAndRefund(tx, n, n.Draft.Size)
	}
	n.Draft = nil
}

// abandonIf is abandon for a draft whose server passes a test, on the vault's own behalf.
func (v *Vault) abandonIf(id ID, passes func(*meta.Tx, meta.ServerID) bool) error {
	return v.update(func(tx *meta.Tx) error {
		if n := tx.Node(id); n != nil && n.Draft != nil && passes(tx, n.Draft.Server) {
			abandon(tx, id)
		}
		return nil
	})
}

func hasEnded(tx *meta.Tx, server meta.ServerID) bool { return !tx.IsLive(server) }

// endIdleDrafts ends the drafts of servers that have ended, and this server's if they have no writer.
func (v *Vault) endIdleDrafts() error {
	return inBatches(v, (*meta.Tx).Drafts, func(ids []ID) error {
		var ended, own []ID
		err := v.catalog.View(func(tx *meta.Tx) error {
			tx.ExpectNodes(ids)
			for _, id := range ids {
				switch n := tx.Node(id); {
				case n == nil || n.Draft == nil:
				case hasEnded(tx, n.Draft.Server):
					ended = append(ended, id)
				case n.Draft.Server == v.server():
					own = append(own, id)
				}
			}
			return nil
		})
		for _, id := range ended {
			err = errors.Join(err, v.abandonIf(id, hasEnded))
		}
		for _, id := range own {
			if !v.isHeld(id) {
				held, _ := v.hold(id)
				err = errors.Join(err, v.endDraft(held, 0), v.release(held, 0))
			}
		}
		return err
	})
}
