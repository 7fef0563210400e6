package meta

import (
	"iter"
	"slices"

	"ticketfs/ticketauth"
)

// Child returns the node called name in parent, or nil.
func (tx *Tx) Child(parent ID, name string) *Node {
	id := tx.getNumber(entryKey(parent, name))
	if id == 0 {
		return nil
	}
	return tx.Node(ID(id))
}

// Entries yields a collection's names that sort after the given one, with the ids that they lead to.
func (tx *Tx) Entries(parent ID, after string) iter.Seq2[string, ID] {
	prefix := key(entryKeys, parent)
	return func(yield func(string, ID) bool) {
		tx.scan(prefix, prefix+after+"\x00", func(key string, value []byte) bool {
			return yield(key[len(prefix):], ID(lastNumber(string(value))))
		})
	}
}

// Link gives a node one more name, which must be free.
func (tx *Tx) Link(id ID, name Name) {
	n := tx.EditNode(id)
	n.Names = append(slices.Clip(n.Names), name)
	tx.setNumber(entryKey(name.Parent, name.Name), uint64(id))
	tx.countChild(name.Parent, n, +1)
}

// Unlink takes a name from a node, and returns it.
func (tx *Tx) Unlink(id, parent ID, name string) Name {
	n := tx.EditNode(id)
	i := slices.IndexFunc(n.Names, func(has Name) bool { return has.Parent == parent && has.Name == name })
	if i < 0 {
		tx.fail(entryKey(parent, name), errMissing)
		return Name{}
	}
	removed := n.Names[i]
	n.Names = slices.Concat(n.Names[:i], n.Names[i+1:])
	tx.writer.Delete(entryKey(parent, name))
	tx.countChild(parent, n, -1)
	return removed
}

func (tx *Tx) countChild(parent ID, child *Node, change int64) {
	collection := tx.EditNode(parent)
	collection.Children += change
	if child.IsCollection() {
		collection.Subcollections += change
	}
	for _, p := range child.audience() {
		tx.countLead(parent, p, change)
	}
}

// SetACL replaces a node's ACL.
func (tx *Tx) SetACL(id ID, acl ticketauth.ACL) {
	n := tx.EditNode(id)
	before := n.audience()
	n.ACL = acl
	after := n.audience()
	for _, name := range n.Names {
		tx.countLeadsNotIn(name.Parent, after, before, +1)
		tx.countLeadsNotIn(name.Parent, before, after, -1)
	}
}
