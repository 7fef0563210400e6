package cachedtree_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"ticketfs/vault"
)

func describe(a vault.Attr) string {
	return fmt.Sprintf("id %d in %d mode %o links %d size %d version %d times %d %d target %q attributes %t",
		a.ID, a.Parent, a.Mode, a.Links, a.Size, a.Version, a.Mtime.UnixNano(), a.Ctime.UnixNano(), a.Target, a.HasAttributes)
}

// fewNames make changes collide.
var fewNames = []string{"a", "b", "c", "d"}

// snapshot describes all beneath a collection, by listing and by looking up.
func snapshot(tree vault.Tree, id vault.ID) (string, error) {
	var text strings.Builder
	for _, name := range fewNames {
		attr, err := tree.Lookup(id, name)
		if err != nil && !errors.Is(err, vault.NotFound) {
			return "", err
		}
		fmt.Fprintf(&text, "%d/%s leads to %d\n", id, name, attr.ID)
	}
	entries, err := tree.List(id, "", 1000)
	for i := 0; err == nil && i < len(entries); i++ {
		var inside string
		if entry := entries[i]; entry.IsCollection() {
			inside, err = snapshot(tree, entry.ID)
		} else {
			inside, err = load(tree, entry.ID)
		}
		fmt.Fprintf(&text, "%d/%s: %s\n%s\n", id, entries[i].Name, describe(entries[i].Attr), inside)
	}
	return text.String(), err
}

// meddler makes random changes beneath some collections.
type meddler struct {
	tree   vault.Tree
	tops   []vault.ID
	random *rand.Rand
}

func (m meddler) place() (at vault.Place, there vault.Attr) {
	at.Parent = m.tops[m.random.IntN(len(m.tops))]
	for {
		at.Name = fewNames[m.random.IntN(len(fewNames))]
		if there, _ = m.tree.Lookup(at.Parent, at.Name); !there.IsCollection() || m.random.IntN(3) == 0 {
			return at, there
		}
		at.Parent = there.ID
	}
}

func (m meddler) step() error {
	at, there := m.place()
	other, _ := m.place()
	text := fmt.Sprint(m.random.Uint32())
	switch m.random.IntN(11) {
	case 0:
		return errorOf(m.tree.Make(at.Parent, at.Name, collectionSpec))
	case 1:
		return errorOf(store(m.tree, at.Parent, at.Name, text))
	case 2, 3:
		return m.tree.Remove(at.Parent, at.Name, there.IsCollection())
	case 4, 5:
		return m.tree.Rename(at, other, vault.RenameMode(m.random.IntN(3)))
	case 6:
		return errorOf(m.tree.Link(there.ID, other.Parent, other.Name))
	case 7:
		return errorOf(m.tree.SetAttr(there.ID, vault.AttrChange{Size: new(m.random.Int64N(20))}))
	case 8:
		return m.tree.SetAttribute(there.ID, vault.Attribute{Name: "user.a", Value: []byte(text)}, vault.SetAlways)
	case 9:
		file, err := m.tree.Open(there.ID, true)
		if err != nil {
			return err
		}
		return errors.Join(errorOf(file.Write([]byte(text), 0, vault.Append)), file.Close())
	}
	return errorOf(snapshot(m.tree, at.Parent))
}

func TestCacheConvergesWhileBothSidesChangeTheVault(t *testing.T) {
	t.Parallel()
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			s := serve(t)
			cached, truth := s.remote(t, s.ticket), s.view(t, s.ticket)
			// The admin also moves things into and out of the ticket's reach.
			outside := must(s.admin.MakeCollections("/outside"))(t).ID
			meddlers := []meddler{
				{cached, []vault.ID{s.top}, rand.New(rand.NewPCG(seed, 0))},
				{cached, []vault.ID{s.top}, rand.New(rand.NewPCG(seed, 1))},
				{s.admin, []vault.ID{s.top, s.top, outside}, rand.New(rand.NewPCG(seed, 2))},
			}
			// In some runs nobody else makes a change, so that no news can hide a wrong guess of the cache's.
			for range 25 {
				var running sync.WaitGroup
				for _, m := range meddlers[:1+seed%3] {
					running.Go(func() {
						for range 12 {
							if err := m.step(); err != nil && slices.Contains([]vault.Kind{vault.Failed, vault.Unreachable}, vault.KindOf(err)) {
								t.Error(err)
							}
						}
					})
				}
				running.Wait()
				eventually(t, func() error { return compare(cached, truth, s.top) })
			}
		})
	}
}

func compare(cached, truth vault.Tree, top vault.ID) error {
	got, err := snapshot(cached, top)
	want, truthErr := snapshot(truth, top)
	if err = errors.Join(err, truthErr); err != nil || got == want {
		return err
	}
	gotLines, wantLines := strings.Split(got+"end", "\n"), strings.Split(want+"end", "\n")
	for i := 0; ; i++ {
		if gotLines[i] != wantLines[i] {
			return fmt.Errorf("the cache has\n%s\nwhere the vault has\n%s", gotLines[i], wantLines[i])
		}
	}
}
