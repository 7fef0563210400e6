package ticketauth

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func drawACL(t *rapid.T) (acl ACL, model [8]Right) {
	for range rapid.IntRange(0, 20).Draw(t, "changes") {
		to, right := rapid.IntRange(0, len(model)-1).Draw(t, "to"), Right(rapid.IntRange(0, 3).Draw(t, "right"))
		earlier, kept := acl, slices.Clone(acl)
		acl, model[to] = acl.With(Principal(to), right), right
		if !slices.Equal(earlier, kept) {
			t.Fatalf("With changed %v in place", kept)
		}
	}
	return acl, model
}

func TestAnACLBehavesAsATableOfRights(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		acl, model := drawACL(t)
		other, otherModel := drawACL(t)
		for p, want := range model {
			if acl.Of(Principal(p)) != want || acl.Merge(other).Of(Principal(p)) != max(want, otherModel[p]) {
				t.Fatalf("%v merged with %v is wrong for %d", acl, other, p)
			}
		}
		if got := (Actor{User: 1, Groups: []Principal{2, 5}}).RightIn(acl); got != max(model[1], model[2], model[5]) {
			t.Fatalf("%v gives %v", acl, got)
		}
		if (Actor{Admin: true}).RightIn(acl) != Own || slices.ContainsFunc(acl, func(g ACLEntry) bool { return g.Right == None }) {
			t.Fatalf("%v denies an admin, or keeps an empty entry", acl)
		}
	})
}

func TestRightsAndModesAreReadInAnyCase(t *testing.T) {
	for name, want := range map[string]Right{"none": None, "Read": Read, "WRITE": Write, "own": Own} {
		if got, err := ParseRight(name); got != want || err != nil {
			t.Errorf("the right %s: got %v and %v", name, got, err)
		}
		if mode, err := ParseMode(name); (err == nil) != (want == Read || want == Write) || (err == nil && mode.Right() != want) {
			t.Errorf("the mode %s: got %v and %v", name, mode, err)
		}
	}
	if _, err := ParseRight("all"); err == nil {
		t.Error("all was taken for a right")
	}
}
