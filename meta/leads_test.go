package meta

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"ticketfs/ticketauth"
)

const principals = 3

// searchLeads counts, the slow way, the children of a collection that p may read or that lead to such an item.
func searchLeads(tx *Tx, id ID, p ticketauth.Principal) (count int64) {
	for _, child := range tx.Entries(id, "") {
		if tx.Node(child).ACL.Of(p) != ticketauth.None || searchLeads(tx, child, p) > 0 {
			count++
		}
	}
	return count
}

func liesIn(tx *Tx, id, collection ID) bool {
	return id == collection || (id != Root && liesIn(tx, tx.Node(id).Parent(), collection))
}

func changeAtRandom(tx *Tx, random *rand.Rand, name string) {
	nodes := slices.Collect(tx.Nodes())
	n, place := nodes[random.IntN(len(nodes))], nodes[random.IntN(len(nodes))]
	if !place.IsCollection() {
		place = tx.Node(place.Parent())
	}
	switch kind := random.IntN(8); {
	case kind < 2:
		addChild(tx, place.ID, name, []uint32{syscall.S_IFDIR, syscall.S_IFREG}[kind])
	case kind < 5:
		right := []ticketauth.Right{ticketauth.None, ticketauth.None, ticketauth.Read, ticketauth.Own}[random.IntN(4)]
		tx.SetACL(n.ID, n.ACL.With(ticketauth.Principal(1+random.IntN(principals)), right))
	case kind == 5 && !liesIn(tx, place.ID, n.ID):
		tx.Unlink(n.ID, n.Parent(), n.Names[0].Name)
		tx.Link(n.ID, Name{Parent: place.ID, Name: name})
	case kind == 6 && !n.IsCollection():
		tx.Link(n.ID, Name{Parent: place.ID, Name: name})
	case n.ID != Root && n.Children == 0:
		if tx.Unlink(n.ID, n.Parent(), n.Names[0].Name); len(n.Names) == 1 {
			tx.DeleteNode(n.ID)
		}
	}
}

func TestLeadsAgreeWithASearchAfterEveryChange(t *testing.T) {
	for seed := range uint64(4) {
		c, random := newCatalog(t), rand.New(rand.NewPCG(seed, 0))
		for step := range 200 {
			update(t, c, func(tx *Tx) { changeAtRandom(tx, random, fmt.Sprint(step)) })
			must(t, c.View(func(tx *Tx) error {
				for n := range tx.Nodes() {
					var want Leads
					for p := ticketauth.Principal(1); p <= principals; p++ {
						if count := searchLeads(tx, n.ID, p); count > 0 {
							want = append(want, Lead{For: p, Children: count})
						}
					}
					if !slices.Equal(n.Leads, want) {
						return fmt.Errorf("seed %d, step %d: node %d has the leads %v, want %v", seed, step, n.ID, n.Leads, want)
					}
				}
				return nil
			}))
		}
		if faults := faultsOf(t, c); len(faults) > 0 {
			t.Errorf("seed %d: a sound catalog has the faults %+v", seed, faults)
		}
	}
}
