package passwords

import (
	"crypto/sha256"
	"sync"
	"time"
)

const (
	rememberFor  = time.Minute
	rememberMost = 1000
)

// Recent remembers right passwords briefly, for HTTP clients that send theirs with every request.
// The zero value is ready for use.
type Recent struct {
	mu    sync.Mutex
	right map[[sha256.Size]byte]bool
}

// Matches is the function of that name. A new password has a new hash, so an old one is never found here.
func (r *Recent) Matches(hash, password string) bool {
	key := sha256.Sum256([]byte(hash + "\x00" + password))
	r.mu.Lock()
	known := r.right[key]
	r.mu.Unlock()
	if known || !Matches(hash, password) {
		return known
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.right == nil {
		r.right = map[[sha256.Size]byte]bool{}
	}
	if len(r.right) < rememberMost {
		r.right[key] = true
		time.AfterFunc(rememberFor, func() {
			r.mu.Lock()
			defer r.mu.Unlock()
			delete(r.right, key)
		})
	}
	return true
}
