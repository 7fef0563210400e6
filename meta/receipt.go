package meta

// Receipt records the last request that a client completed in one of its slots, so that a retry is
// recognised even after a restart. A slot's next request replaces it.
type Receipt struct {
	Number uint64 `cbor:"1,keyasint"`
	// Request describes what was asked, and Result is the node that came of it.
	Request string `cbor:"2,keyasint"`
	Result  ID     `cbor:"3,keyasint,omitempty"`
	Time    int64  `cbor:"4,keyasint"`
}

// Receipt returns nil if the slot has none.
func (tx *Tx) Receipt(slot string) *Receipt {
	return decode[Receipt](tx, receiptKeys+slot, tx.get(receiptKeys+slot))
}

// SetReceipt replaces a slot's receipt.
func (tx *Tx) SetReceipt(slot string, receipt Receipt) { encode(tx, receiptKeys+slot, &receipt) }

// TrimReceipts looks at up to limit slots after the given one, and drops receipts from before a time.
// It returns the last slot that it looked at, or "" at the end.
func (tx *Tx) TrimReceipts(before int64, after string, limit int) (last string) {
	var old []string
	tx.scan(receiptKeys, receiptKeys+after+"\x00", func(key string, value []byte) bool {
		if receipt := decode[Receipt](tx, key, value); receipt != nil && receipt.Time < before {
			old = append(old, key)
		}
		if limit--; limit == 0 {
			last = key[len(receiptKeys):]
		}
		return limit > 0
	})
	for _, key := range old {
		tx.writer.Delete(key)
	}
	return last
}
