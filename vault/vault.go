// Package vault is the one place where access is checked and data changes.
//
// A Vault is an open vault folder. Everything is done through a View, which is the vault as one
// caller sees it. Each of a View's methods runs as a call (call.go): one catalog transaction that
// starts by checking the caller's standing and asks the gate (gate*.go) about every item it touches.
package vault

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"ticketfs/meta"
	"ticketfs/vault/internal/blocks"
	"ticketfs/vault/internal/dnscache"
	"ticketfs/vault/internal/guesses"
	"ticketfs/vault/internal/objects"
	"ticketfs/vault/internal/passwords"
)

// Vault is an open vault. Only one process can have its folder open, but several folders can lead to
// one vault. See Join.
type Vault struct {
	lock    *os.File
	setup   folderSetup
	catalog *meta.Catalog
	log     logrus.FieldLogger

	// objects is one of the next two, and the other is nil. A folder's objects are changed in place
	// (edit.go), and those in blocks through drafts (draft.go).
	objects objects.Store
	folder  *objects.Folder
	blocks  *blocks.Store
	servers servers

	contents  contents
	rewrites  rewrites
	audit     auditLog
	dns       *dnscache.Cache
	guesses   *guesses.Gate
	passwords passwords.Recent
	hostName  string
	views     atomic.Uint64
	proofKey  []byte

	// collecting is held while objects are removed.
	collecting sync.Mutex
	hasGarbage chan struct{}
	// swept is closed once recovery has removed the stray objects.
	swept  chan struct{}
	chores sync.WaitGroup
	// closing ends when Close begins.
	closing    context.Context
	stopChores context.CancelFunc
}

// Open opens the vault in dir, and recovers it if it was not closed. It is Busy while another
// process has it open.
func Open(dir string, log logrus.FieldLogger) (*Vault, error) {
	if err := Check(dir); err != nil {
		return nil, err
	}
	lock, err := lockFolder(dir)
	if err != nil {
		return nil, err
	}
	v, err := openLocked(dir, log)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	v.lock = lock
	v.startChores()
	return v, nil
}

func openLocked(dir string, log logrus.FieldLogger) (*Vault, error) {
	setup, err := readSetup(dir)
	if err != nil {
		return nil, err
	}
	v, err := newVault(dir, setup, log)
	if err != nil {
		return nil, err
	}
	settings, err := v.wholeSettings()
	if err == nil && (settings.Store == "") != (setup.Store == "") {
		err = Invalid.Errorf("%s and the catalog disagree on whether the contents are in S3: only backup and restore can move them", setupFile)
	}
	if err == nil {
		err = v.openStore(dir, settings.StoreID)
	}
	if v.proofKey = settings.ProofKey; err == nil {
		err = v.recover(settings)
	}
	if err != nil {
		return nil, errors.Join(err, v.closeParts())
	}
	return v, nil
}

// newVault opens the catalog, and leaves the store to the caller.
func newVault(dir string, setup folderSetup, log logrus.FieldLogger) (*Vault, error) {
	catalog, err := openCatalog(dir, setup.Setup, log)
	if err != nil {
		return nil, err
	}
	v := &Vault{
		setup: setup, catalog: catalog, log: log,
		contents:   contents{open: map[ID]*content{}},
		dns:        dnscache.New(net.DefaultResolver.LookupNetIP),
		guesses:    guesses.New(),
		swept:      make(chan struct{}),
		hasGarbage: make(chan struct{}, 1),
	}
	v.hostName, _ = os.Hostname() // Without a name, a local caller is still loopback.
	v.servers.folder = fmt.Sprintf("%s:%s (%s)", v.hostName, dir, setup.Name)
	v.closing, v.stopChores = context.WithCancel(context.Background())
	return v, nil
}

// Close syncs and closes the vault. Calls still under way fail.
func (v *Vault) Close() error {
	v.stopChores()
	v.chores.Wait()
	v.settleBeforeClosing()
	v.contents.changing.Lock()
	defer v.contents.changing.Unlock()
	err := errors.Join(v.flushAudit(), v.collectGarbage())
	if v.blocks != nil {
		err = errors.Join(err, v.leave())
	} else if err = errors.Join(err, v.syncUnsettled()); err == nil {
		err = v.setInUse(false)
	}
	return errors.Join(err, v.closeParts(), v.lock.Close())
}

func (v *Vault) closeParts() (err error) {
	if v.stopChores(); v.objects != nil {
		err = v.objects.Close()
	}
	return errors.Join(err, v.catalog.Close())
}

// update changes the catalog on the vault's own behalf.
func (v *Vault) update(change func(*meta.Tx) error) error {
	return storageError(v.catalog.Update(0, change))
}

// updateIfRoom is update for a caller's change that must leave the catalog's last room alone.
func (v *Vault) updateIfRoom(change func(*meta.Tx) error) error {
	if v.catalog.NearlyFull() {
		return errDiskFull
	}
	return v.update(change)
}
