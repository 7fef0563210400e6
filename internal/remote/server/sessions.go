package server

import (
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"time"

	"ticketfs/internal/peer"
	"ticketfs/vault"
)

const (
	// sessionIdle is longer than a client's lease, so that a dropped connection costs it nothing.
	sessionIdle = 45 * time.Second
	// At these numbers the session idle longest is ended. A client that is still there logs in again.
	maxSessions        = 20_000
	maxSessionsPerPeer = 2000
	// These keep one client, or one address, from taking all of the server's turns.
	callsPerSession = 32
	callsPerPeer    = 256
)

// Session is one login by another process.
type Session struct {
	View *vault.View
	// Root and Path are those of a mount.
	Root vault.ID
	Path string

	token   string
	peer    peer.Peer
	turns   chan struct{}
	share   *share
	backlog backlog
	kept    keptFiles
	// stopFollowing is nil for a session that is not told of changes.
	stopFollowing func()

	// Guarded by sessions.mu.
	calls    int
	lastCall time.Time
	expiry   *time.Timer
}

// share is what the sessions of one peer have in common.
type share struct {
	turns    chan struct{}
	sessions int // guarded by sessions.mu
}

type sessions struct {
	mu      sync.Mutex
	byToken map[string]*Session
	shares  map[peer.Peer]*share
	ending  sync.WaitGroup
}

func (t *sessions) add(s *Session) {
	s.token, s.turns, s.lastCall = rand.Text(), make(chan struct{}, callsPerSession), time.Now()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.makeRoom(s.peer)
	if s.share = t.shares[s.peer]; s.share == nil {
		s.share = &share{turns: make(chan struct{}, callsPerPeer)}
	}
	s.share.sessions++
	t.byToken[s.token], t.shares[s.peer] = s, s.share
	s.expiry = time.AfterFunc(sessionIdle, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if s.calls == 0 {
			t.remove(s)
		}
	})
}

func (t *sessions) makeRoom(newcomer peer.Peer) {
	if len(t.byToken) < maxSessionsPerPeer {
		return
	}
	rivals := slices.Collect(maps.Values(t.byToken))
	if own := slices.DeleteFunc(slices.Clone(rivals), func(s *Session) bool { return s.peer != newcomer }); len(own) >= maxSessionsPerPeer {
		rivals = own
	} else if len(rivals) < maxSessions {
		return
	}
	t.remove(slices.MinFunc(rivals, func(a, b *Session) int { return a.lastCall.Compare(b.lastCall) }))
}

// remove needs t.mu held.
func (t *sessions) remove(s *Session) {
	if t.byToken[s.token] == nil {
		return
	}
	delete(t.byToken, s.token)
	t.leaveShare(s)
	s.expiry.Stop()
	t.ending.Go(func() {
		if s.stopFollowing != nil {
			s.stopFollowing()
		}
		s.kept.closeAll()
	})
}

// leaveShare needs t.mu held. An ended session keeps its place until its last call has ended too, or
// logging out would buy a peer new turns.
func (t *sessions) leaveShare(s *Session) {
	if s.calls > 0 {
		return
	}
	if s.share.sessions--; s.share.sessions == 0 {
		delete(t.shares, s.peer)
	}
}

// enter returns nil for a session used from another address: host restrictions were checked for that one.
func (t *sessions) enter(token string, from peer.Peer) *Session {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.byToken[token]
	if s == nil || s.peer != from {
		return nil
	}
	s.calls, s.lastCall = s.calls+1, time.Now()
	return s
}

func (t *sessions) leave(s *Session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s.calls--; t.byToken[s.token] == nil {
		t.leaveShare(s)
	} else if s.calls == 0 {
		s.expiry.Reset(sessionIdle)
	}
}

func (t *sessions) end(s *Session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(s)
}

func (t *sessions) endAll() {
	t.mu.Lock()
	for _, s := range t.byToken {
		t.remove(s)
	}
	t.mu.Unlock()
	t.ending.Wait()
}

func (t *sessions) count() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.byToken)
}
