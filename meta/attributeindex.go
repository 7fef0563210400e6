package meta

import "iter"

// indexedValue is how many bytes of a value the index holds.
const indexedValue = 128

// Pattern matches one text or, if it is not whole, all that start with it. The zero value matches any.
type Pattern struct {
	Text  string
	Whole bool
}

func (p Pattern) valuePart() string {
	part := p.Text[:min(len(p.Text), indexedValue)]
	if p.Whole {
		return part + "\x00"
	}
	return part
}

// NodesWithAttribute yields every node that has a matching attribute. It may yield others too, and
// one more than once.
func (tx *Tx) NodesWithAttribute(name, value Pattern) iter.Seq[ID] {
	prefix := byValueKeys + value.valuePart()
	if name.Whole {
		prefix = byNameKeys + name.Text + "\x00" + value.valuePart()
	} else if !value.Whole && len(name.Text) >= len(value.Text) {
		prefix = byNameKeys + name.Text
	}
	return func(yield func(ID) bool) {
		tx.scan(prefix, "", func(at string, _ []byte) bool { return yield(ID(lastNumber(at))) })
	}
}

// attributeMarks returns the keys that the index has for a node's attributes.
func attributeMarks(id ID, attributes []Attribute) map[string]bool {
	marks := make(map[string]bool, 2*len(attributes))
	for _, a := range attributes {
		rest := key(string(a.Value[:min(len(a.Value), indexedValue)])+"\x00", id)
		marks[byNameKeys+a.Name+"\x00"+rest], marks[byValueKeys+rest] = true, true
	}
	return marks
}

func (tx *Tx) indexAttributes(id ID, before, after []Attribute) {
	was, is := attributeMarks(id, before), attributeMarks(id, after)
	for at := range was {
		tx.mark(at, true, is[at])
	}
	for at := range is {
		tx.mark(at, was[at], true)
	}
}

func (tx *Tx) marksOf(id ID) map[string]bool {
	return attributeMarks(id, tx.Attributes(tx.nodeOrBlank(id)))
}

func (c *checker) checkAttributes(n *Node) {
	missing := false
	for at := range attributeMarks(n.ID, c.Attributes(n)) {
		if c.get(at) == nil {
			missing = true
		} else {
			c.attributeMarks++
		}
	}
	if missing {
		c.fault(n.ID, "its attributes are missing from their index", func(tx *Tx) { tx.indexAttributes(n.ID, nil, tx.Attributes(tx.nodeOrBlank(n.ID))) })
	}
}

// checkAttributeIndex looks for keys that no attribute calls for, if there are more keys than good ones.
func (c *checker) checkAttributeIndex() {
	each := func(visit func(at string)) {
		for _, prefix := range []string{byNameKeys, byValueKeys} {
			c.scan(prefix, "", func(at string, _ []byte) bool { visit(at); return true })
		}
	}
	each(func(string) { c.attributeMarks-- })
	if c.attributeMarks == 0 {
		return
	}
	each(func(at string) {
		if id := ID(lastNumber(at)); !c.marksOf(id)[at] {
			c.fault(id, "the index lists an attribute that it does not have", func(tx *Tx) { tx.mark(at, true, tx.marksOf(id)[at]) })
		}
	})
}
