package vault

import (
	"errors"
	"strings"
	"sync"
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

// pendingRow is a row and where it goes. The zero value goes nowhere.
type pendingRow struct {
	meta.AuditRow
	// A ticket keeps its last refusal even while the audit is off.
	toTable, toTicket bool
}

// auditLog holds the rows that are not written yet.
type auditLog struct {
	flushing sync.Mutex // keeps batches in order
	mu       sync.Mutex
	rows     []pendingRow
}

// auditRow describes how the call ended.
func (c *call) auditRow(err error) pendingRow {
	refused := err != nil && isRefusal(err)
	allowed := err == nil && (c.act.logged == always || (c.act.logged == ifByTicket && c.ticket != nil))
	if c.act.logged == never || (!refused && !allowed) {
		return pendingRow{}
	}
	// Turning the audit off is its last row.
	row := pendingRow{toTable: !c.Settings().AuditOff || c.act.verb == auditOffVerb, toTicket: refused && c.ticket != nil}
	if !row.toTable && !row.toTicket {
		return row
	}
	row.AuditRow = meta.AuditRow{Address: c.view.address, Via: c.view.via, Action: c.act.verb, Path: clip(c.auditPath()), Detail: clip(c.act.detail)}
	if user := c.Account(c.view.user); user != nil {
		row.User = c.nameOf(user)
	}
	if ticket := c.ticket; ticket != nil {
		row.Ticket, row.Issuer = ticket.ID, ticket.Issuer
	} else if ticket = c.act.ticket; ticket != nil {
		row.Ticket, row.Issuer = ticket.ID, ticket.Issuer
	}
	if refused {
		row.Refusal = clip(reasonOf(err))
	}
	return row
}

// reasonOf leaves out the path that an error may start with, which has a column of its own.
func reasonOf(err error) string {
	if reason, found := errors.AsType[*kindError](err); found {
		return reason.Error()
	}
	return err.Error()
}

// auditPath returns the path that the call is about. Issuers read these rows, so for a ticket it
// is never a path that they could not see themselves.
func (c *call) auditPath() string {
	id, name, usable := c.act.item, c.act.name, anyName
	if c.ticket != nil {
		item := c.Node(c.ticket.Item)
		if item == nil || !c.issuerMaySee(item) {
			return ""
		}
		if n := c.Node(id); id == 0 || n == nil || !c.reaches(item.ID, n) {
			id, name = item.ID, ""
		} else if id != item.ID {
			usable = func(name meta.Name) bool { return c.reachesCollection(item.ID, name.Parent) }
		}
	}
	if n := c.Node(id); n != nil && name == "" {
		return c.pathOf(n, usable)
	} else if n != nil {
		return c.pathTo(id, name)
	}
	return ""
}

// issuerMaySee reports whether the item of the caller's ticket is still within what its issuer owns.
func (c *call) issuerMaySee(item *meta.Node) bool {
	first := c.firstOf(c.ticket)
	owned := c.Node(first.Item)
	return owned != nil && c.issuerOf(first, owned).Right == ticketauth.Own && c.reaches(owned.ID, item)
}

// clip shortens a text to what a row keeps. The end of a path says the most.
func clip(text string) string {
	if text = ticketauth.HideTokens(text); len(text) <= maxAuditText {
		return text
	}
	return "…" + strings.ToValidUTF8(text[len(text)-maxAuditText:], "")
}

func (v *Vault) record(row pendingRow) {
	if !row.toTable && !row.toTicket {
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
