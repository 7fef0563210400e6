package cachedtree_test

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"ticketfs/vault"
)

// TestTreeContract holds both implementations of vault.Tree to what the interface promises.
func TestTreeContract(t *testing.T) {
	t.Parallel()
	implementations := map[string]func(*testing.T, *served) vault.Tree{
		"view":   func(t *testing.T, s *served) vault.Tree { return s.view(t, s.ticket) },
		"remote": func(t *testing.T, s *served) vault.Tree { return s.remote(t, s.ticket) },
	}
	promises := map[string]func(contract){
		"new items are described":     contract.newItems,
		"mistakes have their kinds":   contract.mistakes,
		"listings come in pages":      contract.listings,
		"contents":                    contract.contents,
		"holes":                       contract.holes,
		"renames":                     contract.renames,
		"links and nameless files":    contract.links,
		"a deleted file stays open":   contract.deletedWhileOpen,
		"attributes":                  contract.attributes,
		"a limit fails the call":      contract.limits,
		"each open spends a use":      contract.uses,
		"ids out of reach are absent": contract.reach,
		"others' changes are watched": contract.watching,
		"revoking ends open files":    contract.revoking,
	}
	for name, open := range implementations {
		for promise, test := range promises {
			t.Run(name+"/"+promise, func(t *testing.T) {
				t.Parallel()
				s := serve(t)
				test(contract{t: t, served: s, Tree: open(t, s)})
			})
		}
	}
}

type contract struct {
	t *testing.T
	*served
	vault.Tree
}

func (c contract) at(name string) vault.Place { return vault.Place{Parent: c.top, Name: name} }

func (c contract) file(name, contents string) vault.ID {
	c.t.Helper()
	return must(store(c, c.top, name, contents))(c.t)
}

func (c contract) open(id vault.ID, write bool) vault.File {
	c.t.Helper()
	file := must(c.Open(id, write))(c.t)
	c.t.Cleanup(func() { check(c.t, file.Close()) })
	return file
}

func (c contract) fails(kind, err error) {
	c.t.Helper()
	if !errors.Is(err, kind) {
		c.t.Errorf("got %v, want %q", err, kind)
	}
}

func (c contract) holds(name, want string) {
	c.t.Helper()
	same(c.t, must(load(c, must(c.Lookup(c.top, name))(c.t).ID))(c.t), want)
}

func same[Value comparable](t *testing.T, got, want Value) {
	t.Helper()
	if got != want {
		t.Errorf("got %.200q, want %.200q", fmt.Sprint(got), fmt.Sprint(want))
	}
}

func (c contract) newItems() {
	t, then := c.t, time.Unix(1_000_000_000, 123)
	collection := must(c.Make(c.top, "not \xff UTF-8", vault.Spec{Mode: syscall.S_IFDIR | 0o750, Mtime: then}))(t)
	same(t, collection.Mode, syscall.S_IFDIR|0o750)
	same(t, collection.Parent, c.top)
	same(t, collection.Mtime.UnixNano(), then.UnixNano())
	same(t, describe(must(c.Lookup(c.top, "not \xff UTF-8"))(t)), describe(collection))

	link := must(c.Make(collection.ID, "link", vault.Spec{Mode: syscall.S_IFLNK | 0o777, Target: "../\xfe"}))(t)
	same(t, must(c.Stat(link.ID))(t).Target, "../\xfe")
	same(t, link.Size, 4)
	same(t, must(c.Stat(collection.ID))(t).Mtime.After(then), true)

	id := c.file("file", "12345")
	changed := must(c.SetAttr(id, vault.AttrChange{Mode: new(uint32(0)), Size: new(int64(0)), Mtime: new(time.Unix(0, 0))}))(t)
	same(t, fmt.Sprint(changed.Mode, changed.Size, changed.Mtime.UnixNano()), fmt.Sprint(syscall.S_IFREG, 0, 0))
	same(t, describe(must(c.Stat(id))(t)), describe(changed))
	check(t, c.Sync())
}

func (c contract) mistakes() {
	t := c.t
	file, full := c.file("file", "x"), must(c.Make(c.top, "full", collectionSpec))(t).ID
	must(store(c, full, "inner", ""))(t)
	before := must(snapshot(c.admin, c.top))(t)

	c.fails(vault.NotFound, errorOf(c.Lookup(c.top, "absent")))
	c.fails(vault.NotFound, errorOf(c.Stat(1<<50)))
	c.fails(vault.NotFound, errorOf(c.Stat(0)))
	c.fails(vault.NotFound, c.Remove(c.top, "absent", false))
	c.fails(vault.NotFound, c.Rename(c.at("absent"), c.at("file"), vault.Replace))
	c.fails(vault.NotCollection, errorOf(c.Lookup(file, "x")))
	c.fails(vault.NotCollection, errorOf(c.List(file, "", 10)))
	c.fails(vault.NotCollection, errorOf(c.Make(file, "x", fileSpec)))
	c.fails(vault.NotCollection, c.Remove(c.top, "file", true))
	c.fails(vault.IsCollection, c.Remove(c.top, "full", false))
	c.fails(vault.IsCollection, errorOf(c.Open(full, false)))
	c.fails(vault.NotEmpty, c.Remove(c.top, "full", true))
	c.fails(vault.Exists, errorOf(store(c, c.top, "file", "y")))
	c.fails(vault.Exists, errorOf(c.Link(file, c.top, "full")))
	c.fails(vault.Forbidden, errorOf(c.Link(full, c.top, "again")))
	c.fails(vault.Invalid, c.Rename(c.at("full"), vault.Place{Parent: full, Name: "self"}, vault.Replace))
	c.fails(vault.Invalid, errorOf(c.SetAttr(file, vault.AttrChange{Size: new(int64(-1))})))
	c.fails(vault.NameTooLong, errorOf(c.Make(c.top, strings.Repeat("n", 256), fileSpec)))
	for _, name := range []string{"", ".", "..", "a/b", "a\x00"} {
		c.fails(vault.Invalid, errorOf(c.Make(c.top, name, fileSpec)))
	}
	reader := c.open(file, false)
	c.fails(vault.Invalid, errorOf(reader.ReadAt(make([]byte, 1), -1)))
	same(t, errorOf(reader.Write([]byte("y"), 0, 0)) != nil, true)

	same(t, must(snapshot(c.admin, c.top))(t), before)
	same(t, must(snapshot(c, c.top))(t), before)
}

func (c contract) listings() {
	t := c.t
	// It has more entries than one answer of the protocol, and is filled before the tree sees it.
	big := must(c.admin.MakeCollections("/big"))(t).ID
	var want []string
	for i := range 5100 {
		want = append(want, fmt.Sprintf("%x\xff", i))
		must(c.admin.Make(big, want[i], fileSpec))(t)
	}
	check(t, c.admin.Move("/big", "/shared/big"))
	slices.Sort(want)
	must(c.Lookup(big, want[4000]))(t)
	c.fails(vault.NotFound, errorOf(c.Lookup(big, "absent")))
	for _, limit := range []int{700, 2000, 5100} {
		var got []string
		for after, more := "", true; more; {
			page := must(c.List(big, after, limit))(t)
			for _, entry := range page {
				got, after = append(got, entry.Name), entry.Name
			}
			more = len(page) == limit
		}
		same(t, slices.Equal(got, want), true)
	}
	same(t, must(c.List(big, want[9]+"absent", 1))(t)[0].Name, want[10])
}

func (c contract) contents() {
	t, id := c.t, c.file("file", "")
	want := make([]byte, 3<<20+17)
	must(rand.NewChaCha8([32]byte{}).Read(want))(t)
	writer, reader := c.open(id, true), c.open(id, false)
	for offset := 0; offset < len(want); offset += 1 << 20 { // The kernel sends no more at once.
		same(t, must(writer.Write(want[offset:min(len(want), offset+1<<20)], int64(offset), 0))(t), int64(offset))
	}
	same(t, must(readAll(reader))(t), string(want))

	before := must(c.Stat(id))(t).Version
	must(writer.Write([]byte("across"), 1<<20-3, 0))(t)
	copy(want[1<<20-3:], "across")
	same(t, must(writer.Write([]byte("end"), 0, vault.Append))(t), int64(len(want)))
	want = append(want, "end"...)
	check(t, errors.Join(writer.Flush(), writer.Sync()))
	same(t, must(c.Stat(id))(t).Version != before, true)
	for _, file := range []vault.File{reader, writer} {
		same(t, must(readAll(file))(t), string(want))
		n, err := file.ReadAt(make([]byte, 10), int64(len(want)-4))
		same(t, n, 4)
		c.fails(io.EOF, err)
		c.fails(io.EOF, errorOf(file.ReadAt(make([]byte, 10), 1<<40)))
	}
	must(c.SetAttr(id, vault.AttrChange{Size: new(int64(2))}))(t)
	must(c.SetAttr(id, vault.AttrChange{Size: new(int64(4))}))(t)
	c.holds("file", string(want[:2])+"\x00\x00")
}

func (c contract) holes() {
	t, id := c.t, c.file("file", "")
	file := c.open(id, true)
	must(file.Write([]byte("data"), 4<<20, 0))(t)
	same(t, must(file.Next(true, 0))(t), 0)
	same(t, must(file.Next(false, 0))(t), 4<<20)
	same(t, must(file.Next(true, 4<<20))(t), 4<<20+4)
	c.fails(io.EOF, errorOf(file.Next(false, 4<<20+4)))

	check(t, file.Allocate(0, 5<<20, vault.Reserve))
	same(t, must(c.Stat(id))(t).Size, 4<<20+4)
	check(t, file.Allocate(0, 5<<20, vault.Extend))
	check(t, file.Allocate(4<<20, 4096, vault.Punch))
	c.holds("file", string(make([]byte, 5<<20)))
}

func (c contract) renames() {
	t := c.t
	c.file("a", "first")
	replaced := c.file("b", "second")
	c.fails(vault.Exists, c.Rename(c.at("a"), c.at("b"), vault.NoReplace))
	check(t, c.Rename(c.at("a"), c.at("b"), vault.Exchange))
	c.holds("a", "second")
	c.holds("b", "first")
	check(t, c.Rename(c.at("b"), c.at("a"), vault.Replace))
	c.holds("a", "first")
	c.fails(vault.NotFound, errorOf(c.Lookup(c.top, "b")))
	c.fails(vault.NotFound, errorOf(c.Stat(replaced)))

	outer, inner := must(c.Make(c.top, "outer", collectionSpec))(t), must(c.Make(c.top, "inner", collectionSpec))(t)
	check(t, c.Rename(c.at("inner"), vault.Place{Parent: outer.ID, Name: "moved"}, vault.NoReplace))
	same(t, must(c.Stat(inner.ID))(t).Parent, outer.ID)
	same(t, must(snapshot(c, c.top))(t), must(snapshot(c.admin, c.top))(t))
}

func (c contract) links() {
	t := c.t
	file, attr, err := c.Create(c.top, "", fileSpec)
	check(t, err)
	must(file.Write([]byte("kept"), 0, 0))(t)
	same(t, len(must(c.List(c.top, "", 10))(t)), 0)
	same(t, must(c.Link(attr.ID, c.top, "a"))(t).Links, 1)
	check(t, file.Close())
	same(t, must(c.Link(attr.ID, c.top, "b"))(t).Links, 2)

	check(t, c.Rename(c.at("a"), c.at("b"), vault.Replace)) // Two names of one file both stay.
	c.holds("a", "kept")
	check(t, c.Remove(c.top, "a", false))
	same(t, must(c.Stat(attr.ID))(t).Links, 1)
	c.holds("b", "kept")
}

func (c contract) deletedWhileOpen() {
	t, room := c.t, must(c.Space())(c.t)
	id := c.file("file", "still here")
	reader := must(c.Open(id, false))(t)
	check(t, c.Remove(c.top, "file", false))
	same(t, must(readAll(reader))(t), "still here")
	same(t, must(c.Stat(id))(t).Links, 0)
	same(t, must(c.Space())(t).FreeBytes, room.FreeBytes-10)
	check(t, reader.Close())
	same(t, must(c.Space())(t), room)
	c.fails(vault.NotFound, errorOf(c.Stat(id)))
}

func (c contract) attributes() {
	t, id := c.t, c.file("file", "")
	colour := vault.Attribute{Name: "user.colour", Value: []byte("\x00red")}
	c.fails(vault.NoAttribute, c.SetAttribute(id, colour, vault.SetIfPresent))
	check(t, c.SetAttribute(id, colour, vault.SetIfAbsent))
	c.fails(vault.Exists, c.SetAttribute(id, colour, vault.SetIfAbsent))
	same(t, fmt.Sprint(must(c.Attributes(id))(t)), fmt.Sprint([]vault.Attribute{colour}))
	check(t, c.RemoveAttribute(id, colour.Name))
	c.fails(vault.NoAttribute, c.RemoveAttribute(id, colour.Name))
	same(t, len(must(c.Attributes(id))(t)), 0)
}

func (c contract) limits() {
	t := c.t
	must(c.admin.ChangeTicket(c.ticket, vault.TermsChange{Files: new(int64(1)), Bytes: new(int64(10))}))(t)
	id := c.file("file", "123456")
	file := must(c.Open(id, true))(t)
	c.fails(vault.LimitReached, errorOf(file.Write([]byte("abcde"), 0, vault.Append)))
	c.fails(vault.LimitReached, file.Allocate(0, 11, vault.Extend))
	c.fails(vault.LimitReached, errorOf(c.SetAttr(id, vault.AttrChange{Size: new(int64(11))})))
	c.fails(vault.LimitReached, errorOf(store(c, c.top, "second", "")))
	must(file.Write([]byte("abcd"), 0, vault.Append))(t)
	c.holds("file", "123456abcd")
	same(t, must(c.Space())(t), vault.Space{Bytes: 10, Files: 1})

	// Room comes back at the last close, in time for the very next call.
	check(t, errors.Join(c.Remove(c.top, "file", false), file.Close()))
	c.file("second", "0123456789")
	c.fails(vault.LimitReached, errorOf(store(c, c.top, "third", "")))
	var refusals int
	check(t, c.admin.Audit(c.ticket, time.Time{}, func(row vault.AuditRow) error {
		if row.Path == "/shared/third" {
			refusals++
		}
		return nil
	}))
	same(t, refusals, 1)
}

func (c contract) uses() {
	t, id := c.t, must(store(c.admin, c.top, "file", "data"))(c.t)
	changes := c.watch()
	must(c.admin.ChangeTicket(c.ticket, vault.TermsChange{Uses: new(int64(2))}))(t)
	changes.await(vault.Change{Kind: vault.AllChanged})
	c.holds("file", "data")
	last := c.open(id, false)
	c.fails(vault.Denied, errorOf(c.Open(id, false)))
	c.fails(vault.Denied, errorOf(store(c, c.top, "new", "")))
	same(t, must(readAll(last))(t), "data")
	same(t, len(must(c.List(c.top, "", 10))(t)), 1)
}

func (c contract) reach() {
	t, private := c.t, must(c.admin.MakeCollections("/private"))(c.t).ID
	secret := must(store(c.admin, private, "secret", "secret"))(t)
	c.file("file", "")
	same(t, must(c.Stat(c.top))(t).Parent, 0)
	c.fails(vault.NotFound, errorOf(c.Stat(secret)))
	c.fails(vault.NotFound, errorOf(c.Open(secret, false)))
	c.fails(vault.NotFound, errorOf(c.List(private, "", 10)))
	c.fails(vault.NotFound, errorOf(c.Lookup(private, "secret")))
	c.fails(vault.NotFound, errorOf(c.Link(secret, c.top, "stolen")))
	c.fails(vault.NotFound, c.Rename(c.at("file"), vault.Place{Parent: private, Name: "secret"}, vault.Exchange))
}

// watched is what a tree has told its watcher.
type watched struct {
	t       *testing.T
	mu      sync.Mutex
	changes []vault.Change
}

func (c contract) watch() *watched {
	w := &watched{t: c.t}
	c.t.Cleanup(c.Watch(func(changes []vault.Change) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.changes = append(w.changes, changes...)
	}))
	return w
}

func (w *watched) await(want vault.Change) {
	w.t.Helper()
	eventually(w.t, func() error {
		w.mu.Lock()
		defer w.mu.Unlock()
		if !slices.Contains(w.changes, want) {
			return fmt.Errorf("heard %v, want %v", w.changes, want)
		}
		return nil
	})
}

func (c contract) watching() {
	t, id, changes := c.t, c.file("file", "before"), c.watch()
	c.holds("file", "before")
	c.fails(vault.NotFound, errorOf(c.Lookup(c.top, "new")))

	must(c.admin.Make(c.top, "new", fileSpec))(t)
	changes.await(vault.Change{Kind: vault.EntryChanged, ID: c.top, Name: "new"})
	c.holds("new", "")
	must(c.admin.SetAttr(id, vault.AttrChange{Mode: new(uint32(0o600))}))(t)
	changes.await(vault.Change{Kind: vault.AttrChanged, ID: id})
	same(t, must(c.Stat(id))(t).Mode, syscall.S_IFREG|0o600)
	must(c.admin.SetAttr(id, vault.AttrChange{Size: new(int64(2))}))(t)
	changes.await(vault.Change{Kind: vault.ContentChanged, ID: id})
	c.holds("file", "be")
}

func (c contract) revoking() {
	t, id, changes := c.t, c.file("file", "data"), c.watch()
	reader, writer := c.open(id, false), c.open(id, true)
	same(t, must(readAll(reader))(t), "data")
	must(c.admin.RevokeTicket(c.ticket))(t)
	c.fails(vault.Denied, errorOf(writer.Write([]byte("x"), 0, 0)))
	changes.await(vault.Change{Kind: vault.AllChanged})
	c.fails(vault.Denied, errorOf(readAll(reader)))
	c.fails(vault.Denied, errorOf(c.Open(id, false)))
	c.fails(vault.Denied, errorOf(c.List(c.top, "", 10)))
}
