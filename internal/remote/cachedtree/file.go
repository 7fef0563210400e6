package cachedtree

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// file implements vault.File.
type file struct {
	tree     *Tree
	id       vault.ID
	number   uint64
	writable bool
	opened   time.Time
	// ctx ends at Close, and read-ahead with it.
	ctx    context.Context
	cancel context.CancelFunc

	// Guarded by opens.mu.
	keptUnder uint64
	beingKept bool
	// maybeNameless says that closing the file may be the end of it.
	maybeNameless bool

	reopening sync.Mutex

	mu sync.Mutex
	// proof is nil for a file opened from the cache.
	proof []byte
	ahead readAhead
}

func (t *Tree) newFile(id vault.ID, writable bool) *file {
	f := &file{tree: t, id: id, number: t.opens.nextNumber(), writable: writable, opened: time.Now()}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	return f
}

func (f *file) handle() *wire.Handle {
	f.mu.Lock()
	defer f.mu.Unlock()
	return &wire.Handle{Number: f.number, Id: uint64(f.id), Write: f.writable, Proof: f.proof}
}

// Open implements vault.Tree. Reading needs no round trip, unless uses are limited.
func (t *Tree) Open(id vault.ID, write bool) (vault.File, error) {
	f := t.newFile(id, write)
	if !write && !t.client.Metered() {
		attr, err := t.Stat(id)
		if err == nil && attr.IsDataObject() && attr.Right >= ticketauth.Read && t.opens.addFromCache(f, t.known) {
			return f, nil
		} else if err != nil {
			return nil, err
		}
	}
	login := t.client.Logins()
	if err := f.openOnServer(); err != nil {
		return nil, err
	}
	t.opens.add(f, login)
	return f, nil
}

func (f *file) openOnServer() error {
	answer, err := change(f.tree, f.tree.client.Files.Open, f.handle(), effect{items: []vault.ID{f.id}})
	if err == nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.proof = answer.Proof
	}
	return err
}

// Create implements vault.Tree.
func (t *Tree) Create(parent vault.ID, name string, spec vault.Spec) (vault.File, vault.Attr, error) {
	f, at, login := t.newFile(0, true), vault.Place{Parent: parent, Name: name}, t.client.Logins()
	request, e := wire.EncodeMake(at, spec), effect{}
	if request.Handle = f.number; name != "" {
		e.added = []vault.Place{at}
	}
	answer, err := change(t, t.client.Files.Create, request, e)
	if err != nil {
		return nil, vault.Attr{}, err
	}
	attr := answer.Item.Decode()
	f.id, f.proof, f.maybeNameless = attr.ID, answer.Proof, name == ""
	t.opens.add(f, login)
	return f, attr, nil
}

// withHandle makes a call that reads. If a use limit has been set since the file was opened from the
// cache, the open has to be made again, on the server.
func (f *file) withHandle(call func(*wire.Handle) error) error {
	handle := f.handle()
	err := call(handle)
	if errors.Is(err, vault.Denied) && handle.Proof == nil && f.tree.client.Metered() && f.reopen() == nil {
		err = call(f.handle())
	}
	return lostIfAbsent(err)
}

// reopen spends one use, however many reads were refused together.
func (f *file) reopen() error {
	f.reopening.Lock()
	defer f.reopening.Unlock()
	if f.handle().Proof != nil {
		return nil
	}
	if err := f.openOnServer(); err != nil {
		return err
	}
	f.tree.opens.mu.Lock()
	defer f.tree.opens.mu.Unlock()
	f.keptUnder = f.tree.client.Logins()
	return nil
}

// lostIfAbsent answers as a local vault does for an open file that has gone out of reach.
func lostIfAbsent(err error) error {
	if isAbsent(err) {
		return vault.Denied.Errorf("the open file has been deleted, or is no longer in reach")
	}
	return err
}

func (f *file) Write(data []byte, offset int64, how vault.WriteFlags) (int64, error) {
	request := &wire.WriteRequest{
		Handle: f.handle(), Offset: offset, Data: data, Append: how&vault.Append != 0, DropPrivileges: how&vault.DropPrivileges != 0,
	}
	answer, err := change(f.tree, f.tree.client.Files.Write, request, effect{items: []vault.ID{f.id}})
	return answer.GetOffset(), lostIfAbsent(err)
}

func (f *file) Allocate(offset, length int64, mode vault.AllocateMode) error {
	request := &wire.AllocateRequest{Handle: f.handle(), Offset: offset, Length: length, Mode: wire.AllocateRequest_Mode(mode)}
	_, err := change(f.tree, f.tree.client.Files.Allocate, request, effect{items: []vault.ID{f.id}})
	return lostIfAbsent(err)
}

func (f *file) Next(hole bool, offset int64) (found int64, err error) {
	attr, err := f.tree.Stat(f.id)
	switch {
	case err != nil:
		return 0, lostIfAbsent(err)
	case offset < 0 || offset >= attr.Size:
		return 0, io.EOF
	case f.writable && f.tree.client.Staged(): // The space that staged writes take is not known yet.
	case attr.Allocated >= attr.Size && hole:
		return attr.Size, nil // Calling all of a file data is always allowed.
	case attr.Allocated >= attr.Size:
		return offset, nil
	}
	var answer *wire.Offset
	err = f.withHandle(func(h *wire.Handle) (err error) {
		answer, err = remote.Ask(f.tree.client, f.tree.client.Files.Next, &wire.NextRequest{Handle: h, Hole: hole, Offset: offset})
		return err
	})
	if err == nil && answer.Offset == nil {
		err = io.EOF
	}
	return answer.GetOffset(), err
}

// Flush has work only if the server stages writes: a write returns only once the server has it.
func (f *file) Flush() error {
	if !f.NeedsFlush() {
		return nil
	}
	return f.ask(f.tree.client.Files.Flush)
}

func (f *file) NeedsFlush() bool { return f.tree.client.Staged() }

func (f *file) Sync() error { return f.ask(f.tree.client.Files.Sync) }

func (f *file) ask(method remote.Method[wire.Handle, wire.Empty]) error {
	return f.withHandle(func(h *wire.Handle) error {
		_, err := remote.Ask(f.tree.client, method, h)
		return err
	})
}

func (f *file) Close() error {
	f.cancel()
	f.tree.opens.remove(f)
	return nil
}
