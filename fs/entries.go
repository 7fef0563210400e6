package fs

import (
	"errors"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

// entry answers a request that finds or makes the item at a place.
func (f *filesystem) entry(out *fuse.EntryOut, at vault.Place, get func() (vault.Attr, error)) error {
	generation := f.inodes.generation.Load()
	attr, err := get()
	if err == nil {
		f.fillEntry(out, at, attr, generation)
	}
	return err
}

func (f *filesystem) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	at := f.place(in.NodeId, name)
	err := f.entry(out, at, func() (vault.Attr, error) { return f.lookupFor(in.Pid, at) })
	if errors.Is(err, vault.NotFound) {
		out.SetEntryTimeout(cacheAbsenceFor) // An entry with no node is an absence that may be cached.
		return fuse.OK
	}
	return f.status(err)
}

func (f *filesystem) Forget(node, lookups uint64) {
	if node != fuse.FUSE_ROOT_ID {
		f.inodes.forget(f.id(node), lookups)
	}
}

func (f *filesystem) make(in *fuse.InHeader, name string, spec vault.Spec, out *fuse.EntryOut) fuse.Status {
	at := f.place(in.NodeId, name)
	spec.UID, spec.GID = in.Uid, in.Gid
	return f.status(f.entry(out, at, func() (vault.Attr, error) { return f.tree.Make(at.Parent, name, spec) }))
}

func (f *filesystem) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(&in.InHeader, name, vault.Spec{Mode: syscall.S_IFDIR | in.Mode}, out)
}

func (f *filesystem) Mknod(_ <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(&in.InHeader, name, vault.Spec{Mode: in.Mode, Device: in.Rdev}, out)
}

func (f *filesystem) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(in, name, vault.Spec{Mode: syscall.S_IFLNK | 0o777, Target: target}, out)
}

func (f *filesystem) Link(_ <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	at := f.place(in.NodeId, name)
	return f.status(f.entry(out, at, func() (vault.Attr, error) { return f.tree.Link(f.id(in.Oldnodeid), at.Parent, name) }))
}

func (f *filesystem) Unlink(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return f.remove(in, name, false)
}

func (f *filesystem) Rmdir(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return f.remove(in, name, true)
}

func (f *filesystem) remove(in *fuse.InHeader, name string, collection bool) fuse.Status {
	f.endRetry(in.Pid) // A pin would put off the refund.
	at := f.place(in.NodeId, name)
	err := f.tree.Remove(at.Parent, at.Name, collection)
	if err == nil {
		f.inodes.withNames(at.Parent, func(n *names) { n.remove(at.Name) })
	}
	return f.status(err)
}

var renameModes = map[uint32]vault.RenameMode{0: vault.Replace, unix.RENAME_NOREPLACE: vault.NoReplace, unix.RENAME_EXCHANGE: vault.Exchange}

func (f *filesystem) Rename(_ <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	mode, known := renameModes[in.Flags]
	if !known {
		return fuse.EINVAL
	}
	f.endRetry(in.Pid)
	from, to := f.place(in.NodeId, oldName), f.place(in.Newdir, newName)
	f.inodes.withNames(to.Parent, func(n *names) { n.add(to.Name) })
	err := f.tree.Rename(from, to, mode)
	if err == nil && mode != vault.Exchange {
		f.inodes.withNames(from.Parent, func(n *names) { n.remove(from.Name) })
	}
	return f.status(err)
}
