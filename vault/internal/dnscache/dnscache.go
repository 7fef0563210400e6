// Package dnscache resolves the names in host restrictions, and remembers the answers for a minute.
package dnscache

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
)

const (
	keepAnswer = time.Minute
	// An answer in use is renewed this long before it lapses, so that a busy mount never waits for DNS.
	renewAhead  = 10 * time.Second
	keepFailure = 5 * time.Second
	timeout     = 3 * time.Second
)

// LookUp has the shape of net.Resolver's LookupNetIP.
type LookUp func(ctx context.Context, network, name string) ([]netip.Addr, error)

// Cache is safe for concurrent use.
type Cache struct {
	lookUp  LookUp
	flights singleflight.Group

	mu      sync.Mutex
	answers map[string]answer
}

type answer struct {
	addresses []netip.Addr
	lapses    time.Time
	renewing  bool
}

// New returns an empty cache.
func New(lookUp LookUp) *Cache { return &Cache{lookUp: lookUp, answers: map[string]answer{}} }

// Known returns a name's addresses without waiting. If it reports false, call Learn and ask again.
func (c *Cache) Known(name string) ([]netip.Addr, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	a := c.answers[name]
	left := time.Until(a.lapses)
	if left <= 0 {
		return nil, false
	}
	if left < renewAhead && len(a.addresses) > 0 && !a.renewing {
		a.renewing = true
		c.answers[name] = a
		go c.Learn(name)
	}
	return a.addresses, true
}

// Learn resolves names side by side. A name that does not resolve has no addresses.
func (c *Cache) Learn(names ...string) {
	var flights []<-chan singleflight.Result
	for _, name := range names {
		flights = append(flights, c.flights.DoChan(name, func() (any, error) {
			c.resolve(name)
			return struct{}{}, nil
		}))
	}
	for _, flight := range flights {
		<-flight
	}
}

func (c *Cache) resolve(name string) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	addresses, err := c.lookUp(ctx, "ip", name)
	now := time.Now()

	c.mu.Lock()
	defer c.mu.Unlock()
	for known, a := range c.answers {
		if now.After(a.lapses) {
			delete(c.answers, known)
		}
	}
	if err == nil {
		c.answers[name] = answer{addresses: addresses, lapses: now.Add(keepAnswer)}
	} else if _, stillGood := c.answers[name]; !stillGood {
		c.answers[name] = answer{lapses: now.Add(keepFailure)}
	}
}
