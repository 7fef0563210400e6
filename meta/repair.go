package meta

import "slices"

func (tx *Tx) dangles(parent ID, name string) bool {
	id := ID(tx.getNumber(entryKey(parent, name)))
	return id != 0 && !slices.ContainsFunc(tx.nodeOrBlank(id).Names, func(has Name) bool { return has.Parent == parent && has.Name == name })
}

// relist restores the entry for one of a node's names, or drops the name if another node has it.
func (tx *Tx) relist(id ID, name Name) {
	at := entryKey(name.Parent, name.Name)
	listed := ID(tx.getNumber(at))
	switch {
	case listed == id || !slices.Contains(tx.nodeOrBlank(id).Names, name):
	case listed == 0 || tx.dangles(name.Parent, name.Name):
		tx.setNumber(at, uint64(id))
	default:
		n := tx.EditNode(id)
		n.Names = slices.DeleteFunc(slices.Clone(n.Names), func(has Name) bool { return has == name })
	}
}

// dropSpareName takes from a node a name whose collection is missing, unless that is its last.
func (tx *Tx) dropSpareName(id, parent ID, name string) {
	names := tx.nodeOrBlank(id).Names
	left := slices.DeleteFunc(slices.Clone(names), func(has Name) bool { return has.Parent == parent && has.Name == name })
	if len(left) > 0 && len(left) < len(names) {
		tx.EditNode(id).Names = left
		tx.writer.Delete(entryKey(parent, name))
	}
}

// recount sets the counts of a collection from its entries, and then those of the ones above it.
func (tx *Tx) recount(id ID) {
	for seen := map[ID]bool{}; !seen[id] && tx.Node(id) != nil; id = tx.Node(id).Parent() {
		seen[id] = true
		var counted Node
		for name, child := range tx.Entries(id, "") {
			if !tx.dangles(id, name) {
				counted.tally(tx.Node(child))
			}
		}
		n := tx.EditNode(id)
		n.Children, n.Subcollections, n.Leads = counted.Children, counted.Subcollections, counted.Leads
	}
}

// Rehome replaces all the names of a node that cannot be reached from the root with one new name.
func (tx *Tx) Rehome(id ID, name Name) {
	n := tx.EditNode(id)
	old := n.Names
	n.Names = nil
	for _, lost := range old {
		if at := entryKey(lost.Parent, lost.Name); ID(tx.getNumber(at)) == id {
			tx.writer.Delete(at)
		}
		tx.recount(lost.Parent)
	}
	tx.Link(id, name)
}
