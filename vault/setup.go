package vault

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/sirupsen/logrus"

	"ticketfs/meta"
	"ticketfs/vault/internal/blocks"
	"ticketfs/vault/internal/bucket"
	"ticketfs/vault/internal/objects"
)

// Setup says where a vault keeps its parts. Whichever is empty is in the vault's folder.
type Setup struct {
	// Catalog is a postgres:// URL.
	Catalog string `json:"catalog,omitempty"`
	// Store is an s3:// URL for the contents.
	Store string `json:"store,omitempty"`
}

// folderSetup is what setupFile holds.
type folderSetup struct {
	Setup
	// Name is random. It lets a server that starts again know its own last run.
	Name string `json:"name"`
}

func readSetup(dir string) (setup folderSetup, err error) {
	path := filepath.Join(dir, setupFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return setup, nil
	} else if err != nil {
		return setup, err
	}
	if err := json.Unmarshal(text, &setup); err != nil {
		return setup, Invalid.Errorf("%s is not valid: %w", path, err)
	}
	return setup, nil
}

func writeSetup(dir string, setup folderSetup) error {
	if setup.Setup == (Setup{}) {
		return nil
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(setup); err != nil {
		return err
	}
	return writeSynced(filepath.Join(dir, setupFile), text.String())
}

// spelledOut refuses a store's URL that is not valid, and fills in what it leaves to the environment.
func (s Setup) spelledOut() (Setup, error) {
	if s.Catalog = strings.TrimSpace(s.Catalog); s.Store == "" {
		return s, nil
	}
	address, err := bucket.Parse(s.Store)
	if err != nil {
		return s, Invalid.wrap(err)
	}
	s.Store = address.String()
	return s, nil
}

// isShared reports whether other servers may have the vault open too.
func (s Setup) isShared() bool { return s.Catalog != "" && s.Store != "" }

func openCatalog(dir string, setup Setup, log logrus.FieldLogger) (*meta.Catalog, error) {
	if setup.Catalog == "" {
		return meta.Open(filepath.Join(dir, catalogFolder), log)
	}
	catalog, err := meta.OpenPostgres(setup.Catalog, log)
	return catalog, databaseError(err)
}

// databaseError is for an admin's first contact with the database.
func databaseError(err error) error {
	switch {
	case errors.Is(err, meta.ErrBadURL):
		return Invalid.wrap(err)
	case errors.Is(err, meta.ErrUnreachable):
		return Unavailable.Errorf("%s", err.Error()) // As text, or storageError would take the cause off.
	case errors.Is(err, meta.ErrTaken):
		return Exists.Errorf("%w: add a server to its vault with `ticketfs init --join`, or name another database", err)
	case errors.Is(err, meta.ErrEmpty):
		return NotFound.Errorf("%w: check its name, or make a new vault with `ticketfs init` without --join", err)
	}
	return err
}

// openStore takes the name of the vault's own part of the bucket, if it has one.
func (v *Vault) openStore(dir, storeID string) (err error) {
	if v.setup.Store == "" {
		if v.folder, err = objects.Open(filepath.Join(dir, objectsFolder)); err == nil {
			v.objects = v.folder
		}
		return err
	}
	address, err := bucket.Parse(v.setup.Store)
	if err != nil {
		return Invalid.wrap(err)
	}
	in, err := bucket.Open(address, storeID, v.log)
	if err != nil {
		return err
	}
	if v.blocks, err = blocks.Open(v.catalog, in, filepath.Join(dir, cacheFolder), address.CacheSize); err == nil {
		v.objects = v.blocks
	}
	return err
}

// bucketError is for an admin's first contact with the bucket, and so gives the cause.
func bucketError(err error) error {
	if failure, is := errors.AsType[*bucket.Error](err); is {
		return fmt.Errorf("the store cannot be used, so check its URL and keys, and that the bucket exists: %w", failure.Cause)
	}
	return err
}

// wholeSettings returns the settings of a vault that can be opened as it is set up.
func (v *Vault) wholeSettings() (settings meta.Settings, err error) {
	err = v.catalog.View(func(tx *meta.Tx) error {
		settings = tx.Settings()
		return nil
	})
	switch {
	case err != nil:
	case settings.VaultID == "" && v.setup.Catalog != "":
		err = errors.New("the database holds a vault that is not finished: wait for its init or restore, or drop the tables ticketfs_records and ticketfs_commits and begin again")
	case settings.VaultID == "":
		err = errors.New("the vault's catalog is missing or empty: restore it from a backup")
	}
	return settings, err
}
