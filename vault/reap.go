package vault

import (
	"time"

	"ticketfs/meta"
)

// batchSize is how many records the vault's own work takes in one transaction.
const batchSize = 500

// reapIfClosed deletes an orphan unless it is open. If that fails, the next start tries again.
func (v *Vault) reapIfClosed(id ID, origin meta.Origin) {
	held := v.isHeld(id)
	othersMay, err := v.tellKeeping(id, held)
	if err == nil && !held && !othersMay {
		err = v.reap(id, origin)
	}
	v.report("free a deleted file", err)
}

// reap ends an orphan's tickets, deletes it, and refunds the ticket that removed it.
func (v *Vault) reap(id ID, origin meta.Origin) error {
	var n *meta.Node
	for more := true; more; {
		err := v.catalog.Update(origin, func(tx *meta.Tx) error {
			if n = tx.Node(id); n == nil || n.Orphan == nil || v.othersMayHave(tx, n) {
				n, more = nil, false
				return nil
			}
			if more = n.HasTickets && endTickets(tx, id); !more {
				count(tx, n.Orphan.Remover, storedBy(tx, n.Orphan.Remover, n).Negated())
				tx.DeleteNode(id)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	if n != nil && n.Object != 0 {
		v.wakeCollector()
	}
	if n != nil && n.HasTickets {
		return v.catalog.Sync() // An ended ticket never comes back.
	}
	return nil
}

// endTickets ends a batch of an item's tickets, and reports whether there are more.
func endTickets(tx *meta.Tx, item ID) (more bool) {
	ended := 0
	for ticket := range tx.TicketsOn(item) {
		if ended++; ended > batchSize {
			return true
		}
		ticket = tx.EditTicket(ticket.ID)
		ticket.Ending, ticket.Ended = meta.ItemDeleted, time.Now()
	}
	return false
}

// forgetEndedTickets deletes ended tickets once the audit has forgotten them too.
func (v *Vault) forgetEndedTickets() error {
	return inBatches(v, (*meta.Tx).EndedTickets, func(ids []meta.TicketID) error {
		return v.update(func(tx *meta.Tx) error {
			for _, id := range ids {
				if ticket := tx.Ticket(id); ticket != nil && time.Since(ticket.Ended) > auditAge {
					adminCall(tx).countDescendant(ticket, -1)
					tx.ForgetTicket(id)
				}
			}
			return nil
		})
	})
}

func (v *Vault) wakeCollector() {
	select {
	case v.hasGarbage <- struct{}{}:
	default:
	}
}

// collectGarbage removes the contents of deleted files. It leaves them for later during a backup.
func (v *Vault) collectGarbage() error {
	v.collecting.Lock()
	defer v.collecting.Unlock()
	if v.folder != nil && v.folder.IsFrozen() {
		return nil
	}
	return inBatches(v, (*meta.Tx).Garbage, func(objects []ID) error {
		// Otherwise a power cut could bring back a name whose contents are gone.
		if err := v.catalog.Sync(); err != nil {
			return err
		}
		if err := v.objects.Remove(objects...); err != nil {
			return err
		}
		return v.update(func(tx *meta.Tx) error {
			for _, object := range objects {
				tx.ForgetGarbage(object)
			}
			return nil
		})
	})
}

// inBatches hands work all of one of the catalog's lists, outside any transaction.
func inBatches[N ID | meta.TicketID](v *Vault, list func(tx *meta.Tx, after N, limit int) []N, work func([]N) error) error {
	for after := N(0); ; {
		var batch []N
		err := v.catalog.View(func(tx *meta.Tx) error {
			batch = list(tx, after, batchSize)
			return nil
		})
		if err != nil || len(batch) == 0 {
			return err
		}
		if err := work(batch); err != nil {
			return err
		}
		after = batch[len(batch)-1]
	}
}
