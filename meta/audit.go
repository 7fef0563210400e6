package meta

import (
	"iter"
	"slices"

	"ticketfs/ticketauth"
)

// rowsPerKey keeps a batch of rows with the longest paths under the size of a large value.
const rowsPerKey = 50

// AuditRow is one row of the audit table.
type AuditRow struct {
	// Time is in Unix nanoseconds.
	Time   int64    `cbor:"1,keyasint"`
	Ticket TicketID `cbor:"2,keyasint,omitempty"`
	// Issuer may see the row, even once the ticket is forgotten.
	Issuer  ticketauth.Principal `cbor:"3,keyasint,omitempty"`
	User    string               `cbor:"4,keyasint,omitempty"`
	Address string               `cbor:"5,keyasint,omitempty"`
	Via     string               `cbor:"6,keyasint,omitempty"`
	Action  string               `cbor:"7,keyasint"`
	Path    string               `cbor:"8,keyasint,omitempty"`
	Detail  string               `cbor:"9,keyasint,omitempty"`
	// Refusal is the reason, or empty if the action was allowed.
	Refusal string `cbor:"10,keyasint,omitempty"`
}

// AppendAudit adds rows, oldest first.
func (tx *Tx) AppendAudit(rows []AuditRow) {
	for batch := range slices.Chunk(rows, rowsPerKey) {
		last := tx.advance(auditKeys, uint64(len(batch)))
		encode(tx, key(key(auditKeys, last), uint64(batch[len(batch)-1].Time)), &batch)
	}
}

// Audit yields the rows from the given time on, oldest first. It is for snapshots.
func (tx *Tx) Audit(since int64) iter.Seq[AuditRow] {
	return func(yield func(AuditRow) bool) {
		tx.scan(auditKeys, "", func(key string, value []byte) bool {
			if int64(lastNumber(key)) < since {
				return true
			}
			rows := decode[[]AuditRow](tx, key, value)
			if rows == nil {
				return false
			}
			for _, row := range *rows {
				if row.Time >= since && !yield(row) {
					return false
				}
			}
			return true
		})
	}
}

// TrimAudit drops rows from before a time, and all but the last keep, a batch at a time.
// It reports whether there may be more to drop.
func (tx *Tx) TrimAudit(before int64, keep uint64) (more bool) {
	const keysAtOnce = 1000
	newest := tx.getNumber(counterKeys + auditKeys)
	var old []string
	tx.scan(auditKeys, "", func(key string, _ []byte) bool {
		number, time := lastNumber(key[:len(key)-8]), int64(lastNumber(key))
		if time >= before && newest-number < keep {
			return false
		}
		old = append(old, key)
		return len(old) < keysAtOnce
	})
	for _, key := range old {
		tx.writer.Delete(key)
	}
	return len(old) == keysAtOnce
}
