package fs

import (
	"errors"
	"io"
	"sync"

	"ticketfs/vault"
)

// maxPushed is about where copying a file that may never be read costs more than the request it saves.
const maxPushed = 128 << 10

var pushBuffers = sync.Pool{New: func() any { return new([maxPushed]byte) }}

// push puts a small file in the page cache at its first open. That saves a READ, and the GETATTR that
// the kernel follows one with, for the sake of atime.
//
// Pushed pages must not land after the invalidation that was meant for them. So invalidating, and the
// first change to a file through this mount, wait for the pushes under way.
func (f *filesystem) push(h *handle) {
	f.pushing.RLock()
	defer f.pushing.RUnlock()
	if !f.inodes.claimPush(h.id) {
		return
	}
	buffer := pushBuffers.Get().(*[maxPushed]byte)
	defer pushBuffers.Put(buffer)
	// If the read fails, so will the program's own.
	if n, err := h.file.ReadAt(buffer[:], 0); n > 0 && errors.Is(err, io.EOF) {
		f.kernel.storePages(f.node(h.id), buffer[:n])
	}
}

// afterPushes runs work once no push is under way.
func (f *filesystem) afterPushes(work func()) {
	f.pushing.Lock()
	defer f.pushing.Unlock()
	work()
}

// aboutToChange rules out pushing a file from now on.
func (f *filesystem) aboutToChange(id vault.ID) {
	f.afterPushes(func() { f.inodes.change(id, func(n *inode) { n.pushable = false }) })
}

func (t *inodes) claimPush(id vault.ID) (claimed bool) {
	t.change(id, func(n *inode) { claimed, n.pushable = n.pushable, false })
	return claimed
}
