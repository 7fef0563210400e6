package server

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"time"

	"ticketfs/internal/peer"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

const longestPoll = 10 * time.Second

type sessionService struct{ *Server }

func (s sessionService) Login(ctx context.Context, r *wire.LoginRequest) (*wire.LoginResponse, error) {
	session := &Session{peer: peer.From(ctx), Path: string(r.Mount.GetPath())}
	caller := session.peer.Caller("cli")
	if r.Mount != nil {
		caller.Via = vault.ViaMount
	}
	caller.Ticket, caller.User, caller.Password, caller.As = string(r.Ticket), r.User, string(r.Password), r.As
	caller.Token = string(r.Token)
	// Clients that give no name must not be taken for one another, or one's change would pass for a repeat.
	caller.Client, caller.Resume, caller.ReadOnly = cmp.Or(r.Client, rand.Text()), r.Resume, r.ReadOnly
	view, err := s.vault.Login(caller)
	if err != nil {
		return nil, err
	}
	session.View = view
	// A mount that logs in again keeps the root that it had, wherever that has moved.
	if r.Mount != nil && !hmac.Equal(r.Resume, view.LoginProof()) {
		root, err := view.Mount(session.Path)
		if err != nil {
			return nil, err
		}
		session.Root = root.ID
	}
	if r.Mount != nil && !r.Mount.Hosted {
		session.stopFollowing = view.Follow(session.backlog.add)
	}
	s.sessions.add(session)
	identity, err := view.Identity()
	if err != nil {
		s.sessions.end(session)
		return nil, err
	}
	return &wire.LoginResponse{
		Session: session.token, Proof: view.LoginProof(), VaultId: identity.VaultID, Zone: identity.Zone, User: identity.User,
		Admin: identity.Admin, ReadOnly: identity.ReadOnly, Metered: identity.Metered, Staged: identity.Staged, Root: uint64(session.Root),
	}, nil
}

func (sessionService) Poll(ctx context.Context, r *wire.PollRequest) (*wire.PollResponse, error) {
	session := SessionOf(ctx)
	ctx, cancel := context.WithTimeout(ctx, min(longestPoll, time.Duration(r.WaitMilliseconds)*time.Millisecond))
	defer cancel()
	response := &wire.PollResponse{}
	response.Changes, response.Position = session.backlog.after(ctx, r.Position)
	// A caller who has lost access still polls, and so hears when it comes back.
	identity, err := session.View.Identity()
	response.Metered = err != nil || identity.Metered
	return response, nil
}

func (s sessionService) Logout(ctx context.Context, _ *wire.Empty) (*wire.Empty, error) {
	s.sessions.end(SessionOf(ctx))
	return empty(nil)
}
