package meta

import (
	"errors"
	"os"
	"syscall"
	"testing"

	"github.com/sirupsen/logrus"

	"ticketfs/internal/testengines"
)

func TestMain(m *testing.M) { os.Exit(testengines.Run(m)) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newCatalog holds only the root.
func newCatalog(t *testing.T) *Catalog {
	t.Helper()
	open, place := Open, t.TempDir()
	if url, _ := testengines.Chosen(t); url != "" {
		open, place = OpenPostgres, url
		must(t, CreatePostgres(url))
	}
	c, err := open(place, logrus.New())
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	update(t, c, func(tx *Tx) { tx.AddNode(Node{Mode: syscall.S_IFDIR}) })
	return c
}

func update(t *testing.T, c *Catalog, change func(*Tx)) {
	t.Helper()
	must(t, c.Update(0, func(tx *Tx) error { change(tx); return nil }))
}

func snapshot(t *testing.T, c *Catalog, read func(*Tx)) {
	t.Helper()
	must(t, c.Snapshot(func(tx *Tx) error { read(tx); return nil }))
}

func addChild(tx *Tx, parent ID, name string, mode uint32) ID {
	id := tx.AddNode(Node{Mode: mode}).ID
	tx.Link(id, Name{Parent: parent, Name: name})
	return id
}

func TestFailedChangeLeavesNoTraceEvenInTheCache(t *testing.T) {
	c, refused := newCatalog(t), errors.New("refused")
	for want, fail := range map[error]func(*Tx) error{
		refused:    func(*Tx) error { return refused },
		errMissing: func(tx *Tx) error { tx.EditNode(99); return nil },
	} {
		err := c.Update(0, func(tx *Tx) error {
			addChild(tx, Root, "new", syscall.S_IFREG)
			return fail(tx)
		})
		must(t, c.View(func(tx *Tx) error {
			if !errors.Is(err, want) || tx.Child(Root, "new") != nil || tx.Node(Root).Children != 0 {
				t.Errorf("got %v, want %v, and the root is %+v", err, want, tx.Node(Root))
			}
			return nil
		}))
	}
}
