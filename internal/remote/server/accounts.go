package server

import (
	"context"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

type accountService struct{}

func encodeUser(u vault.User) *wire.User {
	return &wire.User{
		Name: u.Name, Zone: u.Zone, Admin: u.Admin, Disabled: u.Disabled, HasPassword: u.HasPassword,
		Groups: u.Groups, Grants: u.Grants, SsoZone: u.SSOZone, OsUser: u.OSUser, Created: timestamppb.New(u.Created),
	}
}

func (accountService) AddUser(ctx context.Context, r *wire.AddUserRequest) (*wire.User, error) {
	user, err := viewOf(ctx).AddUser(vault.NewUser{Name: r.Name, Password: string(r.Password), Admin: r.Admin, NoHome: r.NoHome, SSO: r.Sso, OSUser: r.OsUser})
	return encodeUser(user), err
}

func (accountService) ListUsers(ctx context.Context, _ *wire.Empty, out *connect.ServerStream[wire.User]) error {
	users, err := viewOf(ctx).Users()
	for i := 0; err == nil && i < len(users); i++ {
		err = out.Send(encodeUser(users[i]))
	}
	return err
}

func (accountService) RemoveUser(ctx context.Context, r *wire.Name) (*wire.Empty, error) {
	return empty(viewOf(ctx).RemoveUser(r.Name))
}

func (accountService) SetUserEnabled(ctx context.Context, r *wire.SetUserEnabledRequest) (*wire.Empty, error) {
	return empty(viewOf(ctx).SetUserEnabled(r.Name, r.Enabled))
}

func (accountService) SetPassword(ctx context.Context, r *wire.SetPasswordRequest) (*wire.Empty, error) {
	return empty(viewOf(ctx).SetPassword(r.Name, string(r.OldPassword), string(r.NewPassword)))
}

func (accountService) AddGroup(ctx context.Context, r *wire.Name) (*wire.Empty, error) {
	return empty(viewOf(ctx).AddGroup(r.Name))
}

func (accountService) ListGroups(ctx context.Context, _ *wire.Empty, out *connect.ServerStream[wire.Group]) error {
	groups, err := viewOf(ctx).Groups()
	for i := 0; err == nil && i < len(groups); i++ {
		err = out.Send(&wire.Group{Name: groups[i].Name, Zone: groups[i].Zone, Members: groups[i].Members, Grants: groups[i].Grants})
	}
	return err
}

func (accountService) RemoveGroup(ctx context.Context, r *wire.Name) (*wire.Empty, error) {
	return empty(viewOf(ctx).RemoveGroup(r.Name))
}

func (accountService) SetMember(ctx context.Context, r *wire.SetMemberRequest) (*wire.Empty, error) {
	return empty(viewOf(ctx).SetMember(r.Group, r.User, r.Member))
}
