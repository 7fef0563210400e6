package kv

import "errors"

// ErrUnreachable means that the engine's server did not answer in time. A change that fails so may
// have been made all the same.
var ErrUnreachable = errors.New("the catalog's database does not answer: check that it is running and can be reached")

// Shared is an engine that other processes change too. A View shows their commits within a second,
// or fails once the engine has lost touch with them. Updates and snapshots see them all.
type Shared interface {
	Store
	// Refresh has the next View show every commit so far, if that can be done at once.
	Refresh()
}

// Follower is to other processes' commits what OnCommit is to one's own. No View runs meanwhile.
type Follower interface {
	Changed([]Write)
	// Missed says that anything may have changed.
	Missed()
}

// Write is a commit's change to one key. A nil value stands for no key.
type Write struct {
	Key           string
	Before, After []byte
}

// Distant is a Reader for which each read is a round trip.
type Distant interface {
	// Expect fetches keys together that are about to be read one by one.
	Expect(keys []string) error
}
