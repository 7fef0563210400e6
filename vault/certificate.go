package vault

import "ticketfs/meta"

// Certificate returns the vault's own TLS certificate and key, which generate makes the first time.
// They live in the catalog so that links, which pin them, outlast a backup and restore.
func (v *Vault) Certificate(generate func() ([]byte, error)) (certificate []byte, err error) {
	err = v.update(func(tx *meta.Tx) (err error) {
		settings := tx.Settings()
		if settings.Certificate == nil {
			if settings.Certificate, err = generate(); err != nil {
				return err
			}
			tx.SetSettings(settings)
		}
		certificate = settings.Certificate
		return nil
	})
	if err != nil {
		return nil, err
	}
	return certificate, v.catalog.Sync()
}
