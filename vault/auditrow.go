package vault

// What the audit says of a call.

import (
	"errors"
	"strings"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// pendingRow is a row and where it goes. The zero value goes nowhere.
type pendingRow struct {
	meta.AuditRow
	// A ticket keeps its last refusal even while the audit is off.
	toTable, toTicket bool
	refused, urgent   bool
}

// auditRow describes how the call ended.
func (c *call) auditRow(err error) pendingRow {
	refused := err != nil && isRefusal(err)
	allowed := err == nil && (c.act.logged == always || (c.act.logged == ifByTicket && c.ticket != nil))
	if c.act.logged == never || (!refused && !allowed) {
		return pendingRow{}
	}
	// Turning the audit off is its last row.
	row := pendingRow{toTable: !c.Settings().AuditOff || c.act.verb == auditOffVerb, toTicket: refused && c.ticket != nil, refused: refused, urgent: allowed && c.act.urgent}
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
