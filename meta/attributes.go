package meta

// Attribute is a named value on a node. Several may share a name. A mount shows it as an
// extended attribute.
type Attribute struct {
	Name  string `cbor:"1,keyasint"`
	Value []byte `cbor:"2,keyasint,omitempty"`
	Unit  string `cbor:"5,keyasint,omitempty"`
	// Payer is the last ticket that made the attribute grow, and Paid what it was charged.
	Payer TicketID `cbor:"3,keyasint,omitempty"`
	Paid  int64    `cbor:"4,keyasint,omitempty"`
}

// Attributes returns a node's attributes in a slice that the caller may change.
func (tx *Tx) Attributes(n *Node) []Attribute {
	if !n.HasAttributes {
		return nil
	}
	return tx.storedAttributes(n.ID)
}

func (tx *Tx) storedAttributes(id ID) []Attribute {
	at := key(attributeKeys, id)
	if attributes := decode[[]Attribute](tx, at, tx.get(at)); attributes != nil {
		return *attributes
	}
	return nil
}

// SetAttributes replaces a node's attributes.
func (tx *Tx) SetAttributes(id ID, attributes []Attribute) {
	tx.EditNode(id).HasAttributes = len(attributes) > 0
	tx.storeAttributes(id, attributes)
}

func (tx *Tx) storeAttributes(id ID, attributes []Attribute) {
	tx.indexAttributes(id, tx.storedAttributes(id), attributes)
	if at := key(attributeKeys, id); len(attributes) > 0 {
		encode(tx, at, &attributes)
	} else {
		tx.writer.Delete(at)
	}
}
