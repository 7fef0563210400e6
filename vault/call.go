package vault

import (
	"errors"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// settleLimit bounds the wait for a mount whose kernel does not take its invalidations.
const settleLimit = 10 * time.Second

// call is one transaction on behalf of one caller, whose standing has been checked.
type call struct {
	*meta.Tx
	view *View
	act  act
	now  time.Time
	// server is this one's run. It is zero if the vault has no servers, and in the vault's own work.
	server meta.ServerID

	who    ticketauth.Actor
	ticket *meta.Ticket // nil without a ticket
	// reached is the last top, and collection found to be beneath it.
	reached [2]ID
	// unresolved holds host names to look up, outside the transaction, before another try.
	unresolved []string
	// orphans are the nodes that lost their last name, to be deleted unless they are open.
	orphans []ID
	// result is the node that the call answers with.
	result ID
}

// adminCall is for the vault's own work, which has no caller.
func adminCall(tx *meta.Tx) *call {
	return &call{Tx: tx, view: &View{}, who: ticketauth.Actor{User: adminUser, Admin: true}, now: time.Now()}
}

// act describes a call to the audit.
type act struct {
	verb string
	// The call is about this item, or about the name in it.
	item ID
	name string
	// ticket is the one that the call manages, as opposed to the caller's own.
	ticket *meta.Ticket
	detail string
	// logged says when a call that is not refused leaves a row.
	logged logged
	// urgent marks a call that frees room or may end access. The catalog's last room is kept for those.
	urgent bool
	// repeated answers a request that was carried out before, from its result. See Once.
	repeated func(c *call, result ID) error
}

type logged uint8

const (
	ifRefused logged = iota
	ifByTicket
	always
	never
)

// runner is one of the ways below to run a call.
type runner func(what act, body func(*call) error) error

// read runs a short call that changes nothing.
func (v *View) read(what act, body func(*call) error) error {
	return v.run(what, v.vault.catalog.View, body)
}

// survey runs a call of any length that changes nothing.
func (v *View) survey(what act, body func(*call) error) error {
	return v.run(what, v.vault.catalog.Snapshot, body)
}

// write runs a call that changes the catalog, wholly or not at all.
func (v *View) write(what act, body func(*call) error) error {
	if !what.urgent && v.vault.catalog.NearlyFull() {
		return errDiskFull
	}
	update := func(change func(*meta.Tx) error) error { return v.vault.catalog.Update(v.origin, change) }
	return v.run(what, update, func(c *call) error { return c.once(body) })
}

// govern runs a change to tickets, accounts or ACLs. When it returns, the change and its audit row
// are on disk, and the daemon's mounts have dropped whatever it took away.
func (v *View) govern(what act, body func(*call) error) error {
	what.logged, what.urgent = always, v.ticket == 0
	err := v.write(what, func(c *call) error {
		if v.readOnly {
			return errReadOnly
		}
		return body(c)
	})
	if err != nil {
		return err
	}
	v.vault.report("write the audit", v.vault.flushAudit())
	return errors.Join(v.Settle(), v.Sync())
}

func (v *View) run(what act, transact func(func(*meta.Tx) error) error, body func(*call) error) error {
	for {
		var c call
		var row pendingRow
		err := transact(func(tx *meta.Tx) error {
			c = call{Tx: tx, view: v, act: what, now: time.Now(), server: v.vault.server()}
			err := c.checkStanding()
			if err == nil {
				err = body(&c)
			}
			row = c.auditRow(err)
			return err
		})
		if len(c.unresolved) > 0 {
			v.vault.dns.Learn(c.unresolved...)
			continue
		}
		if err == nil || isRefusal(err) {
			v.vault.record(row)
		}
		if err != nil {
			return storageError(err)
		}
		for _, id := range c.orphans {
			v.vault.reapIfClosed(id, v.origin)
		}
		return nil
	}
}

// refuse records a refusal that was decided outside any call.
func (v *View) refuse(what act, refusal error) error {
	var row pendingRow
	err := v.vault.catalog.View(func(tx *meta.Tx) error {
		row = (&call{Tx: tx, view: v, act: what}).auditRow(refusal)
		return nil
	})
	if err != nil {
		return storageError(err)
	}
	v.vault.record(row)
	return refusal
}

// Settle waits until the daemon's other mounts have dropped what is out of date.
func (v *View) Settle() error {
	if !v.vault.catalog.Settle(v.origin, settleLimit) {
		return Busy.Errorf("the change is made, but after %v a mount may still hold old data: unmount it", settleLimit)
	}
	return nil
}

// Sync implements Tree.
func (v *View) Sync() error { return storageError(v.vault.catalog.Sync()) }
