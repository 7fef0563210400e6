package vault

import (
	"errors"
	"testing"

	"ticketfs/meta"
)

// The search for a loop gives up at some depth, and moves can build a tree of any.
func TestNoCollectionIsMovedBelowTheDeepestLevel(t *testing.T) {
	admin := adminOfNewVault(t)
	top, next := Place{Parent: meta.Root, Name: "top"}, Place{Parent: meta.Root, Name: "next"}
	deepest, err := admin.Make(top.Parent, top.Name, collectionSpec())
	succeed(t, err)
	for range maxDepth - 1 {
		above, err := admin.Make(next.Parent, next.Name, collectionSpec())
		succeed(t, err)
		succeed(t, admin.Rename(top, Place{Parent: above.ID, Name: "below"}, NoReplace))
		top, next = next, top
	}
	_, err = admin.Make(next.Parent, next.Name, collectionSpec())
	succeed(t, err)
	if err := admin.Rename(next, Place{Parent: deepest.ID, Name: "deeper"}, NoReplace); !errors.Is(err, NameTooLong) {
		t.Errorf("moving a collection past the deepest level: %v", err)
	}
	deepest, err = admin.Stat(deepest.ID)
	succeed(t, err)
	succeed(t, admin.Rename(next, Place{Parent: deepest.Parent, Name: "beside"}, NoReplace))
}
