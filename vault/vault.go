// Package vault is the one place where access is checked and data changes.
//
// A Vault is an open vault folder. Everything is done through a View, which is the vault as one
// caller sees it. Each of a View's methods runs as a call (call.go): one catalog transaction that
// starts by checking the caller's standing and asks the gate (gate*.go) about every item it touches.
package vault

import (
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"ticketfs/meta"
	"ticketfs/vault/internal/dnscache"
	"ticketfs/vault/internal/guesses"
	"ticketfs/vault/internal/objects"
	"ticketfs/vault/internal/passwords"
)

// Vault is an open vault. Only one process can have it open.
type Vault struct {
	lock    *os.File
	catalog *meta.Catalog
	objects *objects.Store
	log     logrus.FieldLogger

	contents  contents
	rewrites  rewrites
	audit     auditLog
	dns       *dnscache.Cache
	guesses   *guesses.Gate
	passwords passwords.Recent
	temporary temporaryPasswords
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
	v, err := openParts(dir, log)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	v.lock = lock
	if err = v.recover(); err == nil {
		err = v.update(foundOwnZone) // A vault from before there were zones has none.
	}
	if err != nil {
		v.stopChores()
		return nil, errors.Join(err, v.closeParts(), lock.Close())
	}
	v.startChores()
	return v, nil
}

func openParts(dir string, log logrus.FieldLogger) (*Vault, error) {
	store, err := objects.Open(filepath.Join(dir, objectsFolder))
	if err != nil {
		return nil, err
	}
	catalog, err := meta.Open(filepath.Join(dir, catalogFolder), log)
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	v := &Vault{
		catalog: catalog, objects: store, log: log,
		contents:   contents{open: map[ID]*content{}},
		dns:        dnscache.New(net.DefaultResolver.LookupNetIP),
		guesses:    guesses.New(),
		swept:      make(chan struct{}),
		hasGarbage: make(chan struct{}, 1),
	}
	v.hostName, _ = os.Hostname() // Without a name, a local caller is still loopback.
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
	err := errors.Join(v.flushAudit(), v.collectGarbage(), v.syncUnsettled())
	if err == nil {
		err = v.setInUse(false)
	}
	return errors.Join(err, v.closeParts(), v.lock.Close())
}

func (v *Vault) closeParts() error { return errors.Join(v.catalog.Close(), v.objects.Close()) }

// update changes the catalog on the vault's own behalf.
func (v *Vault) update(change func(*meta.Tx) error) error {
	return storageError(v.catalog.Update(0, change))
}
