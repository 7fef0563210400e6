package server

import (
	"sync"

	"ticketfs/vault"
)

// maxKept bounds the descriptors that a session can tie up. Further files still work, but are not
// kept if they are deleted.
const maxKept = 1024

// keptFiles holds a session's open files, so that deleting one does not take it from the client.
// Nobody hears if closing one fails, so a client whose writes are staged flushes first.
type keptFiles struct {
	mu     sync.Mutex
	files  map[uint64]vault.File
	closed bool
}

// keep takes over file.
func (k *keptFiles) keep(number uint64, file vault.File) {
	k.mu.Lock()
	spare := file
	if number != 0 && !k.closed && len(k.files) < maxKept {
		if k.files == nil {
			k.files = map[uint64]vault.File{}
		}
		spare, k.files[number] = k.files[number], file
	}
	k.mu.Unlock()
	if spare != nil {
		_ = spare.Close()
	}
}

func (k *keptFiles) close(number uint64) {
	k.mu.Lock()
	file := k.files[number]
	delete(k.files, number)
	k.mu.Unlock()
	if file != nil {
		_ = file.Close()
	}
}

func (k *keptFiles) closeAll() {
	k.mu.Lock()
	files := k.files
	k.files, k.closed = nil, true
	k.mu.Unlock()
	for _, file := range files {
		_ = file.Close()
	}
}
