// Package cachedtree is the vault.Tree of a vault in another process. It answers from its caches while
// it holds a lease, and sends every change to the server before it returns: so the server judges every
// rule, a limit fails the very write that passes it, and nothing is left to lose at close.
package cachedtree

import (
	"errors"
	"sync"

	"github.com/sirupsen/logrus"

	"ticketfs/internal/remote"
	"ticketfs/internal/remote/blocks"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// Config says which tree to connect to.
type Config struct {
	remote.Config
	// OpenCache returns the disk cache for a source, or nil for none.
	OpenCache func(source string) (*blocks.Cache, error)
	Log       logrus.FieldLogger
}

// Tree implements vault.Tree.
type Tree struct {
	client *remote.Client
	log    logrus.FieldLogger

	known    *metadata
	contents *contents
	opens    opens
	credit   credit
	watchers relay

	closing    chan struct{}
	background sync.WaitGroup
}

var _ vault.Tree = (*Tree)(nil)

// Connect logs in as a mount.
func Connect(config Config) (*Tree, error) {
	t := &Tree{log: config.Log, known: newMetadata(), closing: make(chan struct{})}
	t.opens.init()
	config.OnChanges = func(changes []vault.Change) {
		t.known.drop(changes)
		t.watchers.send(changes)
	}
	var err error
	if t.client, err = remote.Connect(config.Config); err != nil {
		return nil, err
	}
	// A pin names a server wherever it is reached.
	server := config.Address.Pin
	if server == "" {
		server = config.Address.String()
	}
	disk, err := config.OpenCache(server + " " + t.client.Welcome.VaultId)
	if err != nil {
		t.client.Close()
		return nil, err
	}
	t.contents = newContents(disk, t.log)
	t.background.Go(t.reportOpens)
	return t, nil
}

// Welcome returns the answer to the login, which has the mount's root.
func (t *Tree) Welcome() *wire.LoginResponse { return t.client.Welcome }

// Close reports the last opens and logs out.
func (t *Tree) Close() error {
	close(t.closing)
	t.background.Wait()
	t.client.Close()
	return t.contents.close()
}

// Watch implements vault.Tree.
func (t *Tree) Watch(apply func([]vault.Change)) (stop func()) { return t.watchers.watch(apply) }

// Space implements vault.Tree.
func (t *Tree) Space() (vault.Space, error) {
	t.reportNow() // Closing a deleted file gives room back.
	room, err := remote.Ask(t.client, t.client.Tree.Space, &wire.Empty{})
	return vault.Space{Bytes: room.GetBytes(), FreeBytes: room.GetFreeBytes(), Files: room.GetFiles(), FreeFiles: room.GetFreeFiles()}, err
}

// Sync implements vault.Tree.
func (t *Tree) Sync() error {
	_, err := remote.Ask(t.client, t.client.Tree.Sync, &wire.Empty{})
	return err
}

// Attributes implements vault.Tree.
func (t *Tree) Attributes(id vault.ID) ([]vault.Attribute, error) {
	if attr, err := t.Stat(id); err != nil || !attr.HasAttributes {
		return nil, err
	}
	list, err := remote.Ask(t.client, t.client.Tree.Attributes, &wire.Item{Id: uint64(id)})
	var attributes []vault.Attribute
	for _, a := range list.GetAttributes() {
		attributes = append(attributes, vault.Attribute{Name: string(a.Name), Value: a.Value})
	}
	return attributes, err
}

func isAbsent(err error) bool { return errors.Is(err, vault.NotFound) }
