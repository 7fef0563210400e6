package vault

import "ticketfs/meta"

// IsAvailable reports whether the catalog can be used.
func (v *Vault) IsAvailable() bool {
	return v.catalog.View(func(*meta.Tx) error { return nil }) == nil
}

// FreeBytes returns the room for files on the vault's own disk, or zero if that cannot be told.
func (v *Vault) FreeBytes() int64 {
	space, _ := v.diskSpace()
	return space.FreeBytes
}

// Refusals returns how many calls and logins have been refused since the vault was opened.
func (v *Vault) Refusals() int64 { return v.audit.refusals.Load() }
