package meta

import (
	"maps"
	"slices"
	"testing"
)

func describedCatalog(t *testing.T) *Catalog {
	t.Helper()
	c := sampleCatalog(t)
	update(t, c, func(tx *Tx) {
		tx.SetAttributes(orphanID, []Attribute{{Name: "old", Value: []byte("red")}})
		tx.SetAttributes(orphanID, []Attribute{{Name: "colour", Value: []byte("red")}, {Name: "colour", Value: []byte("red"), Unit: "dark"}})
		tx.SetAttributes(fileID, []Attribute{{Name: "colour", Value: []byte("reddish")}})
	})
	return c
}

func TestTheAttributeIndexFollowsChangesAndDeletion(t *testing.T) {
	c, colour, red := describedCatalog(t), Pattern{"colour", true}, Pattern{"red", true}
	expect := func(name, value Pattern, want ...ID) {
		t.Helper()
		snapshot(t, c, func(tx *Tx) {
			if got := slices.Sorted(tx.NodesWithAttribute(name, value)); !slices.Equal(got, want) {
				t.Errorf("%v = %v: got %v, want %v", name, value, got, want)
			}
		})
		if faults := faultsOf(t, c); len(faults) > 0 {
			t.Errorf("found %+v", faults)
		}
	}
	expect(Pattern{"old", true}, Pattern{})
	expect(colour, red, orphanID)
	expect(Pattern{}, Pattern{Text: "red"}, fileID, orphanID)

	update(t, c, func(tx *Tx) { tx.SetAttributes(orphanID, tx.Attributes(tx.Node(orphanID))[1:]) })
	expect(colour, red, orphanID)
	update(t, c, func(tx *Tx) { tx.DeleteNode(orphanID) })
	expect(colour, Pattern{}, fileID)
	update(t, c, func(tx *Tx) { tx.SetAttributes(fileID, nil) })
	expect(Pattern{}, Pattern{})
}

func TestADamagedAttributeIndexIsRepaired(t *testing.T) {
	c := describedCatalog(t)
	want := dump(t, c)
	update(t, c, func(tx *Tx) {
		tx.writer.Delete(key(byValueKeys+"reddish\x00", fileID))
		tx.indexAttributes(dirID, nil, []Attribute{{Name: "ghost"}})
	})
	if faults := faultsOf(t, c); len(faults) != 3 {
		t.Errorf("found %+v, want one missing key and two spare ones", faults)
	}
	repairAll(t, c)
	if got := dump(t, c); !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
