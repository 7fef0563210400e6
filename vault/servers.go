package vault

// A vault whose contents are in blocks keeps a record of each run of each server. Whatever a run
// leaves half done carries its id, so that any other can clear it away once that run has ended.

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"ticketfs/meta"
)

const (
	beatEvery = 2 * time.Second
	// A server is given up after it has missed this many of another's beats. Counting beats needs no
	// common clock, and stands still while the catalog is away. A mistake costs only the drafts of a
	// server that was alive after all, whose writers then get an error.
	missedBeats = 6
)

// servers is this server's place among the others.
type servers struct {
	// folder names the vault's folder with its machine and path, so that a copy of it is another server.
	folder string
	self   atomic.Uint64
	// backingUp is this server's BackingUp.
	backingUp atomic.Bool
}

// server returns the id of this run, which is zero if the contents are in the vault's folder.
func (v *Vault) server() meta.ServerID { return meta.ServerID(v.servers.self.Load()) }

func newServerID() meta.ServerID { return meta.ServerID(rand.Uint64() | 1) }

// enlist begins a run. A first one ends the earlier ones from this folder, and reports whether there were any.
// One that follows being given up ends none, or two copies of a folder would end each other's for ever.
func (v *Vault) enlist() (interrupted bool, err error) {
	self, first := &meta.Server{ID: newServerID(), Folder: v.servers.folder}, v.server() == 0
	err = v.update(func(tx *meta.Tx) error {
		for _, earlier := range tx.Servers() {
			if (first && earlier.Folder == self.Folder) || !v.setup.isShared() {
				earlier.Ended, interrupted = true, true
				tx.SetServer(earlier)
			}
		}
		tx.SetServer(self)
		return nil
	})
	if err != nil {
		return false, err
	}
	v.servers.self.Store(uint64(self.ID))
	return interrupted, v.catalog.Sync()
}

var errGivenUp = Unavailable.Errorf("this server has been out of touch with the others: try again")

// beat tells the others that this server is alive, and whether it is making a backup.
func (v *Vault) beat() error {
	return v.update(func(tx *meta.Tx) error {
		self := tx.Server(v.server())
		if self == nil || self.Ended {
			return errGivenUp
		}
		self.Beats, self.BackingUp = self.Beats+1, v.servers.backingUp.Load()
		tx.SetServer(self)
		return nil
	})
}

// pulse is a server's count of beats, and how many of this server's it has stood still for.
type pulse struct{ beats, missed uint64 }

// pulseTaker returns the chore that beats, and gives up the servers that no longer do.
func (v *Vault) pulseTaker() func() error {
	var pulses map[meta.ServerID]pulse
	return func() error {
		last := pulses
		pulses = map[meta.ServerID]pulse{}
		err := v.beat()
		if errors.Is(err, errGivenUp) {
			v.log.Warn("the other servers had given this one up, so writes to files that were open here are lost")
			_, err = v.enlist()
		}
		if err != nil {
			return err
		}
		live, _, err := v.roll()
		for _, server := range live {
			now := pulse{beats: server.Beats}
			if before, seen := last[server.ID]; seen && before.beats == now.beats {
				now.missed = before.missed + 1
			}
			if pulses[server.ID] = now; now.missed >= missedBeats {
				v.log.WithField("server", server.Folder).Warn("giving up a server that has gone silent")
				err = errors.Join(err, v.endRun(server.ID))
			}
		}
		return err
	}
}

func (v *Vault) endRun(id meta.ServerID) error {
	return v.update(func(tx *meta.Tx) error {
		if server := tx.Server(id); server != nil {
			server.Ended = true
			tx.SetServer(server)
		}
		return nil
	})
}

// roll returns the runs that are on record.
func (v *Vault) roll() (live, ended []*meta.Server, err error) {
	err = v.catalog.View(func(tx *meta.Tx) error {
		all := tx.Servers()
		live = slices.DeleteFunc(slices.Clone(all), func(s *meta.Server) bool { return s.Ended })
		ended = slices.DeleteFunc(all, func(s *meta.Server) bool { return !s.Ended })
		return nil
	})
	return live, ended, err
}

// leads reports whether this server does the work that any one could do. No harm comes of two doing it.
func (v *Vault) leads() bool {
	live, _, _ := v.roll() // One that cannot tell does not.
	return len(live) > 0 && live[0].ID == v.server()
}

// tendFiles deals with the drafts and deleted files that their servers have let go of.
func (v *Vault) tendFiles() error {
	if _, _, err := v.roll(); err != nil {
		return err
	}
	return errors.Join(v.endIdleDrafts(), v.reapOrphans())
}

// tendBlocks deletes the blocks that nothing needs.
func (v *Vault) tendBlocks() error {
	if err := v.blocks.RetireSpares(); err != nil || !v.leads() {
		return err
	}
	_, ended, err := v.roll()
	for _, server := range ended {
		// While it has a draft, it could still list a block that the sweep has retired.
		if err = v.endIdleDrafts(); err == nil {
			err = v.blocks.Sweep(v.closing, server.ID)
		}
		if err == nil {
			err = v.forgetRun(server.ID)
		}
	}
	return errors.Join(err, v.blocks.Collect(v.closing))
}

func (v *Vault) forgetRun(id meta.ServerID) error {
	return v.update(func(tx *meta.Tx) error { tx.ForgetServer(id); return nil })
}

// leave ends this run, which spares the others a sweep unless something is left behind. It needs all
// contents stilled.
func (v *Vault) leave() error {
	if err := errors.Join(v.storeAllDrafts(), v.blocks.RetireSpares()); err != nil {
		return errors.Join(err, v.endRun(v.server()))
	}
	return v.forgetRun(v.server())
}
