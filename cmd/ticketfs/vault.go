package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/daemon"
	"ticketfs/internal/human"
	"ticketfs/internal/mountpoint"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

type statusJSON struct {
	PID       int32       `json:"pid"`
	Started   time.Time   `json:"started"`
	Zone      string      `json:"zone"`
	Mounts    []mountJSON `json:"mounts"`
	Serving   []string    `json:"serving"`
	Clients   int32       `json:"clients"`
	SentBytes int64       `json:"sent_bytes"`
}

func statusCommand() *cli.Command {
	return command{
		name: "status", summary: "show the vault's daemon and its mounts",
		about:    "Like any command, it starts the daemon if there is none.",
		examples: []string{"ticketfs status --json"},
		run:      connected(showStatus),
	}.build()
}

func showStatus(in *invocation, client *remote.Client) error {
	answer, err := remote.Call(client, client.Daemon.Status, &wire.Empty{})
	if err != nil {
		return err
	}
	status := statusJSON{
		PID: answer.Pid, Started: answer.Started.AsTime(), Zone: client.Welcome.Zone, Mounts: []mountJSON{},
		Serving: addressList(answer.Serving), Clients: answer.Clients, SentBytes: answer.SentBytes,
	}
	fields := [][2]string{
		{"Daemon", fmt.Sprintf("pid %d, since %s", status.PID, human.Time(status.Started))},
		{"Zone", status.Zone},
		{"Serving", strings.Join(status.Serving, " ")},
		{"Clients", fmt.Sprintf("%d now, %s sent so far", status.Clients, human.Size(status.SentBytes))},
		{"Mounts", choose(len(answer.Mounts) == 0, "none", "")},
	}
	for _, m := range answer.Mounts {
		mount := mountJSON{Dir: string(m.Dir), User: m.User, TicketID: idText(m.Ticket), Path: string(m.Path), ReadOnly: m.ReadOnly}
		status.Mounts, fields = append(status.Mounts, mount), append(fields, [2]string{"Mount", mount.String()})
	}
	if in.Bool("json") {
		return printJSON(status)
	}
	return printFields(fields)
}

func stopCommand() *cli.Command {
	return command{
		name: "stop", summary: "unmount everything, and end the vault's daemon",
		about:    "Programs that still use a mount lose nothing that they have written, and get errors from then on.",
		examples: []string{"ticketfs stop"},
		run: func(in *invocation) error {
			t, err := in.target()
			if err != nil {
				return err
			}
			if t.dir != "" {
				return in.done(stopDaemon(t), facts{"state": "stopped"})
			}
			client, err := t.connect()
			if err != nil {
				return err
			}
			defer client.Close()
			_, err = remote.Call(client, client.Daemon.Stop, &wire.Empty{})
			return in.done(err, facts{"state": "stopping"})
		},
	}.build()
}

func stopDaemon(t target) error {
	running, err := daemon.Find(t.dir, t.Config)
	if running == nil {
		return err
	}
	status, err := remote.Call(running.Client, running.Daemon.Status, &wire.Empty{})
	if err == nil {
		_, err = remote.Call(running.Client, running.Daemon.Stop, &wire.Empty{})
	}
	if running.Close(); err != nil && !errors.Is(err, vault.Unreachable) {
		return err
	}
	running.AwaitExit()
	// The daemon cannot unmount in another namespace, or what root has mounted.
	err = nil
	for _, m := range status.GetMounts() {
		err = errors.Join(err, mountpoint.UnmountIfDead(m.Device))
	}
	return err
}

// mountJSON is a mount in the status.
type mountJSON struct {
	Dir      string `json:"dir"`
	User     string `json:"user,omitempty"`
	TicketID string `json:"ticket_id,omitempty"`
	Path     string `json:"path"`
	ReadOnly bool   `json:"read_only"`
}

func (m mountJSON) String() string {
	who := choose(m.TicketID == "", "as "+m.User, "by ticket "+m.TicketID)
	return fmt.Sprintf("%s %s%s%s", m.Dir, who, choose(m.Path == "", "", " of "+m.Path), choose(m.ReadOnly, ", read-only", ""))
}
