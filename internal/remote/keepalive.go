package remote

import (
	"context"
	"errors"
	"time"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// Pauses between attempts grow from the first to the last.
const (
	firstPause   = 10 * time.Millisecond
	lastPause    = 500 * time.Millisecond
	refusedPause = 3 * time.Second
	// A password that has become wrong counts as a guess, and would slow all others at this address.
	wrongPasswordPause = time.Minute
)

func (c *Client) login(ctx context.Context) (*wire.LoginResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, c.config.Timeout)
	defer cancel()
	sent := time.Now()
	welcome, err := c.sessions.Login(ctx, c.config.Login)
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return nil, c.lease.silence
	} else if err != nil {
		return nil, wire.DecodeError(err)
	}
	if c.Welcome != nil {
		if welcome.VaultId != c.Welcome.VaultId {
			return nil, vault.Failed.Errorf("the server now serves another vault: mount it again")
		}
		c.config.OnChanges([]vault.Change{{Kind: vault.AllChanged}}) // Nobody told the new session what it missed.
	}
	c.config.Login.Resume = welcome.Proof
	c.metered.Store(welcome.Metered)
	c.staged.Store(welcome.Staged)
	c.logins.Add(1)
	c.lease.renew(welcome.Session, sent)
	return welcome, nil
}

// poll applies the changes after position, and returns the next position.
func (c *Client) poll(ctx context.Context, session string, position uint64, wait time.Duration) (uint64, error) {
	ctx, cancel := context.WithTimeout(withLabels(ctx, labels{session: session, repeated: true}), wait+c.config.Timeout/2)
	defer cancel()
	sent := time.Now()
	answer, err := c.sessions.Poll(ctx, &wire.PollRequest{Position: position, WaitMilliseconds: uint32(wait.Milliseconds())})
	if err != nil {
		return position, wire.DecodeError(err)
	}
	c.metered.Store(answer.Metered)
	if len(answer.Changes) > 0 {
		changes := make([]vault.Change, len(answer.Changes))
		for i, change := range answer.Changes {
			changes[i] = change.Decode()
		}
		c.config.OnChanges(changes)
	}
	c.lease.renew(session, sent)
	return answer.Position, nil
}

// keepAlive polls for as long as the client lives, and logs in again when the server has forgotten it.
func (c *Client) keepAlive(ctx context.Context) {
	defer close(c.stopped)
	var position uint64
	var refusedFor time.Duration
	for wait, pause := c.config.Timeout/6, firstPause; ctx.Err() == nil; {
		var err error
		if session := c.lease.currentSession(); session != "" {
			if position, err = c.poll(ctx, session, position, wait); errors.Is(err, wire.NoSession) {
				c.lease.loseSession(session)
				continue
			}
		} else {
			position = 0
			_, err = c.login(ctx)
		}
		switch {
		case err == nil || ctx.Err() != nil:
			wait, pause, refusedFor = c.config.Timeout/6, firstPause, 0
			continue
		case errors.Is(err, vault.Throttled):
			pause = lastPause // It says nothing of this client's access, and calls can wait for the lease.
		case !errors.Is(err, vault.Unreachable):
			c.lease.end(err)
			if pause = refusedPause; errors.Is(err, vault.Denied) && len(c.config.Login.Password) > 0 {
				refusedFor = min(max(refusedPause, 2*refusedFor), wrongPasswordPause)
				pause = refusedFor
			}
		case c.config.NoReconnect:
			c.lease.end(vault.Unreachable.Errorf("the vault's daemon has stopped: run the command again"))
			return
		}
		sleep(ctx, pause)
		// The first answer after trouble should come at once, since callers are waiting for it.
		wait, pause = 0, min(2*pause, lastPause)
	}
}

func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
}
