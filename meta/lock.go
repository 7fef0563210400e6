package meta

// Lock is a WebDAV lock.
type Lock struct {
	Token string `cbor:"1,keyasint"`
	// Holder took it. Nobody else can use its token.
	Holder LockHolder `cbor:"2,keyasint"`
	// Lineage is the locked item, and then each collection above it.
	Lineage []ID `cbor:"3,keyasint"`
	Deep    bool `cbor:"4,keyasint,omitempty"`
	Shared  bool `cbor:"5,keyasint,omitempty"`
	// Owner is the XML that the client gave, if it gave any.
	Owner   []byte `cbor:"6,keyasint,omitempty"`
	Expires int64  `cbor:"7,keyasint"`
}

// LockHolder is a ticket or else a user.
type LockHolder struct {
	Ticket TicketID `cbor:"1,keyasint,omitempty"`
	User   string   `cbor:"2,keyasint,omitempty"`
}

// Locks returns every lock on record, expired or not.
func (tx *Tx) Locks() (locks []Lock) {
	tx.scan(lockKeys, "", func(key string, value []byte) bool {
		lock := decode[Lock](tx, key, value)
		if lock != nil {
			locks = append(locks, *lock)
		}
		return lock != nil
	})
	return locks
}

// SetLock adds or replaces a lock.
func (tx *Tx) SetLock(lock Lock) { encode(tx, lockKeys+lock.Token, &lock) }

// RemoveLock deletes a lock.
func (tx *Tx) RemoveLock(token string) { tx.writer.Delete(lockKeys + token) }
