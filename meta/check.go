package meta

import (
	"fmt"
	"slices"
)

// Fault is a place where the catalog contradicts itself.
type Fault struct {
	// Node is zero for a fault that is about none.
	Node ID
	Text string
	// Repair may run in a later transaction: it looks again before it changes anything.
	// It is nil for a node that has no way to the root, which needs a new name (see Rehome).
	Repair func(*Tx)
}

type checker struct {
	*Tx
	faults []Fault
	// counted holds what each collection's counts should be, and stated what its record says.
	counted, stated map[ID]*Node
	// attributeMarks counts the keys of the attribute index that are rightly there.
	attributeMarks int
}

// Check returns the faults in names, counts and indexes. It is for snapshots.
func (tx *Tx) Check() []Fault {
	c := &checker{Tx: tx, counted: map[ID]*Node{}, stated: map[ID]*Node{}}
	var names int
	var last ID
	for n := range tx.Nodes() {
		if n.ID < ChosenIDs {
			last = n.ID
		}
		if n.IsCollection() {
			c.stated[n.ID] = n
		}
		names += c.checkNames(n)
		c.checkAttributes(n)
		c.expectMark(n.ID, key(orphanKeys, n.ID), n.Orphan != nil, func(tx *Tx) bool { return tx.nodeOrBlank(n.ID).Orphan != nil })
		c.expectMark(n.ID, key(unsettledKeys, n.ID), n.Unsettled, func(tx *Tx) bool { return tx.nodeOrBlank(n.ID).Unsettled })
		c.expectMark(n.ID, key(draftKeys, n.ID), n.Draft != nil, func(tx *Tx) bool { return tx.nodeOrBlank(n.ID).Draft != nil })
	}
	// It is repaired first, since other repairs make nodes.
	others := c.faults
	c.faults = nil
	c.expectCounter(nodeKeys, uint64(last), "items")
	c.faults = append(c.faults, others...)

	c.checkEntries(names)
	c.checkCollections()
	c.checkAttributeIndex()
	c.checkTickets()
	c.checkAccounts()
	c.checkTokens()
	return c.faults
}

func (tx *Tx) nodeOrBlank(id ID) *Node {
	if n := tx.Node(id); n != nil {
		return n
	}
	return &Node{}
}

func (c *checker) fault(node ID, text string, repair func(*Tx)) {
	c.faults = append(c.faults, Fault{Node: node, Text: text, Repair: repair})
}

// checkNames returns how many of n's names have their entry.
func (c *checker) checkNames(n *Node) (listed int) {
	if len(n.Names) == 0 && n.Orphan == nil && n.ID != Root {
		c.fault(n.ID, "it has no name", nil)
	}
	for _, name := range n.Names {
		if ID(c.getNumber(entryKey(name.Parent, name.Name))) != n.ID {
			c.fault(n.ID, "its collection does not list it", func(tx *Tx) { tx.relist(n.ID, name) })
			continue
		}
		if c.counted[name.Parent] == nil {
			c.counted[name.Parent] = &Node{}
		}
		c.counted[name.Parent].tally(n)
		listed++
	}
	return listed
}

// tally counts a child towards a collection.
func (n *Node) tally(child *Node) {
	if n.Children++; child.IsCollection() {
		n.Subcollections++
	}
	for _, p := range child.audience() {
		n.Leads = n.Leads.plus(p, 1)
	}
}

// checkEntries looks for entries that lead nowhere, if there are more entries than good names.
func (c *checker) checkEntries(goodNames int) {
	c.scan(entryKeys, "", func(string, []byte) bool { goodNames--; return true })
	if goodNames == 0 {
		return
	}
	c.scan(entryKeys, "", func(at string, _ []byte) bool {
		parent, name := ID(lastNumber(at[:len(entryKeys)+8])), at[len(entryKeys)+8:]
		if c.dangles(parent, name) {
			c.fault(parent, fmt.Sprintf("its entry %q leads to no record", name), func(tx *Tx) {
				if tx.dangles(parent, name) {
					tx.writer.Delete(at)
				}
			})
		}
		return true
	})
}

func (c *checker) checkCollections() {
	for id := range c.counted {
		if c.stated[id] == nil {
			c.checkStranded(id)
		}
	}
	for id, stated := range c.stated {
		counted := c.counted[id]
		if counted == nil {
			counted = &Node{}
		}
		if counted.Children != stated.Children || counted.Subcollections != stated.Subcollections || !slices.Equal(counted.Leads, stated.Leads) {
			c.fault(id, "its counts of children are wrong", func(tx *Tx) { tx.recount(id) })
		}
		if c.leastOfALoop(id) {
			c.fault(id, "it lies inside itself", nil)
		}
	}
}

// checkStranded is for the entries of a collection that is missing.
func (c *checker) checkStranded(parent ID) {
	for name, child := range c.Entries(parent, "") {
		switch {
		case c.dangles(parent, name):
		case len(c.Node(child).Names) > 1:
			c.fault(child, "the collection of one of its names is missing", func(tx *Tx) { tx.dropSpareName(child, parent, name) })
		default:
			c.fault(child, "its collection is missing", nil)
		}
	}
}

// leastOfALoop picks one collection of each loop: a new name for that one frees them all.
func (c *checker) leastOfALoop(id ID) bool {
	at := c.stated[c.stated[id].Parent()]
	for range len(c.stated) {
		if at == nil || at.ID <= id {
			break
		}
		at = c.stated[at.Parent()]
	}
	return at != nil && at.ID == id
}
