package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

func issueFlags() []cli.Flag {
	return append(termsFlags(), &cli.StringFlag{Name: "mode", Value: "read", Usage: "the `MODE`: read, write, or drop for uploads that see nothing else"})
}

func createFlags() []cli.Flag {
	return append(issueFlags(), valueFlag("string", "use `TEXT` as the ticket, instead of 16 random characters"))
}

func createTicketCommand() command {
	return command{
		name: "create", args: "PATH", summary: "issue a ticket for a collection or a file",
		about: "It prints only the ticket's string. Write and drop tickets start with limits of 1,000 files and 1 GiB.\n" +
			"One use is one open or create of a file. 0 or unlimited lifts a limit.",
		examples: []string{"ticketfs ticket create /photos --expires 7d", "ticketfs ticket create /inbox --mode drop --max-files 50 --max-bytes 2GiB"},
		flags:    createFlags(),
		run: func(in *invocation) error {
			return in.issue(in.arg(0), func(client *remote.Client, request *wire.CreateTicketRequest) (*wire.Ticket, error) {
				return remote.Call(client, client.Sharing.CreateTicket, request)
			})
		},
	}
}

func narrowTicketCommand() command {
	return command{
		name: "narrow", args: "TICKET [SUBPATH]", summary: "derive a narrower ticket from a write ticket that you hold",
		about: "TICKET is a string or a link. The new ticket is bound by its own limits and by those of TICKET,\n" +
			"counts towards both, and ends when TICKET does.",
		examples: []string{"ticketfs ticket narrow TICKET results --mode read --expires 1d"},
		flags:    issueFlags(),
		run: func(in *invocation) error {
			if in.IsSet("ticket") || in.IsSet("ticket-file") {
				return usageError("ticketfs ticket narrow", "the ticket to narrow is the first argument, and not a flag")
			}
			if err := in.Set("ticket", in.arg(0)); err != nil {
				return err
			}
			return in.issue(in.arg(1), func(client *remote.Client, request *wire.CreateTicketRequest) (*wire.Ticket, error) {
				return remote.Call(client, client.Sharing.NarrowTicket, request)
			})
		},
	}
}

func (in *invocation) ticketRequest(path string) (*wire.CreateTicketRequest, error) {
	mode, err := ticketauth.ParseMode(in.String("mode"))
	if err != nil {
		return nil, vault.Invalid.Errorf("--mode: %w", err)
	}
	request := &wire.CreateTicketRequest{Path: []byte(path), Mode: string(mode), String_: []byte(in.String("string"))}
	request.Terms, err = in.terms()
	return request, err
}

func (in *invocation) summariseNew(t *wire.Ticket) {
	if len(t.String_) < ticketauth.StringLength {
		warn("a ticket this short is easier to guess: use %d characters or more, or let ticketfs make one", ticketauth.StringLength)
	}
	in.summarise(t)
}

func (in *invocation) issue(path string, call func(*remote.Client, *wire.CreateTicketRequest) (*wire.Ticket, error)) error {
	request, err := in.ticketRequest(path)
	if err != nil {
		return err
	}
	return connected(func(in *invocation, client *remote.Client) error {
		t, err := call(client, request)
		if err != nil {
			return err
		}
		if in.summariseNew(t); in.Bool("json") {
			return printJSON(newTicketJSON(t))
		}
		_, err = fmt.Println(t.String_)
		return err
	})(in)
}
