package daemon

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"connectrpc.com/connect"

	"ticketfs/fs"
	"ticketfs/internal/mountpoint"
	"ticketfs/internal/remote/server"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// mount is a mount that the daemon serves itself.
type mount struct {
	status *wire.Mount
	server *fs.Server
	// wasVisible says that the mount is in the daemon's own namespace.
	wasVisible bool
}

var errStopping = vault.Unreachable.Errorf("the vault's daemon is stopping: run the command again")

// Host implements wire.DaemonHandler.
func (d *daemon) Host(ctx context.Context, r *wire.HostRequest, out *connect.ServerStream[wire.Empty]) error {
	m, err := d.host(server.SessionOf(ctx), r)
	if err != nil {
		return err
	}
	if err := out.Send(&wire.Empty{}); err != nil || !r.Wait {
		return err
	}
	select {
	case <-m.server.Done():
	case <-d.stopping.Done():
	case <-ctx.Done():
	}
	return nil
}

func (d *daemon) host(session *server.Session, r *wire.HostRequest) (*mount, error) {
	options := fs.Options{Root: session.Root, Owner: &fs.Owner{UID: r.Uid, GID: r.Gid}, Log: d.Log}
	identity, err := session.View.Identity()
	options.Distant = identity.Staged
	if err == nil && r.PosixOwners {
		options.Owner, err = nil, session.View.RequireAdmin("mount --posix-owners")
	}
	if err != nil {
		return nil, err
	}
	device, err := d.handoff.take(r.Claim)
	if err != nil {
		return nil, err
	}
	m := &mount{status: &wire.Mount{
		Dir: r.Dir, Device: r.Device, User: identity.User, Ticket: uint64(identity.Ticket), Path: []byte(session.Path), ReadOnly: identity.ReadOnly,
	}}
	visible, _ := mountpoint.Visible() // If it cannot be read, the mount is listed until it ends.
	m.wasVisible = len(visible[r.Device]) > 0

	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stopping.Err() != nil {
		return nil, errors.Join(errStopping, device.Close())
	}
	if m.server, err = fs.Serve(device, session.View, options); err != nil {
		return nil, errors.Join(err, device.Close())
	}
	d.mounts[m] = true
	log, end := d.Log.WithField("dir", string(r.Dir)), d.use.begin()
	log.WithField("user", identity.User).WithField("ticket_id", identity.Ticket).Info("mounted")
	go func() {
		<-m.server.Done()
		log.Info("unmounted")
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.mounts, m)
		end()
	}()
	return m, nil
}

func (d *daemon) allMounts() []*mount {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Collect(maps.Keys(d.mounts))
}

// mountStatus leaves out a mount that has been unmounted, though the kernel may not have said so yet.
func (d *daemon) mountStatus() []*wire.Mount {
	mounts := d.allMounts()
	visible, err := mountpoint.Visible()
	var status []*wire.Mount
	for _, m := range mounts {
		if err != nil || !m.wasVisible || len(visible[m.status.Device]) > 0 {
			status = append(status, m.status)
		}
	}
	slices.SortFunc(status, func(a, b *wire.Mount) int { return bytes.Compare(a.Dir, b.Dir) })
	return status
}

// endMounts does not wait for programs that still have files open: they lose nothing that they have
// written, and get an error at their next call.
func (d *daemon) endMounts() {
	const grace = 200 * time.Millisecond
	var ending sync.WaitGroup
	for _, m := range d.allMounts() {
		ending.Go(func() {
			m.server.Flush()
			select {
			case <-m.server.Done():
				return // Its device number may be another mount's by now.
			default:
			}
			if err := mountpoint.UnmountDevice(m.status.Device); err != nil {
				d.Log.WithError(err).Warn("could not unmount")
			}
			select {
			case <-m.server.Done():
			case <-time.After(grace):
			}
		})
	}
	ending.Wait()
}
