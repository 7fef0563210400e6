package main

import (
	"cmp"
	"time"

	"github.com/urfave/cli/v2"
	"google.golang.org/protobuf/types/known/timestamppb"

	"ticketfs/internal/human"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
)

func auditCommand() *cli.Command {
	return noun("audit", "see who did what, and what was refused",
		command{
			name: "ls", summary: "list the audit's rows, oldest first",
			about:    "Admins see every row, and other users those of the tickets that they issued.",
			examples: []string{"ticketfs audit ls --for TICKET --since 2h"},
			flags: []cli.Flag{
				valueFlag("for", "list only the rows of `TICKET`: a string or an id"),
				valueFlag("since", "list only the rows from `WHEN` on: 2h, 7d or 2027-01-31"),
			},
			run: listAudit,
		},
		auditSwitch("on", "start recording, as a new vault does"),
		auditSwitch("off", "stop recording"),
	)
}

func auditSwitch(state, summary string) command {
	return command{
		name: state, summary: summary, examples: []string{"ticketfs audit " + state},
		run: connected(func(in *invocation, client *remote.Client) error {
			_, err := remote.Call(client, client.Upkeep.SetAudit, &wire.SetAuditRequest{On: state == "on"})
			return in.done(err, facts{"audit": state})
		}),
	}
}

func listAudit(in *invocation) error {
	request := &wire.ListAuditRequest{Ticket: ticketReference(in.String("for"))}
	since, err := parseFlag(in, "since", func(text string) (time.Time, error) { return human.ParsePast(text, time.Now()) })
	if err != nil {
		return err
	}
	if since != nil {
		request.Since = timestamppb.New(*since)
	}
	return connected(func(in *invocation, client *remote.Client) error {
		out := in.list("TIME", "TICKET", "USER", "ADDRESS", "VIA", "ACTION", "PATH", "OUTCOME")
		return out.end(remote.Each(client, client.Upkeep.ListAudit, request, func(batch *wire.AuditRows) error {
			for _, row := range batch.Rows {
				if err := out.add(newAuditJSON(row)); err != nil {
					return err
				}
			}
			return nil
		}))
	})(in)
}

type auditJSON struct {
	Time     time.Time `json:"time"`
	TicketID string    `json:"ticket_id"`
	User     string    `json:"user"`
	Address  string    `json:"address"`
	Via      string    `json:"via"`
	Action   string    `json:"action"`
	Path     string    `json:"path"`
	// Outcome is "ok", or "refused: " and the reason.
	Outcome string `json:"outcome"`
	Detail  string `json:"detail,omitempty"`
	Reason  string `json:"-"`
}

func newAuditJSON(r *wire.AuditRow) auditJSON {
	reason := string(r.Refusal)
	return auditJSON{
		Time: r.Time.AsTime(), TicketID: idText(r.Ticket), User: r.User, Address: r.Address, Via: r.Via, Action: r.Action,
		Path: string(r.Path), Outcome: choose(reason == "", "ok", "refused: "+reason), Detail: string(r.Detail), Reason: reason,
	}
}

func (r auditJSON) cells() []string {
	outcome := r.Outcome + choose(r.Detail == "", "", " ("+r.Detail+")")
	return []string{human.Time(r.Time), cmp.Or(r.TicketID, "-"), r.User, r.Address, r.Via, r.Action, cmp.Or(r.Path, "-"), outcome}
}
