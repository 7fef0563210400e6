package meta

import "time"

// Settings is the one record about the vault as a whole.
type Settings struct {
	// VaultID is random, and tells this vault from all others.
	VaultID  string `cbor:"1,keyasint"`
	Zone     string `cbor:"2,keyasint"`
	AuditOff bool   `cbor:"3,keyasint,omitempty"`
	// InUse is set while the vault is open. Finding it set means that recovery is due.
	InUse bool `cbor:"4,keyasint,omitempty"`
	// ProofKey signs what lets remote clients carry on after a restart.
	ProofKey []byte `cbor:"5,keyasint"`
	// Certificate holds the vault's own TLS certificate and key in PEM, once it has been served.
	Certificate []byte `cbor:"6,keyasint,omitempty"`
	// Store is the URL of the bucket that holds the contents, or empty for the vault's folder. StoreID
	// names the vault's own part of it, which a restored copy does not share.
	Store   string `cbor:"7,keyasint,omitempty"`
	StoreID string `cbor:"8,keyasint,omitempty"`
	// TrashAge is how long items stay in the trash, or zero for the default.
	TrashAge time.Duration `cbor:"10,keyasint,omitempty"`
}

// Settings returns the zero value in a new catalog.
func (tx *Tx) Settings() Settings {
	if settings := tx.settings.get(tx, 0); settings != nil {
		return *settings
	}
	return Settings{}
}

// SetSettings replaces the settings.
func (tx *Tx) SetSettings(settings Settings) { tx.settings.add(0, &settings) }
