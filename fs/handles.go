package fs

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"ticketfs/vault"
)

// handle is one open file.
type handle struct {
	file     vault.File
	id       vault.ID
	writable bool
	// direct is set if writes bypass the page cache.
	direct bool
	// mappable is set if a shared mapping of it can be written to, and synchronous for O_SYNC or O_DSYNC.
	mappable, synchronous bool
	// unflushed is set if the kernel was told to send no FLUSH, which saves a request for each file.
	unflushed bool
}

type handles struct {
	mu   sync.Mutex
	last uint64
	open map[uint64]*handle
}

func (t *handles) add(h *handle) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last++
	t.open[t.last] = h
	return t.last
}

func (t *handles) get(number uint64) *handle {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.open[number]
}

func (t *handles) take(number uint64) *handle {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.open[number]
	delete(t.open, number)
	return h
}

func (t *handles) all() []*handle {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Values(t.open))
}

// Open leaves O_TRUNC to the kernel, which follows with a SETATTR.
func (f *filesystem) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	id := f.id(in.NodeId)
	file, err := f.tree.Open(id, in.Flags&syscall.O_ACCMODE != syscall.O_RDONLY)
	if err == nil {
		f.fillOpen(out, file, id, in.Flags)
	}
	f.endRetry(in.Pid)
	return f.statusOfNode(&in.InHeader, err)
}

func (f *filesystem) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	at := f.place(in.NodeId, name)
	var file vault.File
	err := f.entry(&out.EntryOut, at, func() (attr vault.Attr, err error) {
		file, attr, err = f.tree.Create(at.Parent, name, vault.Spec{Mode: in.Mode, UID: in.Uid, GID: in.Gid})
		return attr, err
	})
	if errors.Is(err, vault.Exists) && in.Flags&syscall.O_EXCL == 0 {
		return f.staleFor(&in.InHeader) // Another mount was first. The kernel will open that file, with all its checks.
	}
	if err == nil {
		f.fillOpen(&out.OpenOut, file, f.id(out.NodeId), in.Flags)
	}
	return f.status(err)
}

func (f *filesystem) Tmpfile(cancel <-chan struct{}, in *fuse.CreateIn, out *fuse.CreateOut) fuse.Status {
	return f.Create(cancel, in, "", out)
}

func (f *filesystem) fillOpen(out *fuse.OpenOut, file vault.File, id vault.ID, flags uint32) {
	access := flags & syscall.O_ACCMODE
	h := &handle{file: file, id: id, writable: access != syscall.O_RDONLY, mappable: access == syscall.O_RDWR, synchronous: flags&syscall.O_DSYNC != 0}
	if h.writable {
		f.aboutToChange(id)
	} else if !f.options.Distant {
		f.push(h)
	}
	f.inodes.change(id, func(n *inode) {
		// A write-only descriptor cannot be mapped, and its pages would only be copied for nobody.
		// Through pages an append could also come in two parts, with another mount's between them.
		h.direct = access == syscall.O_WRONLY && (!n.paged || flags&syscall.O_APPEND != 0)
		n.paged = n.paged || !h.direct
		if h.mappable {
			n.mappable++
		}
	})
	h.unflushed = !h.writable || (h.direct && !file.NeedsFlush())

	out.Fh, out.OpenFlags = f.handles.add(h), fuse.FOPEN_KEEP_CACHE
	if h.direct {
		out.OpenFlags |= fuse.FOPEN_DIRECT_IO
	}
	if h.unflushed {
		out.OpenFlags |= fuse.FOPEN_NOFLUSH
	}
}

// changed follows each change to a file's contents. If the kernel will not tell of the file's close,
// and Flush has come to have work since the open, it is done now.
func (f *filesystem) changed(h *handle) {
	f.recheckPrivileges(h.id)
	if h.unflushed && h.file.NeedsFlush() {
		f.status(h.file.Flush())
	}
}

func (f *filesystem) Flush(_ <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	if h := f.handles.get(in.Fh); h.writable {
		return f.status(h.file.Flush())
	}
	return fuse.OK
}

func (f *filesystem) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return f.status(f.handles.get(in.Fh).file.Sync())
}

func (f *filesystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	h := f.handles.take(in.Fh)
	if h == nil {
		return
	}
	if h.mappable {
		f.inodes.change(h.id, func(n *inode) { n.mappable-- })
	}
	f.status(h.file.Close())
}

// closeHandles is for the end of a mount, when the kernel may not have released them all.
func (f *filesystem) closeHandles() {
	for _, h := range f.handles.all() {
		f.status(h.file.Close())
	}
}
