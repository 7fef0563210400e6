package remote

import (
	"context"
	"errors"
	"sync"
	"time"

	"ticketfs/vault"
)

// regainWithin is how long a call waits for a lease that has ended. It covers one attempt to reconnect.
const regainWithin = 2 * lastPause

// lease is the client's knowledge that it has heard from the server lately. Caches may be used, and
// calls wait for answers, only while it lasts: one deadline serves both.
type lease struct {
	length  time.Duration
	silence error
	// onEnd drops the caches.
	onEnd func()

	mu      sync.Mutex
	session string
	until   time.Time
	timer   *time.Timer
	// ctx ends with the lease, and says why.
	ctx    context.Context
	cancel context.CancelCauseFunc
	reason error
	// changed is closed whenever a waiting call should look again.
	changed chan struct{}
}

func (l *lease) init(length time.Duration, onEnd func()) {
	l.length, l.onEnd, l.changed = length, onEnd, make(chan struct{})
	l.silence = vault.Unreachable.Errorf("the vault's server has not answered for %v: check that it is running and can be reached", length)
	l.reason = l.silence
	l.timer = time.AfterFunc(length, func() {
		if !l.held() {
			l.end(l.silence)
		}
	})
	l.timer.Stop()
}

func (l *lease) held() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.reason == nil && time.Now().Before(l.until)
}

// renew takes the time when the answered request was sent, so a slow answer cannot stretch the lease.
func (l *lease) renew(session string, sent time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.until = sent.Add(l.length)
	l.timer.Reset(time.Until(l.until))
	if l.reason == nil && l.session == session {
		return
	}
	if l.reason != nil {
		l.ctx, l.cancel = context.WithCancelCause(context.Background())
	}
	l.session, l.reason = session, nil
	l.announce()
}

func (l *lease) end(reason error) {
	l.mu.Lock()
	wasHeld := l.reason == nil
	if l.reason = reason; wasHeld {
		l.cancel(reason)
		l.timer.Stop()
		l.announce()
	}
	l.mu.Unlock()
	if wasHeld {
		l.onEnd()
	}
}

func (l *lease) announce() {
	close(l.changed)
	l.changed = make(chan struct{})
}

func (l *lease) currentSession() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.session
}

func (l *lease) loseSession(session string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.session == session {
		l.session = ""
	}
}

// await returns a session other than the stale one, and a context that ends with the lease.
func (l *lease) await(stale string) (context.Context, string, error) {
	var giveUp <-chan time.Time
	for {
		l.mu.Lock()
		ctx, session, reason, changed := l.ctx, l.session, l.reason, l.changed
		l.mu.Unlock()
		switch {
		case reason == nil && session != "" && session != stale:
			return ctx, session, nil
		case reason != nil && !errors.Is(reason, l.silence):
			return nil, "", reason
		case reason != nil && giveUp == nil:
			giveUp = time.After(regainWithin)
		}
		select {
		case <-changed:
		case <-giveUp:
			return nil, "", l.silence
		}
	}
}
