package fs

import (
	"errors"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

const (
	// cacheFor can be long, because every change is pushed.
	cacheFor = time.Hour
	// cacheAbsenceFor is short, because absent names are not tracked, so gaining access cannot drop them.
	cacheAbsenceFor = 500 * time.Millisecond
)

func (f *filesystem) fillAttr(out *fuse.Attr, attr vault.Attr) {
	*out = fuse.Attr{
		Ino: uint64(attr.ID), Mode: attr.Mode, Nlink: attr.Links, Rdev: attr.Device,
		Size: uint64(attr.Size), Blocks: uint64(attr.Allocated / 512), Blksize: f.ioSize(),
		Owner: fuse.Owner{Uid: attr.UID, Gid: attr.GID},
	}
	if owner := f.options.Owner; owner != nil {
		out.Owner = fuse.Owner{Uid: owner.UID, Gid: owner.GID}
	}
	out.SetTimes(&attr.Atime, &attr.Mtime, &attr.Ctime)
}

// ioSize is the size of reads and writes that stat suggests.
func (f *filesystem) ioSize() uint32 {
	if f.options.Distant {
		return MaxRequest
	}
	return 128 << 10 // Larger ones fall out of the processor's cache.
}

// fillEntry gives the kernel an inode. generation is from before attr was read.
func (f *filesystem) fillEntry(out *fuse.EntryOut, at vault.Place, attr vault.Attr, generation uint64) {
	f.inodes.remember(at, attr)
	out.NodeId = f.node(attr.ID)
	f.fillAttr(&out.Attr, attr)
	if f.inodes.generation.Load() == generation {
		out.SetEntryTimeout(cacheFor)
		out.SetAttrTimeout(cacheFor)
	}
}

func (f *filesystem) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	id := f.id(in.NodeId)
	attr, err := f.tree.Stat(id)
	if errors.Is(err, vault.NotFound) {
		if in.Flags()&fuse.FUSE_GETATTR_FH != 0 {
			return fuse.EACCES // An open file is kept, so this one has left the caller's sight.
		}
		// A deleted collection or FIFO can be open without our knowing, and fstat must still work.
		if mode := f.inodes.get(id).mode; mode&syscall.S_IFMT != syscall.S_IFREG && id != f.options.Root {
			epoch := time.Unix(0, 0)
			f.fillAttr(&out.Attr, vault.Attr{ID: id, Mode: mode, Atime: epoch, Mtime: epoch, Ctime: epoch})
			return fuse.OK
		}
	}
	return f.replyAttr(&in.InHeader, out, attr, err)
}

// replyAttr needs no generation: the kernel itself ignores attributes that an invalidation overtook.
func (f *filesystem) replyAttr(in *fuse.InHeader, out *fuse.AttrOut, attr vault.Attr, err error) fuse.Status {
	if err == nil {
		f.fillAttr(&out.Attr, attr)
		f.inodes.change(attr.ID, func(n *inode) { n.mode = attr.Mode })
		out.SetTimeout(cacheFor)
	}
	return f.statusOfNode(in, err)
}

func (f *filesystem) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	change := vault.AttrChange{DropPrivileges: in.Valid&fuse.FATTR_KILL_SUIDGID != 0}
	if mode, set := in.GetMode(); set {
		change.Mode = &mode
	}
	if uid, set := in.GetUID(); set {
		change.UID = &uid
	}
	if gid, set := in.GetGID(); set {
		change.GID = &gid
	}
	if size, set := in.GetSize(); set {
		change.Size = new(int64(size))
		f.aboutToChange(f.id(in.NodeId))
	}
	if atime, set := in.GetATime(); set {
		change.Atime = &atime
	}
	if mtime, set := in.GetMTime(); set {
		change.Mtime = &mtime
	}
	// Pages changed through a mapping are written first, or they would move the time again later.
	// The kernel writes none while it truncates, so then this would wait for ever.
	if id := f.id(in.NodeId); change.Mtime != nil && change.Size == nil && f.inodes.get(id).mappable > 0 {
		f.dropContents(id)
	}
	generation := f.inodes.generation.Load()
	attr, err := f.tree.SetAttr(f.id(in.NodeId), change)
	status := f.replyAttr(&in.InHeader, out, attr, err)
	if f.inodes.generation.Load() != generation {
		out.SetTimeout(0) // Of this reply, older kernels take even overtaken attributes.
	}
	return status
}

// Access answers by the caller's rights. With --posix-owners the kernel answers by the modes instead.
func (f *filesystem) Access(_ <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	attr, err := f.tree.Stat(f.id(in.NodeId))
	switch {
	case err != nil:
		return f.statusOfNode(&in.InHeader, err)
	case in.Mask&fuse.W_OK != 0 && attr.Right < ticketauth.Write,
		in.Mask&fuse.X_OK != 0 && !attr.IsCollection() && attr.Mode&0o111 == 0:
		return fuse.EACCES
	}
	return fuse.OK
}

func (f *filesystem) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	attr, err := f.tree.Stat(f.id(in.NodeId))
	return []byte(attr.Target), f.statusOfNode(in, err)
}

func (f *filesystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	space, err := f.tree.Space()
	unit := int64(4096)
	if space.Bytes%unit != 0 || space.FreeBytes%unit != 0 {
		unit = 1 // A ticket's limit is exact, and df should be too.
	}
	*out = fuse.StatfsOut{
		Blocks: uint64(space.Bytes / unit), Bfree: uint64(space.FreeBytes / unit), Bavail: uint64(space.FreeBytes / unit),
		Files: uint64(space.Files), Ffree: uint64(space.FreeFiles),
		Bsize: uint32(unit), Frsize: uint32(unit), NameLen: vault.MaxName,
	}
	return f.status(err)
}
