package meta

// Attribute is a named value on a node. A mount shows it as an extended attribute.
type Attribute struct {
	Name  string `cbor:"1,keyasint"`
	Value []byte `cbor:"2,keyasint,omitempty"`
	// Payer is the last ticket that made the attribute grow, and Paid what it was charged.
	Payer TicketID `cbor:"3,keyasint,omitempty"`
	Paid  int64    `cbor:"4,keyasint,omitempty"`
}

// Attributes returns a node's attributes in a slice that the caller may change.
func (tx *Tx) Attributes(n *Node) []Attribute {
	if !n.HasAttributes {
		return nil
	}
	at := key(attributeKeys, n.ID)
	if attributes := decode[[]Attribute](tx, at, tx.get(at)); attributes != nil {
		return *attributes
	}
	return nil
}

// SetAttributes replaces a node's attributes.
func (tx *Tx) SetAttributes(id ID, attributes []Attribute) {
	tx.EditNode(id).HasAttributes = len(attributes) > 0
	if len(attributes) > 0 {
		encode(tx, key(attributeKeys, id), &attributes)
	}
}
