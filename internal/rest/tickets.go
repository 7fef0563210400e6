package rest

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"ticketfs/internal/human"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

type ticket struct {
	ID         string       `json:"ticket_id" xml:"ticket_id"`
	String     string       `json:"ticket_string" xml:"ticket_string"`
	Mode       string       `json:"ticket_type" xml:"ticket_type"`
	ObjectType string       `json:"object_type" xml:"object_type"`
	Issuer     string       `json:"owner_name" xml:"owner_name"`
	IssuerZone string       `json:"owner_zone" xml:"owner_zone"`
	Uses       int64        `json:"uses_count" xml:"uses_count"`
	UseLimit   int64        `json:"uses_limit" xml:"uses_limit"`
	Files      int64        `json:"write_file_count" xml:"write_file_count"`
	FileLimit  int64        `json:"write_file_limit" xml:"write_file_limit"`
	Bytes      int64        `json:"write_byte_count" xml:"write_byte_count"`
	ByteLimit  int64        `json:"write_byte_limit" xml:"write_byte_limit"`
	Expires    string       `json:"expire_time" xml:"expire_time"`
	Path       string       `json:"irods_path" xml:"irods_path"`
	Hosts      list[string] `json:"host_restrictions" xml:"host_restrictions"`
	Users      list[string] `json:"user_restrictions" xml:"user_restrictions"`
	Groups     list[string] `json:"group_restrictions" xml:"group_restrictions"`
}

func (ticket) root() string { return "ticket" }

func describeTicket(t vault.Ticket) ticket {
	out := ticket{
		ID: fmt.Sprint(t.ID), String: t.String, Mode: string(t.Mode), ObjectType: strings.ToLower(objectType(t.IsCollection)),
		Issuer: t.Issuer, IssuerZone: t.IssuerZone, Path: t.Path, Hosts: t.Hosts, Users: t.Users, Groups: t.Groups,
		Uses: t.Used.Uses, Files: t.Used.Files, Bytes: t.Used.Bytes, UseLimit: t.Limits.Uses, FileLimit: t.Limits.Files, ByteLimit: t.Limits.Bytes,
	}
	if !t.Expires.IsZero() {
		out.Expires = t.Expires.UTC().Format(time.DateTime)
	}
	return out
}

type ticketListing struct {
	Tickets list[ticket] `json:"ticket" xml:"ticket"`
}

func (ticketListing) root() string { return "tickets" }

func (r *request) listTickets() (out ticketListing, err error) {
	err = r.View.Tickets("", func(t vault.Ticket) error {
		out.Tickets = append(out.Tickets, describeTicket(t))
		return nil
	})
	return out, err
}

type ticketOrder struct {
	strict
	Mode   scalar `json:"mode" xml:"mode"`
	Path   scalar `json:"object_path" xml:"object_path"`
	String scalar `json:"ticket_string" xml:"ticket_string"`
}

type issuedTicket struct {
	String string `json:"ticket_string" xml:"ticket_string"`
}

func (issuedTicket) root() string { return "ticket" }

// createTicket narrows the caller's own ticket, if they have one.
func (r *request) createTicket(in ticketOrder) (issuedTicket, error) {
	if !strings.HasPrefix(string(in.Path), "/") {
		return issuedTicket{}, vault.Invalid.Errorf("object_path should be an item's full path, from /")
	}
	at, err := r.Path(segments(string(in.Path)))
	var issued vault.Ticket
	switch mode := ticketauth.Mode(in.Mode.word()); {
	case err != nil:
	case r.Who.Ticket == 0:
		issued, err = r.View.CreateTicket(at, mode, in.String.word(), vault.TermsChange{})
	case in.String.word() != "":
		err = r.refuse("a ticket's holder cannot choose the string of a new one: leave out ticket_string")
	default:
		issued, err = r.View.NarrowTicket(at, mode, vault.TermsChange{})
	}
	return issuedTicket{issued.String}, err
}

// withTicket runs a call on the ticket in the URL's path. A number there is a string, as in the manual's
// examples, and never an id unless it says "id:".
func (r *request) withTicket(call func(reference string) (vault.Ticket, error)) (ticket, error) {
	reference := r.argument("ticket")
	if !strings.HasPrefix(reference, "id:") {
		reference = "string:" + reference
	}
	found, err := call(reference)
	if errors.As(err, new(ticketauth.Refusal)) {
		err = vault.NotFound.Errorf("%v", err) // It is not the ticket that the caller logged in with.
	}
	return describeTicket(found), err
}

func (r *request) showTicket() (ticket, error) { return r.withTicket(r.View.Ticket) }

func (r *request) deleteTicket() (noContent, error) {
	_, err := r.withTicket(r.View.RevokeTicket)
	return noContent{}, err
}

type restriction struct {
	strict
	Type  scalar `json:"restriction_type" xml:"restriction_type"`
	Value scalar `json:"restriction_value" xml:"restriction_value"`
}

func (r *request) restrictTicket(in restriction) (noContent, error) {
	change, err := in.change()
	if err == nil {
		_, err = r.withTicket(func(reference string) (vault.Ticket, error) { return r.View.ChangeTicket(reference, change) })
	}
	return noContent{}, err
}

func (in restriction) change() (change vault.TermsChange, err error) {
	lists := map[string]*[]string{
		"add_host": &change.Hosts.Add, "remove_host": &change.Hosts.Remove,
		"add_user": &change.Users.Add, "remove_user": &change.Users.Remove,
		"add_group": &change.Groups.Add, "remove_group": &change.Groups.Remove,
	}
	limits := map[string]**int64{"byte_write_limit": &change.Bytes, "file_write_limit": &change.Files, "uses_limit": &change.Uses}
	switch kind, value := strings.ToLower(in.Type.word()), in.Value.word(); {
	case lists[kind] != nil:
		*lists[kind] = []string{value}
	case limits[kind] != nil:
		limit, err := strconv.ParseInt(value, 10, 64)
		if err != nil {
			return change, vault.Invalid.Errorf("%s should be a whole number, or 0 for no limit, and not %.40q", kind, value)
		}
		*limits[kind] = &limit
	case kind == "expiration":
		expires, err := human.ParseFuture(value, time.Now().UTC())
		if err != nil {
			return change, vault.Invalid.Errorf("expiration should be yyyy-MM-dd HH:mm:ss, in UTC: %.200v", err)
		}
		change.Expires = &expires
	default:
		known := slices.Concat(slices.Sorted(maps.Keys(lists)), slices.Sorted(maps.Keys(limits)))
		return change, vault.Invalid.Errorf("there is no restriction_type %.40q: use %s or expiration", kind, strings.Join(known, ", "))
	}
	return change, nil
}
