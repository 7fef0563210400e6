package server

import (
	"context"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

type sharingService struct{}

func (sharingService) GetACL(ctx context.Context, r *wire.Path) (*wire.ACL, error) {
	acl, err := viewOf(ctx).ACL(string(r.Path))
	answer := &wire.ACL{Inherit: acl.Inherit}
	for _, e := range acl.Entries {
		answer.Entries = append(answer.Entries, &wire.ACL_Entry{Name: e.Name, Zone: e.Zone, IsGroup: e.IsGroup, Right: wire.Right(e.Right)})
	}
	return answer, err
}

func (sharingService) SetACL(ctx context.Context, r *wire.SetACLRequest) (*wire.Empty, error) {
	if _, known := wire.Right_name[int32(r.Right)]; !known {
		return nil, errUnknownMode
	}
	return empty(viewOf(ctx).SetACL(string(r.Path), r.Name, ticketauth.Right(r.Right), r.Recursive))
}

func (sharingService) SetInherit(ctx context.Context, r *wire.SetInheritRequest) (*wire.Empty, error) {
	return empty(viewOf(ctx).SetInherit(string(r.Path), r.On))
}

func (sharingService) CreateTicket(ctx context.Context, r *wire.CreateTicketRequest) (*wire.Ticket, error) {
	return ticket(viewOf(ctx).CreateTicket(string(r.Path), ticketauth.Mode(r.Mode), string(r.String_), decodeTerms(r.Terms)))
}

func (sharingService) NarrowTicket(ctx context.Context, r *wire.CreateTicketRequest) (*wire.Ticket, error) {
	if len(r.String_) > 0 {
		return nil, vault.Invalid.Errorf("a narrowed ticket's string cannot be chosen")
	}
	return ticket(viewOf(ctx).NarrowTicket(string(r.Path), ticketauth.Mode(r.Mode), decodeTerms(r.Terms)))
}

func (sharingService) GetTicket(ctx context.Context, r *wire.TicketName) (*wire.Ticket, error) {
	return ticket(viewOf(ctx).Ticket(string(r.Name)))
}

func (sharingService) ChangeTicket(ctx context.Context, r *wire.ChangeTicketRequest) (*wire.Ticket, error) {
	return ticket(viewOf(ctx).ChangeTicket(string(r.Name), decodeTerms(r.Terms)))
}

func (sharingService) RevokeTicket(ctx context.Context, r *wire.TicketName) (*wire.Ticket, error) {
	return ticket(viewOf(ctx).RevokeTicket(string(r.Name)))
}

func (sharingService) ListTickets(ctx context.Context, r *wire.Path, out *connect.ServerStream[wire.Ticket]) error {
	return viewOf(ctx).Tickets(string(r.Path), func(t vault.Ticket) error { return out.Send(encodeTicket(t)) })
}

func ticket(t vault.Ticket, err error) (*wire.Ticket, error) { return encodeTicket(t), err }

func encodeTicket(t vault.Ticket) *wire.Ticket {
	encoded := &wire.Ticket{
		Id: uint64(t.ID), Parent: uint64(t.Parent), String_: t.String, Mode: string(t.Mode), Path: []byte(t.Path), IsCollection: t.IsCollection,
		Issuer: t.Issuer, IssuerZone: t.IssuerZone, IssuerFullName: t.IssuerFullName, Issued: timestamppb.New(t.Issued),
		Uses:  &wire.Count{Used: t.Used.Uses, Limit: t.Limits.Uses},
		Files: &wire.Count{Used: t.Used.Files, Limit: t.Limits.Files},
		Bytes: &wire.Count{Used: t.Used.Bytes, Limit: t.Limits.Bytes},
		Users: t.Users, Groups: t.Groups, Hosts: t.Hosts, Obstacle: t.Obstacle,
	}
	if !t.Expires.IsZero() {
		encoded.Expires = timestamppb.New(t.Expires)
	}
	if t.LastRefusal != nil {
		encoded.LastRefusal = encodeAuditRow(*t.LastRefusal)
	}
	return encoded
}

func decodeTerms(t *wire.TermsChange) vault.TermsChange {
	if t == nil {
		return vault.TermsChange{}
	}
	list := func(l *wire.ListChange) vault.ListChange {
		return vault.ListChange{Add: l.GetAdd(), Remove: l.GetRemove()}
	}
	change := vault.TermsChange{Uses: t.Uses, Files: t.Files, Bytes: t.Bytes, Users: list(t.Users), Groups: list(t.Groups), Hosts: list(t.Hosts)}
	if t.Expires != nil {
		change.Expires = new(t.Expires.AsTime())
	} else if t.NeverExpires {
		change.Expires = &time.Time{}
	}
	return change
}
