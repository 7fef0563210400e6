package fs

import (
	"errors"
	"io"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

func (f *filesystem) Read(_ <-chan struct{}, in *fuse.ReadIn, buffer []byte) (fuse.ReadResult, fuse.Status) {
	n, err := f.handles.get(in.Fh).file.ReadAt(buffer, int64(in.Offset))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, f.status(err)
	}
	return fuse.ReadResultData(buffer[:n]), fuse.OK
}

// Write stores data, or fails whole with EDQUOT if that would pass the ticket's byte limit.
func (f *filesystem) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	h, offset := f.handles.get(in.Fh), int64(in.Offset)
	at, err := h.file.Write(data, offset, writeFlags(in))
	if err != nil {
		return 0, f.status(err)
	}
	f.changed(h)
	switch {
	case at != offset:
		// Another mount had appended too, so the kernel has the wrong size and pages. It holds those
		// pages locked until this handler returns.
		f.dropping.Go(func() { f.dropContents(h.id) })
	case h.direct && f.inodes.get(h.id).paged:
		// The file is read too, and not every kernel drops its pages. A direct write locks none.
		f.kernel.dropInode(in.NodeId, offset, int64(len(data)))
	}
	// The kernel follows only a write through its pages with an FSYNC.
	if h.direct && in.Flags&syscall.O_DSYNC != 0 {
		err = h.file.Sync()
	}
	return uint32(len(data)), f.status(err)
}

func writeFlags(in *fuse.WriteIn) (how vault.WriteFlags) {
	if in.Flags&syscall.O_APPEND != 0 && in.WriteFlags&fuse.WRITE_CACHE == 0 {
		how |= vault.Append
	}
	if in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0 {
		how |= vault.DropPrivileges
	}
	return how
}

func (f *filesystem) isPrivileged(id vault.ID) bool {
	return f.inodes.get(id).mode&(syscall.S_ISUID|syscall.S_ISGID) != 0
}

// recheckPrivileges follows a change to the contents. That may have cleared setuid or setgid, and the
// kernel expects only a new size and times. Dropping attributes takes no lock that a request holds.
func (f *filesystem) recheckPrivileges(id vault.ID) {
	if f.isPrivileged(id) {
		f.kernel.dropInode(f.node(id), attributesOnly, 0)
	}
}

// dropPrivilegesFor is for the changes that, unlike a write, do not say whether their caller may keep
// setuid and setgid.
func (f *filesystem) dropPrivilegesFor(in *fuse.InHeader, id vault.ID) error {
	if in.Uid == 0 || !f.isPrivileged(id) {
		return nil
	}
	_, err := f.tree.SetAttr(id, vault.AttrChange{DropPrivileges: true})
	return err
}

// allocateSteps gives each mode of fallocate(2). Zeroing allocates first, so that a limit refuses
// it before any data is gone.
var allocateSteps = map[uint32][]vault.AllocateMode{
	0:                         {vault.Extend},
	unix.FALLOC_FL_KEEP_SIZE:  {vault.Reserve},
	unix.FALLOC_FL_ZERO_RANGE: {vault.Extend, vault.Punch, vault.Reserve},
	unix.FALLOC_FL_KEEP_SIZE | unix.FALLOC_FL_ZERO_RANGE: {vault.Reserve, vault.Punch, vault.Reserve},
	unix.FALLOC_FL_KEEP_SIZE | unix.FALLOC_FL_PUNCH_HOLE: {vault.Punch},
}

func (f *filesystem) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	steps, known := allocateSteps[in.Mode]
	if !known {
		return fuse.ENOTSUP
	}
	h := f.handles.get(in.Fh)
	defer f.changed(h)
	if err := f.dropPrivilegesFor(&in.InHeader, h.id); err != nil {
		return f.status(err)
	}
	for _, mode := range steps {
		if err := h.file.Allocate(int64(in.Offset), int64(in.Length), mode); err != nil {
			return f.status(err)
		}
	}
	return fuse.OK
}

func (f *filesystem) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	offset, err := f.handles.get(in.Fh).file.Next(in.Whence == unix.SEEK_HOLE, int64(in.Offset))
	if errors.Is(err, io.EOF) {
		return fuse.Status(syscall.ENXIO)
	}
	out.Offset = uint64(offset)
	return f.status(err)
}

// CopyFileRange spares the data two trips through the kernel. Like write, it may stop short.
func (f *filesystem) CopyFileRange(_ <-chan struct{}, in *fuse.CopyFileRangeIn) (uint32, fuse.Status) {
	const mostAtOnce = 64 * MaxRequest
	from, to := f.handles.get(in.FhIn).file, f.handles.get(in.FhOut)
	defer f.changed(to)
	if err := f.dropPrivilegesFor(&in.InHeader, to.id); err != nil {
		return 0, f.status(err)
	}
	wanted := int64(min(in.Len, mostAtOnce))
	buffer := make([]byte, min(wanted, MaxRequest/4))
	var copied int64
	for copied < wanted {
		n, err := from.ReadAt(buffer[:min(wanted-copied, int64(len(buffer)))], int64(in.OffIn)+copied)
		if n > 0 {
			_, err = to.file.Write(buffer[:n], int64(in.OffOut)+copied, 0)
		}
		if errors.Is(err, io.EOF) || (err != nil && copied > 0) {
			break
		} else if err != nil {
			return 0, f.status(err)
		}
		copied += int64(n)
	}
	if to.synchronous {
		return uint32(copied), f.status(to.file.Sync())
	}
	return uint32(copied), fuse.OK
}
