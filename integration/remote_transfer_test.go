package integration

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"syscall"
	"testing"

	"connectrpc.com/connect"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/transfer"
	"ticketfs/internal/wire"
)

// interruptCopy kills a command once so many bytes have crossed the proxy.
func interruptCopy(t *testing.T, v *rig.Vault, proxy *rig.Proxy, bytes int64, ready func() error, args ...string) {
	t.Helper()
	midway, command := proxy.FreezeAfter(bytes), v.Command(args...)
	wait := runBeside(t, command)
	awaitProxy(t, midway)
	rig.Eventually(t, ready)
	rig.Must(t, command.Process.Kill())
	wait()
	proxy.Cut()
	proxy.Thaw()
}

func TestAnInterruptedPutResumes(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	const count, size = 10, 1 << 20
	v.OK("mkdir", "/shared")
	local, server, ticket := noiseFolder(t, v, count, size), v.Serve(), v.Ticket("/shared", "--mode", "write")
	proxy := proxyTo(t, v, server, "")
	link := proxy.Via(server.Link(ticket))
	interruptCopy(t, v, proxy, 4*size+size/4, func() error { return nil }, "put", "--vault", link, "--jobs", "1", local, "tree")
	v.AwaitCounts(ticket, rig.Counts{Uses: 4, Files: 4, Bytes: 4 * size})

	got := rig.JSON[transfer.Summary](v, "put", "--vault", link, local, "tree")
	if want := (transfer.Summary{Files: 6, Bytes: 6 * size, Collections: 1, Unchanged: 4}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	v.AwaitCounts(ticket, rig.Counts{Uses: count, Files: count, Bytes: count * size})
	v.Sh(`diff -r "$1" "$2/shared/tree"`, local, v.Mount())
}

func TestAnInterruptedGetResumesOnlyTheSameContents(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	const size = 8 << 20
	local, server := putNoiseFiles(t, v, 2, size), v.Serve()
	proxy := proxyTo(t, v, server, "")
	link := proxy.Via(server.Link(v.Ticket("/shared")))
	interrupt := func(copied string) {
		interruptCopy(t, v, proxy, size+size/2, func() error {
			return rig.Script(`find "$1" -name '*.part' -size +2M | grep -q .`, copied).Run()
		}, "get", "--vault", link, "--jobs", "1", "/", copied)
		v.Sh(`cmp "$1/000" "$2/000"; test ! -e "$2/001"`, local, copied)
	}
	copied := v.Folder()
	interrupt(copied)
	before := proxy.Carried()
	v.OK("get", "--vault", link, "/", copied)
	if carried := proxy.Carried() - before; carried > size*7/8 {
		t.Errorf("%d bytes were fetched for the rest of a file of %d", carried, size)
	}
	v.Sh(`diff -r "$1" "$2"`, local, copied)

	copied = v.Folder()
	interrupt(copied)
	rig.Must(t, os.WriteFile(local+"/001", []byte(noiseOf(9, size)), 0o644))
	v.OK("put", local, "/shared")
	v.OK("get", "--vault", link, "/", copied)
	v.Sh(`diff -r "$1" "$2"`, local, copied)
}

func TestPutAndGetCarryOddTreesOverTheNetwork(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.OK("mkdir", "/shared")
	v.Sh(`mkdir -p tree/empty 'tree/-a b'; cd tree
		touch -d 2001-02-03 nothing; echo x >$'-a b/new\nline\xff'; echo y >script; chmod 755 script
		truncate -s 5M sparse; ln -s /nowhere absolute; ln -s ../.. up; cd ..
		ticketfs put --vault "$1" tree tree; ticketfs get --vault "$1" tree copy
		diff -r --no-dereference tree copy
		describe() { cd "$1"; find . -mindepth 1 ! -type l -printf '%p %m %T@\n' | sort; }
		diff <(describe tree) <(describe copy)`, v.Serve("--tls").Link(v.Ticket("/shared", "--mode", "write")))
}

// lyingServer serves whatever listings it is given. Collection 1 is the top, and every file holds "planted".
type lyingServer struct {
	wire.UnimplementedSessionsHandler
	wire.UnimplementedPathsHandler
	top *wire.Entry
}

type lyingTree struct {
	wire.UnimplementedTreeHandler
	listings map[uint64][]*wire.Entry
}

type lyingFiles struct{ wire.UnimplementedFilesHandler }

func (lyingServer) Login(context.Context, *wire.LoginRequest) (*wire.LoginResponse, error) {
	return &wire.LoginResponse{Session: "session"}, nil
}

func (lyingServer) Poll(ctx context.Context, _ *wire.PollRequest) (*wire.PollResponse, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func (s lyingServer) Resolve(context.Context, *wire.Path) (*wire.Entry, error) { return s.top, nil }

func (s lyingTree) List(_ context.Context, r *wire.ListRequest) (*wire.Listing, error) {
	return &wire.Listing{Entries: s.listings[r.Id]}, nil
}

func (lyingFiles) Read(_ context.Context, _ *wire.ReadRequest, out *connect.ServerStream[wire.Chunk]) error {
	return out.Send(&wire.Chunk{Version: 1, Data: []byte("planted")})
}

func TestGetStaysInsideItsFolderWhateverTheServerSays(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	file := func(name string) *wire.Entry {
		return &wire.Entry{Name: []byte(name), Attr: &wire.Attr{Id: 9, Mode: syscall.S_IFREG | 0o6777, Size: 7, Version: 1}}
	}
	folder := func(name string, id uint64) *wire.Entry {
		return &wire.Entry{Name: []byte(name), Attr: &wire.Attr{Id: id, Mode: syscall.S_IFDIR | 0o777}}
	}
	symlink := func(name, target string) *wire.Entry {
		return &wire.Entry{Name: []byte(name), Attr: &wire.Attr{Id: 8, Mode: syscall.S_IFLNK, Target: []byte(target)}}
	}
	get := func(top *wire.Entry, entries ...*wire.Entry) rig.Result {
		routes, lies := http.NewServeMux(), lyingServer{top: top}
		routes.Handle(wire.NewSessionsHandler(lies))
		routes.Handle(wire.NewPathsHandler(lies))
		routes.Handle(wire.NewTreeHandler(lyingTree{listings: map[uint64][]*wire.Entry{1: entries, 2: {file("victim")}, 3: {folder("again", 3)}}}))
		routes.Handle(wire.NewFilesHandler(lyingFiles{}))
		server := httptest.NewServer(routes)
		defer server.Close()
		return v.Run("get", "--vault", server.URL, "/", "inside/")
	}
	top, outside := folder("", 1), v.Scratch+"/outside"
	v.Sh(`mkdir outside; printf untouched >outside/victim`)
	for _, name := range []string{"../outside/victim", outside + "/victim", "..", ".", "", "a\x00b"} {
		rig.ExpectFailure(t, get(top, file(name)), 1, "bad listing")
		rig.ExpectFailure(t, get(top, folder(name, 2)), 1, "bad listing")
		rig.ExpectFailure(t, get(file(name)), 2, "name")
	}
	// Symlinks from one run are there for the next to be led through.
	mustSucceedBeside(t, get(top, symlink("up", "../outside"), symlink("absolute", outside), symlink("file", "../outside/victim")))
	rig.ExpectFailure(t, get(top, folder("up", 2)), 1, "up")
	rig.ExpectFailure(t, get(top, folder("absolute", 2)), 1, "absolute")
	rig.ExpectFailure(t, get(top, symlink("twice", "../outside"), folder("twice", 2)), 1, "twice")
	rig.ExpectFailure(t, get(top, folder("loop", 3)), 1, "inside itself")
	mustSucceedBeside(t, get(top, file("file")))
	rig.Must(t, remoteFileHolds(v.Scratch, "inside/file", "planted"))

	if got := v.Sh(`ls -A outside; cat outside/victim; find inside -perm /6000`); got != "victim\nuntouched" {
		t.Errorf("outside the folder: %s", strings.ReplaceAll(got, "\n", ", "))
	}
}
