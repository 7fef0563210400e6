package main

import (
	"cmp"
	"strings"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
)

func groupCommand() *cli.Command {
	return noun("group", "manage groups and their members",
		command{
			name: "add", args: "NAME", summary: "add a group", examples: []string{"ticketfs group add lab"},
			run: connected(func(in *invocation, client *remote.Client) error {
				_, err := remote.Call(client, client.Accounts.AddGroup, &wire.Name{Name: in.arg(0)})
				return in.done(err, facts{"name": in.arg(0)})
			}),
		},
		command{
			name: "rm", args: "NAME", summary: "remove a group",
			about:    "Tickets that were restricted to it stay restricted.",
			examples: []string{"ticketfs group rm lab"},
			run: connected(func(in *invocation, client *remote.Client) error {
				_, err := remote.Call(client, client.Accounts.RemoveGroup, &wire.Name{Name: in.arg(0)})
				return in.done(err, facts{"name": in.arg(0)})
			}),
		},
		command{
			name: "ls", summary: "list the groups and their members", examples: []string{"ticketfs group ls"},
			run: connected(func(in *invocation, client *remote.Client) error {
				out := in.list("NAME", "MEMBERS", "GRANTS")
				return out.end(remote.Each(client, client.Accounts.ListGroups, &wire.Empty{}, func(g *wire.Group) error {
					return out.add(groupJSON{
						Name: g.Name, Zone: g.Zone, Members: orEmpty(g.Members), Grants: orEmpty(g.Grants),
						fullName: ticketauth.FullName(g.Name, g.Zone, client.Welcome.Zone),
					})
				}))
			}),
		},
		memberCommand("join", "put a user in a group", true),
		memberCommand("leave", "take a user out of a group", false),
	)
}

func memberCommand(name, summary string, member bool) command {
	return command{
		name: name, args: "GROUP USER", summary: summary, examples: []string{"ticketfs group " + name + " lab alice"},
		run: connected(func(in *invocation, client *remote.Client) error {
			_, err := remote.Call(client, client.Accounts.SetMember, &wire.SetMemberRequest{Group: in.arg(0), User: in.arg(1), Member: member})
			return in.done(err, facts{"group": in.arg(0), "user": in.arg(1)})
		}),
	}
}

type groupJSON struct {
	Name     string   `json:"name"`
	Zone     string   `json:"zone"`
	Members  []string `json:"members"`
	Grants   []string `json:"grants"`
	fullName string
}

func (g groupJSON) cells() []string {
	return []string{g.fullName, cmp.Or(strings.Join(g.Members, ","), "-"), cmp.Or(strings.Join(g.Grants, ","), "-")}
}
