package dav

// The rules of locks. They are on items, so that every route shares them.

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

var errLocked = httpview.Errorf(http.StatusLocked, "it is locked by another client")

// covers reports whether a lock is on the first item of a lineage, or is a deep one above that.
func covers(l vault.Lock, lineage []vault.ID) bool {
	return l.Lineage[0] == lineage[0] || (l.Deep && slices.Contains(lineage, l.Lineage[0]))
}

func covering(locks []vault.Lock, lineage []vault.ID) (found []vault.Lock) {
	for _, l := range locks {
		if covers(l, lineage) {
			found = append(found, l)
		}
	}
	return found
}

func newToken() string {
	var id [16]byte
	rand.Read(id[:])
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // A version 4 UUID.
	return fmt.Sprintf("opaquelocktoken:%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

func (r *request) holder() vault.LockHolder {
	if r.Who.Ticket != 0 {
		return vault.LockHolder{Ticket: r.Who.Ticket}
	}
	return vault.LockHolder{User: r.Who.User}
}

func (r *request) holds(l vault.Lock) bool {
	return l.Holder == r.holder() && slices.Contains(r.tokens, l.Token)
}

func (r *request) loadLocks() (err error) {
	r.locks, err = r.Site.Vault.Locks()
	return err
}

// checkLocks refuses a change to the first item of a lineage, unless the caller holds one of its locks.
func (r *request) checkLocks(lineage []vault.ID) error {
	if locks := covering(r.locks, lineage); len(locks) > 0 && !slices.ContainsFunc(locks, r.holds) {
		return errLocked
	}
	return nil
}

func (r *request) checkLocksOn(id vault.ID) error {
	lineage, err := r.View.Lineage(id)
	if err != nil {
		return err
	}
	return r.checkLocks(lineage)
}

// checkLocksToRemove is for taking an item from its place, which changes its collection and all beneath it.
func (r *request) checkLocksToRemove(at vault.Place, id vault.ID) error {
	for _, l := range r.locks {
		if slices.Contains(l.Lineage, id) && r.checkLocks(l.Lineage) != nil {
			return errLocked
		}
	}
	return r.checkLocksOn(at.Parent)
}

func (r *request) addLock(wanted vault.Lock) error {
	return r.Site.Vault.AddLock(wanted, func(inForce []vault.Lock) error {
		for _, l := range inForce {
			if (covers(l, wanted.Lineage) || covers(wanted, l.Lineage)) && (!l.Shared || !wanted.Shared) {
				return errLocked
			}
		}
		return nil
	})
}

func (r *request) removeLock(token string) error {
	return r.Site.Vault.RemoveLocks(func(l vault.Lock) bool { return l.Token == token })
}

// forgetLocks drops the locks on an item that has been deleted or moved, and on all beneath it.
func (r *request) forgetLocks(id vault.ID) {
	var tokens []string
	for _, l := range r.locks {
		if slices.Contains(l.Lineage, id) {
			tokens = append(tokens, l.Token)
		}
	}
	if len(tokens) == 0 {
		return
	}
	if err := r.Site.Vault.RemoveLocks(func(l vault.Lock) bool { return slices.Contains(tokens, l.Token) }); err != nil {
		r.Site.Log.WithError(err).Warn("the locks of a removed item will last until they expire")
	}
}
