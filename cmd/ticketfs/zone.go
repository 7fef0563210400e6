package main

import (
	"cmp"
	"strconv"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
)

func zoneCommand() *cli.Command {
	return noun("zone", "manage zones, each with its own users, groups and signing keys",
		command{
			name: "add", args: "NAME", summary: "add a zone",
			about:    "Its users and groups are named as USER#NAME, and their homes are in /NAME/home.",
			examples: []string{"ticketfs zone add lab --sso-zone campus"},
			flags:    []cli.Flag{valueFlag("sso-zone", "let users of `ZONE` be made members, who keep their one password")},
			run: connected(func(in *invocation, client *remote.Client) error {
				_, err := remote.Call(client, client.Zones.AddZone, &wire.AddZoneRequest{Name: in.arg(0), SsoZone: in.String("sso-zone")})
				return in.done(err, facts{"name": in.arg(0)})
			}),
		},
		command{
			name: "ls", summary: "list the zones", examples: []string{"ticketfs zone ls"},
			run: connected(func(in *invocation, client *remote.Client) error {
				out := in.list("NAME", "SSO ZONE", "KEYS")
				return out.end(remote.Each(client, client.Zones.ListZones, &wire.Empty{}, func(z *wire.Zone) error {
					return out.add(zoneJSON{Name: z.Name, SSOZone: z.SsoZone, Keys: orEmpty(z.Keys)})
				}))
			}),
		},
		command{
			name: "rotate-key", args: "NAME", summary: "give a zone a new key to sign tokens with",
			about:    "Its tokens stay valid: the old key verifies them until the last has expired.",
			examples: []string{"ticketfs zone rotate-key lab"},
			run: connected(func(in *invocation, client *remote.Client) error {
				_, err := remote.Call(client, client.Zones.RotateKey, &wire.Name{Name: in.arg(0)})
				return in.done(err, facts{"name": in.arg(0)})
			}),
		},
	)
}

type zoneJSON struct {
	Name    string   `json:"name"`
	SSOZone string   `json:"sso_zone,omitempty"`
	Keys    []string `json:"key_ids"`
}

func (z zoneJSON) cells() []string {
	return []string{z.Name, cmp.Or(z.SSOZone, "-"), strconv.Itoa(len(z.Keys))}
}
