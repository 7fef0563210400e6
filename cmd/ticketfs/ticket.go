package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

func ticketCommand() *cli.Command {
	const naming = "TICKET is a ticket's string, its id or its link."
	return noun("ticket", "issue, change and revoke tickets",
		createTicketCommand(),
		narrowTicketCommand(),
		command{
			name: "set", args: "TICKET", summary: "change a ticket's limits and restrictions",
			about:    naming + " Its counts stay as they are.",
			examples: []string{"ticketfs ticket set TICKET --expires 30d --uses unlimited"},
			flags: append(termsFlags(),
				listFlag("remove-user", "take `USER` off the list"),
				listFlag("remove-group", "take `GROUP` off the list"),
				listFlag("remove-host", "take `HOST` off the list")),
			run: changeTicket,
		},
		command{
			name: "ls", args: "[PATH]", summary: "list your tickets, or those on one item",
			examples: []string{"ticketfs ticket ls", "ticketfs ticket ls /photos --json"},
			run:      connected(listTickets),
		},
		command{
			name: "show", args: "TICKET", summary: "show a ticket's limits, counts and last refusal",
			about:    naming + " A holder can see the limits of their own with --ticket.",
			examples: []string{"ticketfs ticket show TICKET"},
			run:      connected(showTicket),
		},
		command{
			name: "rm", args: "TICKET", summary: "revoke a ticket",
			about:    naming + " Its mounts stop working, open files included.\nWhat a holder has already copied cannot be recalled.",
			examples: []string{"ticketfs ticket rm TICKET"},
			run: connected(func(in *invocation, client *remote.Client) error {
				t, err := remote.Call(client, client.Sharing.RevokeTicket, in.ticketName())
				return in.done(err, facts{"ticket_id": idText(t.GetId()), "state": "revoked"})
			}),
		},
		command{
			name: "link", args: "TICKET", summary: "print the link to a ticket",
			about:    naming + " The vault must be served: see `ticketfs serve`.",
			examples: []string{"ticketfs ticket link TICKET"},
			run:      connected(printLink),
		},
	)
}

// ticketReference takes the ticket out of a link.
func ticketReference(text string) []byte {
	if _, ticket, err := remote.ParseAddress(text); err == nil && ticket != "" {
		return []byte(ticket)
	}
	return []byte(strings.TrimSpace(text))
}

func (in *invocation) ticketName() *wire.TicketName {
	return &wire.TicketName{Name: ticketReference(in.arg(0))}
}

func changeTicket(in *invocation) (err error) {
	if !slices.ContainsFunc(in.LocalFlagNames(), func(name string) bool { return !isCommonFlag(name) }) {
		return usageError("ticketfs ticket set", "no flag says what to change")
	}
	request := &wire.ChangeTicketRequest{Name: ticketReference(in.arg(0))}
	if request.Terms, err = in.terms(); err != nil {
		return err
	}
	return connected(func(in *invocation, client *remote.Client) error {
		t, err := remote.Call(client, client.Sharing.ChangeTicket, request)
		if err != nil {
			return err
		}
		if in.summarise(t); in.Bool("json") {
			return printJSON(newTicketJSON(t))
		}
		return nil
	})(in)
}

// summarise says what a ticket now allows, and warns of what its issuer may not have meant.
func (in *invocation) summarise(t *wire.Ticket) {
	say("%s", newTicketJSON(t).summary())
	if t.Mode == string(ticketauth.ReadTicket) && (in.IsSet("max-files") || in.IsSet("max-bytes")) {
		warn("--max-files and --max-bytes limit what is stored, and a read ticket stores nothing")
	}
	if (in.IsSet("remove-user") || in.IsSet("remove-group")) && len(t.Users)+len(t.Groups) == 0 {
		warn("it lists no user or group now, so whoever has it may use it: `ticketfs ticket rm` shuts them out")
	}
	if in.IsSet("remove-host") && len(t.Hosts) == 0 {
		warn("it lists no host now, so it works from any")
	}
	if t.Obstacle != "" {
		warn("it does not work as it stands: %s", t.Obstacle)
	}
}

func listTickets(in *invocation, client *remote.Client) error {
	out := in.list("ID", "TICKET", "MODE", "STATE", "USES", "FILES", "BYTES", "EXPIRES", "PATH")
	request := &wire.Path{Path: []byte(in.arg(0))}
	return out.end(remote.Each(client, client.Sharing.ListTickets, request, func(t *wire.Ticket) error { return out.add(newTicketJSON(t)) }))
}

func showTicket(in *invocation, client *remote.Client) error {
	t, err := remote.Call(client, client.Sharing.GetTicket, in.ticketName())
	if err != nil {
		return err
	}
	if in.Bool("json") {
		return printJSON(newTicketJSON(t))
	}
	return printFields(newTicketJSON(t).fields())
}

func printLink(in *invocation, client *remote.Client) error {
	t, err := remote.Call(client, client.Sharing.GetTicket, in.ticketName())
	if err != nil {
		return err
	}
	if t.String_ == "" {
		return vault.Denied.Errorf("a link holds the ticket's string, which only its issuer and admins are shown")
	}
	sites, err := sitesNewestFirst(client)
	if err != nil {
		return err
	}
	if len(sites) == 0 {
		return vault.Failed.Errorf("the vault is not served on the network, so it has no links: run `ticketfs serve --listen :8443`")
	}
	link := remote.Link(sites[0], t.String_)
	if in.Bool("json") {
		return printJSON(facts{"ticket_id": idText(t.Id), "link": link})
	}
	_, err = fmt.Println(link)
	return err
}
