package integration

import (
	"bytes"
	"context"
	"errors"
	"math"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// rawCaller makes calls that no honest client would.
type rawCaller struct {
	t *testing.T
	*remote.Client
}

func rawError[Request, Response any](c rawCaller, method remote.Method[Request, Response], request *Request) error {
	_, err := remote.Call(c.Client, method, request)
	return err
}

func (c rawCaller) id(path string) uint64 {
	c.t.Helper()
	entry, err := remote.Call(c.Client, c.Paths.Resolve, &wire.Path{Path: []byte(path)})
	rig.Must(c.t, err)
	return entry.Attr.Id
}

func (c rawCaller) open(id uint64, write bool) *wire.Handle {
	c.t.Helper()
	answer, err := remote.Call(c.Client, c.Files.Open, &wire.Handle{Id: id, Write: write})
	rig.Must(c.t, err)
	return &wire.Handle{Id: id, Write: write, Proof: answer.Proof}
}

func (c rawCaller) leaked(chunk *wire.Chunk) error {
	c.t.Errorf("the server sent %v", chunk)
	return nil
}

func (c rawCaller) read(request *wire.ReadRequest) error {
	return remote.Each(c.Client, c.Files.Read, request, c.leaked)
}

func (c rawCaller) upload(parent uint64, size int64, data string, last bool) error {
	return c.Try(func(ctx context.Context) error {
		stream, err := c.Paths.Upload(ctx)
		if err == nil {
			_ = stream.Send(&wire.UploadRequest{Target: &wire.MakeRequest{At: rawPlace(parent, "file")}, Size: size, Data: []byte(data), Last: last}) // The answer says why.
			_, err = stream.CloseAndReceive()
		}
		return err
	})
}

func (c rawCaller) expect(kind vault.Kind, calls map[string]error) {
	c.t.Helper()
	for name, err := range calls {
		if !errors.Is(err, kind) {
			c.t.Errorf("%s: got %v (%s), want %q", name, err, vault.KindOf(err), kind)
		}
	}
}

func rawPlace(parent uint64, name string) *wire.Place {
	return &wire.Place{Parent: parent, Name: []byte(name)}
}

// untouchedVault has alice's /shared/file and the admin's /private/file. It fails the test if it ends with anything changed.
func untouchedVault(t *testing.T) (*rig.Vault, *rig.Server) {
	v := rig.NewVault(t)
	v.Put("/shared/file", "shared")
	v.Put("/private/file", "secret")
	v.Sh(`echo password | ticketfs user add alice --password-stdin; ticketfs acl set /shared alice own --recursive`)
	dir := v.Mount()
	state := func() string { return v.Sh(`cd "$1"; find . -printf '%p %i %m %n %s %C@\n'; cat */file`, dir) }
	before := state()
	t.Cleanup(func() {
		if after := state(); after != before {
			t.Errorf("the vault was\n%s\nand is\n%s", before, after)
		}
		v.OK("fsck", "--verify")
	})
	return v, v.Serve("--tls")
}

func TestIdsOutsideATicketsReachGetNothing(t *testing.T) {
	t.Parallel()
	v, server := untouchedVault(t)
	ticket := v.Ticket("/shared", "--mode", "write", "--as", "alice")
	c, owner := rawCaller{t, clientOfLink(t, server.Link(ticket))}, rawCaller{t, clientOfLink(t, server.Link(v.Ticket("/", "--mode", "write")))}
	top, own := c.id("/"), c.id("file")
	attribute := &wire.Attribute{Name: []byte("user.a")}
	for _, id := range []uint64{owner.id("/"), owner.id("/private"), owner.id("/private/file"), 0, math.MaxUint64} {
		at, reading, writing := rawPlace(id, "file"), &wire.Handle{Number: 1, Id: id}, &wire.Handle{Id: id, Write: true}
		c.expect(vault.NotFound, map[string]error{
			"stat":             rawError(c, c.Tree.Stat, &wire.Item{Id: id}),
			"lookup":           rawError(c, c.Tree.Lookup, at),
			"list":             rawError(c, c.Tree.List, &wire.ListRequest{Id: id, Limit: 10}),
			"list tree":        rawError(c, c.Tree.ListTree, &wire.ListTreeRequest{Id: id, Budget: 10}),
			"truncate":         rawError(c, c.Tree.SetAttr, &wire.SetAttrRequest{Id: id, Size: new(int64(0))}),
			"make":             rawError(c, c.Tree.Make, &wire.MakeRequest{At: at, Mode: syscall.S_IFDIR}),
			"link from":        rawError(c, c.Tree.Link, &wire.LinkRequest{Id: id, At: rawPlace(top, "stolen")}),
			"link to":          rawError(c, c.Tree.Link, &wire.LinkRequest{Id: own, At: at}),
			"remove":           rawError(c, c.Tree.Remove, &wire.RemoveRequest{At: at}),
			"rename from":      rawError(c, c.Tree.Rename, &wire.RenameRequest{From: at, To: rawPlace(top, "stolen")}),
			"rename to":        rawError(c, c.Tree.Rename, &wire.RenameRequest{From: rawPlace(top, "file"), To: at}),
			"attributes":       rawError(c, c.Tree.Attributes, &wire.Item{Id: id}),
			"set attribute":    rawError(c, c.Tree.SetAttribute, &wire.SetAttributeRequest{Id: id, Attribute: attribute}),
			"remove attribute": rawError(c, c.Tree.RemoveAttribute, &wire.SetAttributeRequest{Id: id, Attribute: attribute}),
			"create":           rawError(c, c.Files.Create, &wire.MakeRequest{At: at}),
			"create nameless":  rawError(c, c.Files.Create, &wire.MakeRequest{At: rawPlace(id, "")}),
			"open":             rawError(c, c.Files.Open, reading),
			"write":            rawError(c, c.Files.Write, &wire.WriteRequest{Handle: writing, Data: []byte("x")}),
			"allocate":         rawError(c, c.Files.Allocate, &wire.AllocateRequest{Handle: writing, Length: 99}),
			"next":             rawError(c, c.Files.Next, &wire.NextRequest{Handle: reading, Hole: true}),
			"sync":             rawError(c, c.Files.Sync, reading),
			"read":             c.read(&wire.ReadRequest{Handle: reading, Length: 9}),
			"open and read":    c.read(&wire.ReadRequest{Handle: reading, Length: 9, Open: true}),
			"upload":           c.upload(id, 1, "x", true),
		})
		rig.Must(t, remote.Each(c.Client, c.Files.Bundle, &wire.BundleRequest{Ids: []uint64{id}}, c.leaked))
		rig.Must(t, rawError(c, c.Files.Report, &wire.ReportRequest{Opened: []uint64{id}, Kept: []*wire.Handle{reading}}))
	}
	c.expect(vault.NotFound, map[string]error{"the parent": rawError(c, c.Paths.Resolve, &wire.Path{Path: []byte("../private")})})
	if rawError(c, c.Tree.Lookup, rawPlace(top, "..")) == nil {
		t.Error("the ticket's parent was looked up")
	}
	// An issuer could otherwise learn any item's path by sending its id with their own ticket.
	if rows := v.OK("audit", "ls", "--as", "alice", "--json"); strings.Contains(rows, "private") {
		t.Errorf("the issuer's audit names what they cannot see:\n%s", rows)
	}
}

func TestFalseSizesChangeNothing(t *testing.T) {
	t.Parallel()
	v, server := untouchedVault(t)
	ticket := v.Ticket("/shared", "--mode", "write", "--max-bytes", "10")
	c := rawCaller{t, clientOfLink(t, server.Link(ticket))}
	top, file, much := c.id("/"), c.open(c.id("file"), true), strings.Repeat("x", 100)
	write := func(offset int64, data []byte) error {
		return rawError(c, c.Files.Write, &wire.WriteRequest{Handle: file, Offset: offset, Data: data})
	}
	allocate := func(offset, length int64, mode wire.AllocateRequest_Mode) error {
		return rawError(c, c.Files.Allocate, &wire.AllocateRequest{Handle: file, Offset: offset, Length: length, Mode: mode})
	}
	c.expect(vault.Invalid, map[string]error{
		"more than announced": c.upload(top, 1, much, true),
		"less than announced": c.upload(top, 5, "x", true),
		"no last message":     c.upload(top, -1, "x", false),
		"write before 0":      write(-1, []byte("x")),
		"negative allocation": allocate(100, -100, wire.AllocateRequest_EXTEND),
		"unknown allocation":  allocate(0, 1, 256),
		"negative size":       rawError(c, c.Tree.SetAttr, &wire.SetAttrRequest{Id: file.Id, Size: new(int64(math.MinInt64))}),
		"negative read":       c.read(&wire.ReadRequest{Handle: file, Length: -1}),
		"endless listing":     rawError(c, c.Tree.List, &wire.ListRequest{Id: top, Limit: math.MaxUint32}),
		"endless subtree":     rawError(c, c.Tree.ListTree, &wire.ListTreeRequest{Id: top, Budget: math.MaxUint32}),
		"endless report":      rawError(c, c.Files.Report, &wire.ReportRequest{Opened: make([]uint64, wire.MaxEntries+1)}),
		"endless bundle":      remote.Each(c.Client, c.Files.Bundle, &wire.BundleRequest{Ids: make([]uint64, wire.MaxEntries+1)}, c.leaked),
	})
	c.expect(vault.LimitReached, map[string]error{
		"unannounced":        c.upload(top, -1, much, true),
		"announced too much": c.upload(top, math.MaxInt64, "x", true),
		"a far write":        write(1<<40, []byte("x")),
		"a far reservation":  allocate(1<<40, 1<<20, wire.AllocateRequest_RESERVE),
	})
	c.expect(vault.TooLarge, map[string]error{
		"an end that wraps":   write(math.MaxInt64, []byte("xx")),
		"a range that wraps":  allocate(math.MaxInt64, math.MaxInt64, wire.AllocateRequest_EXTEND),
		"a message too large": write(0, bytes.Repeat([]byte("x"), 2*wire.MaxData)),
	})
	v.AwaitCounts(ticket, rig.Counts{Uses: 1})
}

func TestForgedAndBorrowedProofsOpenNothing(t *testing.T) {
	t.Parallel()
	v, server := untouchedVault(t)
	link := server.Link(v.Ticket("/", "--mode", "write", "--uses", "1"))
	c, other := rawCaller{t, clientOfLink(t, link)}, rawCaller{t, clientOfLink(t, link)}
	opened, unopened := c.open(c.id("/shared/file"), false), c.id("/private/file")
	read := func(c rawCaller, id uint64, proof []byte) error {
		return c.read(&wire.ReadRequest{Handle: &wire.Handle{Id: id, Proof: proof}, Length: 9})
	}
	write := func(h *wire.Handle) error {
		return rawError(c, c.Files.Write, &wire.WriteRequest{Handle: h, Data: []byte("x")})
	}
	address, ticket, err := remote.ParseAddress(link)
	rig.Must(t, err)
	_, resumed := remote.Connect(remote.Config{Address: address, Login: &wire.LoginRequest{Ticket: []byte(ticket), Resume: c.Welcome.Proof}})
	c.expect(vault.Denied, map[string]error{
		"no proof":               read(c, opened.Id, nil),
		"a forged one":           read(c, opened.Id, make([]byte, len(opened.Proof))),
		"another file's":         read(c, unopened, opened.Proof),
		"the login's":            read(c, unopened, c.Welcome.Proof),
		"another client's":       read(other, opened.Id, opened.Proof),
		"a reader's, to write":   write(&wire.Handle{Id: opened.Id, Write: true, Proof: opened.Proof}),
		"a bundle":               remote.Each(c.Client, c.Files.Bundle, &wire.BundleRequest{Ids: []uint64{unopened}}, c.leaked),
		"another client's login": resumed,
	})
	if write(opened) == nil {
		t.Error("a file opened for reading was written")
	}
	rig.Must(t, rawError(c, c.Files.Sync, opened))

	// A true proof is worth nothing once access has ended.
	v.OK("ticket", "rm", ticket)
	c.expect(vault.Denied, map[string]error{"after revoking": read(c, opened.Id, opened.Proof)})
}

// numbered gives every call one session and one request number.
type numbered struct{ session, request string }

func (n numbered) Do(r *http.Request) (*http.Response, error) {
	r.Close = true
	r.Header.Set(wire.SessionHeader, n.session)
	r.Header.Set(wire.RequestHeader, n.request)
	return http.DefaultClient.Do(r)
}

func TestAReusedRequestNumberBuysNothing(t *testing.T) {
	t.Parallel()
	v, _ := untouchedVault(t)
	server, ticket := v.Serve(), v.Ticket("/", "--mode", "write", "--uses", "1")
	c, base := rawCaller{t, clientOfLink(t, server.Link(ticket))}, server.Addresses[0]
	first, second := c.id("/shared/file"), c.id("/private/file")
	session, otherSession := postLogin(t, base, ticket), postLogin(t, base, ticket)
	open := func(session, request string, id uint64, write bool) error {
		_, err := wire.NewFilesClient(numbered{session, request}, base).Open(t.Context(), &wire.Handle{Id: id, Write: write})
		return wire.DecodeError(err)
	}
	rig.Must(t, open(session, "0.5", first, false))
	rig.Must(t, open(session, "0.5", first, false))
	c.expect(vault.Invalid, map[string]error{
		"for another file":   open(session, "0.5", second, false),
		"for writing":        open(session, "0.5", first, true),
		"an earlier number":  open(session, "0.4", first, false),
		"a slot beyond them": open(session, "256.5", first, false),
	})
	c.expect(vault.Denied, map[string]error{
		"a new number":      open(session, "0.6", first, false),
		"another slot":      open(session, "1.5", first, false),
		"by another client": open(otherSession, "0.5", first, false),
	})
	v.AwaitCounts(ticket, rig.Counts{Uses: 1})
}
