// Package daemon is the process that owns a vault, and the way that commands find or start it.
//
// It listens on two sockets in the vault's folder, which only the vault's OS owner and root can reach.
// One speaks the wire protocol. The other takes descriptors: mounts to serve, and listeners to serve on.
package daemon

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"ticketfs/internal/logs"
	"ticketfs/internal/remote"
	"ticketfs/vault"
)

// The daemon's files in the vault's folder.
const (
	callSocket    = "daemon.sock"
	handoffSocket = "handoff.sock"
	startLock     = "start.lock"
	// LogFile is where a daemon started on demand writes its log.
	LogFile = "daemon.log"
)

// IdleTimeout is how long a daemon started on demand stays without mounts or clients.
const IdleTimeout = time.Minute

// Config says how a daemon runs.
type Config struct {
	Dir string
	// Idle is how long to stay without mounts or clients. Zero is for ever.
	Idle time.Duration
	Log  *logs.Log
	// Ready is called once commands can connect.
	Ready func()
}

type daemon struct {
	Config
	vault   *vault.Vault
	folder  os.FileInfo
	started time.Time
	sent    atomic.Int64

	// stopping ends when the daemon should. stop ends it.
	stopping context.Context
	stop     context.CancelFunc

	handoff handoff
	metrics meters
	use     use

	mu     sync.Mutex
	mounts map[*mount]bool
	sites  map[*site]bool
}

// Run owns the vault until ctx ends, a command stops it or it has been idle. Then it unmounts what it
// can see, and closes the vault.
func Run(ctx context.Context, config Config) (err error) {
	d := &daemon{Config: config, started: time.Now(), mounts: map[*mount]bool{}, sites: map[*site]bool{}}
	d.stopping, d.stop = context.WithCancel(ctx)
	defer d.stop()
	if d.vault, err = openVault(d.stopping, config); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.vault.Close()) }()
	if d.folder, err = os.Stat(d.Dir); err != nil {
		return err
	}
	d.metrics = d.newMeters()

	descriptors, err := remote.ListenSocket(filepath.Join(d.Dir, handoffSocket), 0o600)
	if err != nil {
		return err
	}
	defer d.closeSocket(handoffSocket, descriptors.Close)
	go d.handoff.accept(descriptors)

	calls, err := remote.ListenSocket(filepath.Join(d.Dir, callSocket), 0o600)
	if err != nil {
		return err
	}
	d.openSite(siteConfig{sockets: calls, private: true})
	d.Log.WithField("pid", os.Getpid()).Info("started")
	d.Ready()

	d.awaitStop()
	d.Log.Info("stopping")
	d.closeSocket(callSocket, func() error { return nil })
	d.endMounts()
	d.closeSites()
	return nil
}

// openVault waits for a daemon that is still stopping, which has given up its sockets but not the vault.
func openVault(ctx context.Context, config Config) (*vault.Vault, error) {
	const patience = time.Minute
	for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		v, err := vault.Open(config.Dir, config.Log)
		if !errors.Is(err, vault.Busy) || isRunning(config.Dir) || ctx.Err() != nil || time.Since(began) > patience {
			return v, err
		}
	}
}

func (d *daemon) closeSocket(name string, closeListener func() error) {
	var err error
	// If the vault was deleted and made anew, the socket there is another daemon's.
	if now, _ := os.Stat(d.Dir); os.SameFile(now, d.folder) {
		err = os.Remove(filepath.Join(d.Dir, name))
	}
	if err := errors.Join(err, closeListener()); err != nil {
		d.Log.WithError(err).Warn("could not close a socket")
	}
}

// use counts the mounts and calls that keep the daemon busy.
type use struct {
	mu    sync.Mutex
	count int
	last  time.Time
}

func (u *use) begin() (end func()) {
	u.add(1)
	return func() { u.add(-1) }
}

func (u *use) add(change int) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.count, u.last = u.count+change, time.Now()
}

func (u *use) idleFor() time.Duration {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.count > 0 {
		return 0
	}
	return time.Since(u.last)
}

func (d *daemon) awaitStop() {
	d.use.add(0)
	var trimmer memoryTrimmer
	for tick := time.Tick(time.Second); d.Idle == 0 || d.use.idleFor() < d.Idle; {
		select {
		case <-tick:
			if trimmer.isDue() {
				debug.FreeOSMemory()
			}
		case <-d.stopping.Done():
			return
		}
	}
	d.stop()
}
