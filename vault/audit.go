package vault

import (
	"sync"
	"sync/atomic"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// The audit keeps rows for a time and up to a count, and clips their texts, so that a flood cannot
// fill the disk.
const (
	auditAge     = 90 * 24 * time.Hour
	auditRows    = 1_000_000
	maxAuditText = 1024
	// auditBatch rows are written at once by whoever adds the last. Fewer wait for the next tick.
	auditBatch = 1000
)

// AuditRow is one access, refusal or change.
type AuditRow struct {
	Time time.Time
	// Ticket is zero if the row is about none.
	Ticket                           ticketauth.TicketID
	User, Address, Via, Action, Path string
	Detail                           string
	// Refusal is the reason, or empty if the action was allowed.
	Refusal string
}

func auditRowOf(row meta.AuditRow) AuditRow {
	return AuditRow{
		Time: time.Unix(0, row.Time), Ticket: row.Ticket, User: row.User, Address: row.Address, Via: row.Via,
		Action: row.Action, Path: row.Path, Detail: row.Detail, Refusal: row.Refusal,
	}
}

// auditLog holds the rows that are not written yet.
type auditLog struct {
	flushing sync.Mutex // keeps batches in order
	mu       sync.Mutex
	rows     []pendingRow
	// refusals counts on while the audit is off.
	refusals atomic.Int64
}

func (v *Vault) record(row pendingRow) {
	if row.refused {
		v.audit.refusals.Add(1)
	}
	if (!row.toTable && !row.toTicket) || (!row.urgent && v.catalog.NearlyFull()) {
		return
	}
	v.audit.mu.Lock()
	row.Time = time.Now().UnixNano()
	v.audit.rows = append(v.audit.rows, row)
	full := len(v.audit.rows) >= auditBatch
	v.audit.mu.Unlock()
	if full {
		v.report("write the audit", v.flushAudit())
	}
}

// flushAudit writes the waiting rows. If it cannot, they are lost, so that memory stays bounded.
func (v *Vault) flushAudit() error {
	v.audit.flushing.Lock()
	defer v.audit.flushing.Unlock()
	v.audit.mu.Lock()
	pending := v.audit.rows
	v.audit.rows = nil
	v.audit.mu.Unlock()
	if len(pending) == 0 {
		return nil
	}
	return v.update(func(tx *meta.Tx) error {
		rows := make([]meta.AuditRow, 0, len(pending))
		for _, row := range pending {
			if row.toTable {
				rows = append(rows, row.AuditRow)
			}
			if row.toTicket && tx.Ticket(row.Ticket) != nil {
				tx.SetRefusal(row.Ticket, row.AuditRow)
			}
		}
		tx.AppendAudit(rows)
		return nil
	})
}

func (v *Vault) trimAudit() error {
	for more := true; more; {
		err := v.update(func(tx *meta.Tx) error {
			more = tx.TrimAudit(time.Now().Add(-auditAge).UnixNano(), auditRows)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Audit visits the rows from a time on, oldest first: all for an admin, and for anyone else those
// of the tickets that they issued. With a ticket's string or id, it visits that ticket's rows only.
func (v *View) Audit(ticket string, since time.Time, visit func(AuditRow) error) error {
	what := act{verb: "audit ls"}
	var only meta.TicketID
	if ticket != "" {
		var err error
		if only, err = v.findTicket(what, ticket); err != nil {
			return err
		}
	}
	v.vault.report("write the audit", v.vault.flushAudit())
	return v.survey(what, func(c *call) error {
		if c.ticket != nil {
			return c.requireAdmin()
		}
		for row := range c.Audit(nanoseconds(since)) {
			if c.answersFor(row.Issuer) && (only == 0 || row.Ticket == only) {
				if err := visit(auditRowOf(row)); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

const auditOffVerb = "audit off"

// SetAudit turns the audit on or off.
func (v *View) SetAudit(on bool) error {
	verb := auditOffVerb
	if on {
		verb = "audit on"
	}
	return v.govern(act{verb: verb}, func(c *call) error {
		if err := c.requireAdmin(); err != nil {
			return err
		}
		settings := c.Settings()
		settings.AuditOff = !on
		c.SetSettings(settings)
		return nil
	})
}
