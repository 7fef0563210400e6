package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"ticketfs/internal/human"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
)

// ticketJSON has the field names of the iRODS REST API, and a few more. A limit of 0 is no limit.
type ticketJSON struct {
	ID             string `json:"ticket_id"`
	String         string `json:"ticket_string"`
	Mode           string `json:"ticket_type"`
	ObjectType     string `json:"object_type"`
	Issuer         string `json:"owner_name"`
	IssuerZone     string `json:"owner_zone"`
	issuerFullName string
	Uses           int64 `json:"uses_count"`
	UseLimit       int64 `json:"uses_limit"`
	Files          int64 `json:"write_file_count"`
	FileLimit      int64 `json:"write_file_limit"`
	Bytes          int64 `json:"write_byte_count"`
	ByteLimit      int64 `json:"write_byte_limit"`
	// Expires is in RFC 3339, or empty for never.
	Expires string   `json:"expire_time"`
	Path    string   `json:"irods_path"`
	Hosts   []string `json:"host_restrictions"`
	Users   []string `json:"user_restrictions"`
	Groups  []string `json:"group_restrictions"`

	Issued time.Time `json:"create_time"`
	Parent string    `json:"parent_id,omitempty"`
	// State is "valid", "expired", "spent" or "suspended". Reason explains any but the first.
	State       string     `json:"state"`
	Reason      string     `json:"reason,omitempty"`
	LastRefusal *auditJSON `json:"last_refusal,omitempty"`

	expires time.Time
}

var ticketStates = map[ticketauth.Refusal]string{"": "valid", ticketauth.Expired: "expired", ticketauth.UsedUp: "spent"}

func newTicketJSON(t *wire.Ticket) ticketJSON {
	ticket := ticketJSON{
		ID: idText(t.Id), String: t.String_, Mode: t.Mode, ObjectType: choose(t.IsCollection, "collection", "data_object"),
		Issuer: t.Issuer, IssuerZone: t.IssuerZone, issuerFullName: t.IssuerFullName, Uses: t.Uses.GetUsed(), UseLimit: t.Uses.GetLimit(),
		Files: t.Files.GetUsed(), FileLimit: t.Files.GetLimit(), Bytes: t.Bytes.GetUsed(), ByteLimit: t.Bytes.GetLimit(),
		Path: string(t.Path), Hosts: orEmpty(t.Hosts), Users: orEmpty(t.Users), Groups: orEmpty(t.Groups),
		Issued: t.Issued.AsTime(), Parent: idText(t.Parent), State: cmp.Or(ticketStates[ticketauth.Refusal(t.Obstacle)], "suspended"), Reason: t.Obstacle,
	}
	if t.Expires != nil {
		ticket.expires = t.Expires.AsTime()
		ticket.Expires = ticket.expires.Format(time.RFC3339)
	}
	if t.LastRefusal != nil {
		ticket.LastRefusal = new(newAuditJSON(t.LastRefusal))
	}
	return ticket
}

func (t ticketJSON) writes() bool { return t.Mode != string(ticketauth.ReadTicket) }

func (t ticketJSON) expiry() string { return choose(t.Expires == "", "never", human.Time(t.expires)) }

func (t ticketJSON) cells() []string {
	of := func(used, limit int64, text func(int64) string) string {
		return text(used) + choose(limit == 0, "", "/"+text(limit))
	}
	return []string{
		t.ID, cmp.Or(t.String, "-"), t.Mode, t.State, of(t.Uses, t.UseLimit, humanize.Comma),
		choose(t.writes(), of(t.Files, t.FileLimit, humanize.Comma), "-"), choose(t.writes(), of(t.Bytes, t.ByteLimit, human.Size), "-"),
		t.expiry(), cmp.Or(t.Path, "-"),
	}
}

func (t ticketJSON) fields() [][2]string {
	of := func(used, limit int64) string {
		return humanize.Comma(used) + choose(limit == 0, ", with no limit", " of "+humanize.Comma(limit))
	}
	var refusal string
	if r := t.LastRefusal; r != nil {
		refusal = fmt.Sprintf("%s, %s: %s", human.Time(r.Time), strings.TrimSpace(r.Action+" "+human.Printable(r.Path)), r.Reason)
	}
	return [][2]string{
		{"Id", t.ID}, {"Ticket", t.String}, {"Mode", t.Mode}, {"Path", human.Printable(t.Path)}, {"Issuer", t.issuerFullName},
		{"Narrowed from", t.Parent},
		{"State", t.State + choose(t.Reason == "", "", " ("+t.Reason+")")},
		{"Expires", t.expiry()},
		{"Uses", of(t.Uses, t.UseLimit)},
		{"Files", choose(t.writes(), of(t.Files, t.FileLimit), "")},
		{"Bytes", choose(t.writes(), of(t.Bytes, t.ByteLimit), "")},
		{"Users", strings.Join(t.Users, ", ")}, {"Groups", strings.Join(t.Groups, ", ")}, {"Hosts", strings.Join(t.Hosts, ", ")},
		{"Last refusal", refusal},
	}
}

func (t ticketJSON) summary() string {
	terms := []string{
		choose(t.Expires == "", "never expires", "expires "+t.expiry()),
		choose(t.UseLimit == 0, "unlimited uses", human.Count(t.UseLimit, "use")),
	}
	if t.writes() {
		terms = append(terms,
			choose(t.FileLimit == 0, "unlimited files", "up to "+human.Count(t.FileLimit, "file")),
			choose(t.ByteLimit == 0, "unlimited bytes", "up to "+human.Size(t.ByteLimit)))
	}
	if who := append(orEmpty(t.Users), t.Groups...); len(who) > 0 {
		terms = append(terms, "only for "+strings.Join(who, " or "))
	}
	if len(t.Hosts) > 0 {
		terms = append(terms, "only from "+strings.Join(t.Hosts, " or "))
	}
	item := choose(t.Path == "", "within ticket "+t.Parent, "to "+human.Printable(t.Path))
	return fmt.Sprintf("Ticket %s gives %s access %s: %s.", t.ID, t.Mode, item, strings.Join(terms, ", "))
}
