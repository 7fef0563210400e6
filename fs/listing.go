package fs

import (
	"cmp"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"ticketfs/vault"
)

// The least room that an entry takes in a reply, with its attributes and without.
const (
	smallestEntry     = 32
	smallestEntryPlus = smallestEntry + 128
)

// OpenDir's ENOSYS tells the kernel to stop asking, and to cache listings. A listing needs no state
// beyond its offset, and each of its requests is checked anyway.
func (f *filesystem) OpenDir(<-chan struct{}, *fuse.OpenIn, *fuse.OpenOut) fuse.Status {
	return fuse.ENOSYS
}

func (f *filesystem) FsyncDir(<-chan struct{}, *fuse.FsyncIn) fuse.Status {
	return f.status(f.tree.Sync())
}

func (f *filesystem) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.list(in, smallestEntry, func(entry fuse.DirEntry, _ *vault.Attr) bool { return out.AddDirEntry(entry) })
}

func (f *filesystem) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	generation := f.inodes.generation.Load()
	return f.list(in, smallestEntryPlus, func(entry fuse.DirEntry, attr *vault.Attr) bool {
		reply := out.AddDirLookupEntry(entry)
		if reply != nil && attr != nil {
			f.fillEntry(reply, f.place(in.NodeId, entry.Name), *attr, generation)
		}
		return reply != nil
	})
}

// list offers entries to add until it takes no more. "." and ".." come without attributes.
func (f *filesystem) list(in *fuse.ReadIn, entrySize uint32, add func(fuse.DirEntry, *vault.Attr) bool) fuse.Status {
	id := f.id(in.NodeId)
	var after string
	var known bool
	f.inodes.withNames(id, func(n *names) {
		if in.Offset == 0 {
			n.prune()
		}
		after, known = n.nameBefore(in.Offset)
	})
	if !known {
		return fuse.EINVAL // Better an error than a listing with a gap.
	}
	entries, err := f.tree.List(id, after, int(in.Size/entrySize)+1)
	if err == nil && in.Offset < afterDotDot {
		err = f.listDots(id, in.Offset, add)
	}
	if err != nil {
		return f.status(err)
	}
	for i, entry := range entries {
		listed := fuse.DirEntry{Name: entry.Name, Mode: entry.Mode, Ino: uint64(entry.ID)}
		f.inodes.withNames(id, func(n *names) { listed.Off = n.offsetAfter(entry.Name) })
		if !add(listed, &entries[i].Attr) {
			break
		}
	}
	return fuse.OK
}

func (f *filesystem) listDots(id vault.ID, offset uint64, add func(fuse.DirEntry, *vault.Attr) bool) error {
	self, err := f.tree.Stat(id)
	if err != nil {
		return err
	}
	if offset < afterDot {
		add(fuse.DirEntry{Name: ".", Mode: syscall.S_IFDIR, Ino: uint64(id), Off: afterDot}, nil)
	}
	add(fuse.DirEntry{Name: "..", Mode: syscall.S_IFDIR, Ino: uint64(cmp.Or(self.Parent, id)), Off: afterDotDot}, nil)
	return nil
}
