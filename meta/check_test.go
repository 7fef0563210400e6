package meta

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"ticketfs/ticketauth"
)

func faultsOf(t *testing.T, c *Catalog) (faults []Fault) {
	t.Helper()
	snapshot(t, c, func(tx *Tx) { faults = tx.Check() })
	return faults
}

// repairAll goes round as fsck does, since one repair can bring the next fault to light.
func repairAll(t *testing.T, c *Catalog) {
	t.Helper()
	for range 4 {
		for _, fault := range faultsOf(t, c) {
			update(t, c, func(tx *Tx) {
				if name := fmt.Sprint("found", fault.Node); fault.Repair != nil {
					fault.Repair(tx)
				} else if tx.Child(Root, name) == nil {
					tx.Rehome(fault.Node, Name{Parent: Root, Name: name})
				}
			})
		}
	}
	if faults := faultsOf(t, c); len(faults) > 0 {
		t.Fatalf("the repairs left %+v", faults)
	}
}

// The nodes of sampleCatalog.
const (
	dirID ID = iota + 2
	fileID
	orphanID
)

func sampleCatalog(t *testing.T) *Catalog {
	t.Helper()
	c := newCatalog(t)
	update(t, c, func(tx *Tx) {
		addChild(tx, addChild(tx, Root, "dir", syscall.S_IFDIR), "file", syscall.S_IFREG)
		tx.SetACL(fileID, ticketauth.ACL{{To: 1, Right: ticketauth.Read}})
		tx.EditNode(fileID).Unsettled = true
		tx.AddNode(Node{Mode: syscall.S_IFREG, Orphan: &Orphan{}})
		tx.AddAccount(Account{Name: "alice", Zone: "lab"})
		tx.AddToken(Token{User: 1, Person: 1})
		tx.AddTicket(Ticket{String: "live", Item: dirID})
		tx.AddTicket(Ticket{String: "revoked", Item: dirID, Ending: Revoked})
	})
	return c
}

func dump(t *testing.T, c *Catalog) map[string]string {
	t.Helper()
	all := map[string]string{}
	snapshot(t, c, func(tx *Tx) {
		for key, value := range tx.Dump() {
			all[key] = string(value)
		}
	})
	return all
}

func TestRepairsPutBackExactlyWhatCanBeDerived(t *testing.T) {
	lose := func(key string) func(*Tx) { return func(tx *Tx) { tx.writer.Delete(key) } }
	for _, damage := range []struct {
		do    func(*Tx)
		fault string
	}{
		{lose(entryKey(dirID, "file")), "does not list it"},
		{lose(key(orphanKeys, orphanID)), `index "o"`},
		{lose(key(unsettledKeys, fileID)), `index "w"`},
		{lose(issuedKey(dirID, 1)), `index "i"`},
		{lose(stringKey("live")), "by its string"},
		{lose(nameKey("lab", "alice")), "by its name"},
		{func(tx *Tx) { tx.setNumber(entryKey(dirID, "ghost"), 99) }, "leads to no record"},
		{func(tx *Tx) { tx.setNumber(entryKey(dirID, "file"), uint64(orphanID)) }, "does not list it"},
		{func(tx *Tx) { tx.setNumber(stringKey("live"), 99) }, "by its string"},
		{func(tx *Tx) { tx.setNumber(nameKey("lab", "alice"), 99) }, "by its name"},
		{func(tx *Tx) { tx.EditNode(Root).Subcollections++ }, "counts of children"},
		{func(tx *Tx) { tx.EditNode(dirID).Leads, tx.EditNode(Root).Leads = nil, nil }, "counts of children"},
		{lose(counterKeys + nodeKeys), "given out again"},
		{lose(counterKeys + ticketKeys), "given out again"},
		{lose(personKey(1, 1)), "among its user's"},
		{lose(counterKeys + tokenKeys), "given out again"},
		{lose(counterKeys + accountKeys), "given out again"},
	} {
		t.Run(damage.fault, func(t *testing.T) {
			c := sampleCatalog(t)
			want := dump(t, c)
			update(t, c, damage.do)
			if faults := faultsOf(t, c); !slices.ContainsFunc(faults, func(f Fault) bool { return strings.Contains(f.Text, damage.fault) }) {
				t.Errorf("found only %+v", faults)
			}
			repairAll(t, c)
			if got := dump(t, c); !maps.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestRepairLooksAgainBeforeItChangesAnything(t *testing.T) {
	c := sampleCatalog(t)
	update(t, c, func(tx *Tx) { tx.setNumber(entryKey(dirID, "name"), 99) })
	faults := faultsOf(t, c)
	update(t, c, func(tx *Tx) { addChild(tx, dirID, "name", syscall.S_IFREG) })
	want := dump(t, c)
	update(t, c, faults[0].Repair)
	if got := dump(t, c); !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestFileKeepsItsOtherNamesWhenOneCollectionIsLost(t *testing.T) {
	c, other := sampleCatalog(t), Name{Parent: Root, Name: "link"}
	update(t, c, func(tx *Tx) {
		tx.Link(fileID, other)
		tx.DeleteNode(dirID)
	})
	repairAll(t, c)
	snapshot(t, c, func(tx *Tx) {
		if got := tx.Node(fileID).Names; !slices.Equal(got, []Name{other}) {
			t.Errorf("its names are %v, want only %v", got, other)
		}
	})
}

func reachable(tx *Tx, from ID, found map[ID]bool) map[ID]bool {
	found[from] = true
	for _, child := range tx.Entries(from, "") {
		reachable(tx, child, found)
	}
	return found
}

func TestEveryRecordThatSurvivesDamageIsReachableAfterRepair(t *testing.T) {
	for seed := range uint64(15) {
		c, random := newCatalog(t), rand.New(rand.NewPCG(seed, 1))
		for step := range 120 {
			update(t, c, func(tx *Tx) { changeAtRandom(tx, random, fmt.Sprint(step)) })
		}
		var survivors []ID
		update(t, c, func(tx *Tx) {
			for _, n := range slices.Collect(tx.Nodes())[1:] {
				switch random.IntN(8) {
				case 0:
					tx.DeleteNode(n.ID)
					continue
				case 1:
					tx.writer.Delete(entryKey(n.Parent(), n.Names[0].Name))
				case 2:
					tx.EditNode(n.ID).Names = nil
				}
				survivors = append(survivors, n.ID)
			}
		})
		repairAll(t, c)
		snapshot(t, c, func(tx *Tx) {
			if got := slices.Sorted(maps.Keys(reachable(tx, Root, map[ID]bool{})))[1:]; !slices.Equal(got, survivors) {
				t.Errorf("seed %d: %v can be reached, want %v", seed, got, survivors)
			}
		})
	}
}
