package server

import (
	"context"
	"encoding/json"

	"connectrpc.com/connect"

	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

type tokenService struct{}

func encodeToken(token vault.Token, err error) (*wire.Token, error) {
	if err != nil {
		return nil, err
	}
	claims, err := json.Marshal(token.Claims)
	return &wire.Token{Claims: claims, Issuer: token.Issuer}, err
}

func (tokenService) IssueToken(ctx context.Context, r *wire.IssueTokenRequest) (*wire.IssuedToken, error) {
	options := ticketauth.TokenOptions{Seconds: r.Seconds, NoSSO: r.NoSso, Client: string(r.ClientId), Instance: string(r.ClientInstanceId)}
	text, issued, err := viewOf(ctx).IssueToken(vault.NewToken{TokenOptions: options, ClientToken: string(r.ClientToken)})
	token, err := encodeToken(issued, err)
	return &wire.IssuedToken{Text: text, Token: token, Cut: options.TooLong()}, err
}

func (tokenService) GetToken(ctx context.Context, r *wire.TokenName) (*wire.Token, error) {
	return encodeToken(viewOf(ctx).Token(string(r.Name)))
}

func (tokenService) ListTokens(ctx context.Context, _ *wire.Empty, out *connect.ServerStream[wire.Token]) error {
	tokens, err := viewOf(ctx).Tokens()
	for i := 0; err == nil && i < len(tokens); i++ {
		var token *wire.Token
		if token, err = encodeToken(tokens[i], nil); err == nil {
			err = out.Send(token)
		}
	}
	return err
}

func (tokenService) RevokeToken(ctx context.Context, r *wire.TokenName) (*wire.Token, error) {
	return encodeToken(viewOf(ctx).RevokeToken(string(r.Name)))
}

func (tokenService) RevokeTokens(ctx context.Context, r *wire.Name) (*wire.RevokedTokens, error) {
	count, err := viewOf(ctx).RevokeTokens(r.Name)
	return &wire.RevokedTokens{Count: int64(count)}, err
}

func (tokenService) SetGrant(ctx context.Context, r *wire.SetGrantRequest) (*wire.Empty, error) {
	return empty(viewOf(ctx).SetGrant(r.Name, r.Grant, r.Granted))
}

type zoneService struct{}

func (zoneService) AddZone(ctx context.Context, r *wire.AddZoneRequest) (*wire.Empty, error) {
	return empty(viewOf(ctx).AddZone(r.Name, r.SsoZone))
}

func (zoneService) ListZones(ctx context.Context, _ *wire.Empty, out *connect.ServerStream[wire.Zone]) error {
	zones, err := viewOf(ctx).Zones()
	for i := 0; err == nil && i < len(zones); i++ {
		err = out.Send(&wire.Zone{Name: zones[i].Name, SsoZone: zones[i].SSOZone, Keys: zones[i].Keys})
	}
	return err
}

func (zoneService) RotateKey(ctx context.Context, r *wire.Name) (*wire.Empty, error) {
	return empty(viewOf(ctx).RotateKey(r.Name))
}
