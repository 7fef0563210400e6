package main

import (
	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
)

func avuCommand() *cli.Command {
	return noun("avu", "describe items with attributes, values and units",
		command{
			name: "add", args: "PATH ATTRIBUTE VALUE [UNIT]", summary: "give an item an AVU",
			about:    "An attribute may have several values. A mount shows the oldest as the extended attribute user.ATTRIBUTE.",
			examples: []string{"ticketfs avu add /runs/7.dat depth 30 m", "ticketfs avu add /runs/7.dat -- temperature -4 C"},
			run:      connected(func(in *invocation, client *remote.Client) error { return changeAVU(in, client, client.Search.AddAVU) }),
		},
		command{
			name: "rm", args: "PATH ATTRIBUTE VALUE [UNIT]", summary: "take an AVU from an item",
			examples: []string{"ticketfs avu rm /runs/7.dat depth 30 m"},
			run: connected(func(in *invocation, client *remote.Client) error {
				return changeAVU(in, client, client.Search.RemoveAVU)
			}),
		},
		command{name: "ls", args: "PATH", summary: "list an item's AVUs", examples: []string{"ticketfs avu ls /runs/7.dat"}, run: connected(listAVUs)},
	)
}

func changeAVU(in *invocation, client *remote.Client, change remote.Method[wire.AVURequest, wire.Empty]) error {
	avu := &wire.AVU{Attribute: []byte(in.arg(1)), Value: []byte(in.arg(2)), Unit: []byte(in.arg(3))}
	_, err := remote.Call(client, change, &wire.AVURequest{Path: []byte(in.arg(0)), Avu: avu})
	return in.done(err, facts{"path": in.arg(0), "attribute": in.arg(1), "value": in.arg(2), "unit": in.arg(3)})
}

type avuJSON struct {
	Attribute string `json:"attribute"`
	Value     string `json:"value"`
	Unit      string `json:"unit"`
}

func (a avuJSON) cells() []string { return []string{a.Attribute, a.Value, a.Unit} }

func listAVUs(in *invocation, client *remote.Client) error {
	list, err := remote.Ask(client, client.Search.ListAVUs, &wire.Path{Path: []byte(in.arg(0))})
	out := in.list("ATTRIBUTE", "VALUE", "UNIT")
	for i := 0; err == nil && i < len(list.Avus); i++ {
		avu := list.Avus[i]
		err = out.add(avuJSON{Attribute: string(avu.Attribute), Value: string(avu.Value), Unit: string(avu.Unit)})
	}
	return out.end(err)
}
