package daemon

import (
	"context"
	"os"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"ticketfs/internal/remote/server"
	"ticketfs/internal/wire"
)

// Status implements wire.DaemonHandler.
func (d *daemon) Status(ctx context.Context, _ *wire.Empty) (*wire.DaemonStatus, error) {
	if err := server.SessionOf(ctx).View.RequireAdmin("status"); err != nil {
		return nil, err
	}
	return &wire.DaemonStatus{
		Pid: int32(os.Getpid()), Started: timestamppb.New(d.started), Mounts: d.mountStatus(), Serving: d.addresses(),
		Clients: int32(d.clients() - 1), SentBytes: d.sent.Load(),
	}, nil
}

func (d *daemon) clients() (count int) {
	for _, s := range d.allSites() {
		count += s.protocol.Clients()
	}
	return count
}

const answerGrace = 250 * time.Millisecond

// Stop implements wire.DaemonHandler.
func (d *daemon) Stop(ctx context.Context, _ *wire.Empty) (*wire.Empty, error) {
	if err := server.SessionOf(ctx).View.RequireAdmin("stop"); err != nil {
		return nil, err
	}
	// Stopping closes served connections at once, and this answer may have to leave by one of them.
	if served := d.addresses(); len(served.Urls)+len(served.Sockets) > 0 {
		context.AfterFunc(ctx, func() { time.AfterFunc(answerGrace, d.stop) })
	} else {
		d.stop()
	}
	return &wire.Empty{}, nil
}

// Locate implements wire.DaemonHandler. Paths on this machine are for admins.
func (d *daemon) Locate(context.Context, *wire.Empty) (*wire.Addresses, error) {
	return &wire.Addresses{Urls: d.addresses().Urls}, nil
}

func (d *daemon) addresses() *wire.Addresses {
	sites := d.allSites()
	slices.SortFunc(sites, func(a, b *site) int { return a.opened.Compare(b.opened) })
	all := &wire.Addresses{}
	for _, s := range sites {
		all.Urls, all.Sockets = append(all.Urls, s.addresses.GetUrls()...), append(all.Sockets, s.addresses.GetSockets()...)
	}
	return all
}
