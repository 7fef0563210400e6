package pgkv

import (
	"context"
	"sync"
	"time"
)

// leaseLength is how long a server that has not heard from the database goes on answering from its
// caches. It is also how long calls wait for the database to come back.
const leaseLength = 10 * time.Second

// lease is the server's knowledge that it had every commit a short while ago.
type lease struct {
	mu    sync.Mutex
	until time.Time
	timer *time.Timer
	// ctx ends with the lease.
	ctx    context.Context
	cancel context.CancelFunc
	ended  bool
}

func (l *lease) start(asOf time.Time, onLapse func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.until = asOf.Add(leaseLength)
	l.ctx, l.cancel = context.WithCancel(context.Background())
	l.timer = time.AfterFunc(time.Until(l.until), func() {
		l.mu.Lock()
		lapsed := !l.ended && !time.Now().Before(l.until)
		if lapsed {
			l.cancel()
		}
		l.mu.Unlock()
		if lapsed {
			onLapse()
		}
	})
}

// renew takes the time when the answered query was sent, so a slow answer cannot stretch the lease.
// It reports whether the lease had lapsed.
func (l *lease) renew(asOf time.Time) (regained bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	until := asOf.Add(leaseLength)
	if l.ended || until.Before(l.until) || until.Before(time.Now()) {
		return false
	}
	regained = l.ctx.Err() != nil || l.until.Before(time.Now())
	if l.ctx.Err() != nil {
		l.ctx, l.cancel = context.WithCancel(context.Background())
	}
	l.until = until
	l.timer.Reset(time.Until(until))
	return regained
}

func (l *lease) held() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.ended && time.Now().Before(l.until)
}

func (l *lease) context() context.Context {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.ctx
}

func (l *lease) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ended = true
	l.timer.Stop()
	l.cancel()
}
