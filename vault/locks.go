package vault

// WebDAV's locks are in the catalog so that every server has the same ones. They give no access, and
// bind only WebDAV's clients.

import (
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// The limits on locks.
const (
	maxLocks     = 10_000
	maxLocksEach = 500
)

type (
	// Lock is a WebDAV lock. Its Expires is in Unix nanoseconds.
	Lock = meta.Lock
	// LockHolder is the ticket, or else the user, that took a Lock.
	LockHolder = meta.LockHolder
)

// Locks returns the locks that are in force. A caller must be shown only those on items that it can see.
func (v *Vault) Locks() (locks []Lock, err error) {
	err = v.catalog.View(func(tx *meta.Tx) error {
		c := adminCall(tx)
		locks = c.withLineages(slices.DeleteFunc(tx.Locks(), c.hasLapsed))
		return nil
	})
	return locks, storageError(err)
}

// AddLock takes a lock, unless check refuses it for those in force.
func (v *Vault) AddLock(wanted Lock, check func(inForce []Lock) error) error {
	return v.updateIfRoom(func(tx *meta.Tx) error {
		c := adminCall(tx)
		locks, held := c.withLineages(dropLocks(tx, c.hasLapsed)), 0
		for _, l := range locks {
			if l.Holder == wanted.Holder {
				held++
			}
		}
		if err := check(locks); err != nil {
			return err
		}
		if held >= maxLocksEach || len(locks) >= maxLocks {
			return NoSpace.Errorf("there are too many locks: a user or ticket may hold %d", maxLocksEach)
		}
		tx.SetLock(wanted)
		return nil
	})
}

// ExtendLock gives a lock a new expiry, if it is still on record.
func (v *Vault) ExtendLock(token string, until time.Time) error {
	return v.updateIfRoom(func(tx *meta.Tx) error {
		for _, l := range tx.Locks() {
			if l.Token == token {
				l.Expires = until.UnixNano()
				tx.SetLock(l)
			}
		}
		return nil
	})
}

// RemoveLocks ends the locks that pass a test.
func (v *Vault) RemoveLocks(test func(Lock) bool) error {
	return v.update(func(tx *meta.Tx) error {
		dropLocks(tx, test)
		return nil
	})
}

func dropLocks(tx *meta.Tx, test func(Lock) bool) (left []Lock) {
	for _, l := range tx.Locks() {
		if test(l) {
			tx.RemoveLock(l.Token)
		} else {
			left = append(left, l)
		}
	}
	return left
}

// withLineages says where the locked items are now, since other ways in move them and heed no lock.
func (c *call) withLineages(locks []Lock) []Lock {
	for i, l := range locks {
		locks[i].Lineage = c.lineage(c.Node(l.Lineage[0]))
	}
	return locks
}

// hasLapsed also finds the locks that nobody could release: their items or their holders' access are gone.
func (c *call) hasLapsed(l Lock) bool {
	item := c.Node(l.Lineage[0])
	if item == nil || item.Orphan != nil || l.Expires <= c.now.UnixNano() {
		return true
	}
	if l.Holder.Ticket != 0 {
		ticket := c.Ticket(l.Holder.Ticket)
		return ticket == nil || c.inForce(ticket) != nil || c.isSpent(ticket.ID) || !c.reaches(ticket.Item, item)
	}
	user, err := findAccount(c.Tx, l.Holder.User, userAccount)
	return err != nil || !c.active(user) || identityOf(user).RightIn(item.ACL) < ticketauth.Write
}
