package vault

import (
	"cmp"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/sirupsen/logrus"

	"ticketfs/meta"
	"ticketfs/ticketauth"
	"ticketfs/vault/internal/bucket"
)

// Init makes a vault in dir, which must be empty or missing.
func Init(dir, zone string, setup Setup, log logrus.FieldLogger) error {
	if err := checkAccountName("zone", zone); err != nil {
		return err
	}
	return build(dir, setup, log, func(v *Vault, settings meta.Settings) error {
		settings.VaultID, settings.Zone, settings.ProofKey = rand.Text(), zone, []byte(rand.Text())
		return v.update(func(tx *meta.Tx) error { return found(tx, settings) })
	})
}

// found writes what every vault starts with.
func found(tx *meta.Tx, settings meta.Settings) error {
	now, zone := time.Now(), settings.Zone
	tx.SetSettings(settings)
	// In the order of their ids: adminUser, anonymousUser, publicGroup.
	tx.AddAccount(meta.Account{Name: "admin", Zone: zone, Created: now, Admin: true, Groups: []ticketauth.Principal{publicGroup}})
	tx.AddAccount(meta.Account{Name: "anonymous", Zone: zone, Created: now})
	tx.AddAccount(meta.Account{Name: publicName, Zone: zone, Created: now, IsGroup: true})

	c := adminCall(tx)
	c.addNode(0, &meta.Node{Inherit: true}, collectionSpec())
	_, err := c.makeCollections(homePath(zone, "admin"))
	return errors.Join(err, foundOwnZone(tx))
}

// filler puts the first records in a new vault. The settings that it is given say where the store is.
type filler func(*Vault, meta.Settings) error

// build makes a vault. A failure leaves the folder, the database and the bucket as they were.
func build(dir string, setup Setup, log logrus.FieldLogger, fill filler) error {
	setup, err := setup.spelledOut()
	if err != nil {
		return err
	}
	return makeFolder(dir, func() (_ Setup, err error) {
		if setup.Catalog != "" {
			if err := meta.CreatePostgres(setup.Catalog); errors.Is(err, meta.ErrTaken) {
				return setup, cmp.Or(checkFinished(dir, setup, log), databaseError(err))
			} else if err != nil {
				return setup, databaseError(err)
			}
			defer func() {
				if err != nil {
					err = errors.Join(err, meta.DropPostgres(setup.Catalog))
				}
			}()
		}
		v, err := newVault(dir, folderSetup{Setup: setup}, log)
		if err != nil {
			return setup, err
		}
		return setup, errors.Join(v.fill(dir, fill), v.closeParts())
	})
}

// checkFinished fails if the database holds what a killed init or restore has left.
func checkFinished(dir string, setup Setup, log logrus.FieldLogger) error {
	v, err := newVault(dir, folderSetup{Setup: setup}, log)
	if err != nil {
		return err
	}
	_, err = v.wholeSettings()
	return errors.Join(err, v.closeParts())
}

func (v *Vault) fill(dir string, fill filler) error {
	var settings meta.Settings
	if v.setup.Store != "" {
		settings.Store, settings.StoreID = v.setup.Store, strings.ToLower(rand.Text()[:16])
	}
	if err := v.openStore(dir, settings.StoreID); err != nil {
		return err
	}
	if v.blocks == nil {
		return fill(v, settings)
	}
	if err := v.blocks.Found(); err != nil {
		return bucketError(err)
	}
	err := fill(v, settings)
	if err != nil {
		v.report("delete the unfinished vault's blocks", v.blocks.Erase())
	}
	return bucketError(err)
}

// Join makes dir, which must be empty or missing, one more server's way to the vault in a database.
// The store is the one that the vault was made with, unless setup has another URL for it.
func Join(dir string, setup Setup, log logrus.FieldLogger) error {
	setup, err := setup.spelledOut()
	if err != nil {
		return err
	}
	if setup.Catalog == "" {
		return Invalid.Errorf("joining needs the vault's catalog: give its URL with --catalog")
	}
	return makeFolder(dir, func() (Setup, error) {
		v, err := newVault(dir, folderSetup{Setup: setup}, log)
		if err != nil {
			return setup, err
		}
		err = errors.Join(v.findStore(dir), v.closeParts())
		return v.setup.Setup, err
	})
}

func (v *Vault) findStore(dir string) error {
	settings, err := v.wholeSettings()
	if err != nil {
		return err
	}
	if settings.Store == "" {
		return Unsupported.Errorf("that vault keeps its contents on one machine's disk: move it to S3 with `ticketfs backup` and `ticketfs restore --store`")
	}
	v.setup.Store = cmp.Or(v.setup.Store, settings.Store)
	if err := v.openStore(dir, settings.StoreID); err != nil {
		return err
	}
	if err = v.blocks.Find(); errors.Is(err, bucket.ErrMissing) {
		return NotFound.Errorf("the vault's contents are not in that store: it was made with %s", settings.Store)
	}
	return bucketError(err)
}
