package dnscache

import (
	"context"
	"net/netip"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// fakeDNS answers its nth query with 192.0.2.n, or not at all while it is down.
type fakeDNS struct {
	queries atomic.Int32
	down    atomic.Bool
}

func (d *fakeDNS) lookUp(ctx context.Context, _, _ string) ([]netip.Addr, error) {
	n := d.queries.Add(1)
	if d.down.Load() {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return []netip.Addr{netip.AddrFrom4([4]byte{192, 0, 2, byte(n)})}, nil
}

func expectAfter(t *testing.T, pause time.Duration, c *Cache, want string) {
	t.Helper()
	time.Sleep(pause)
	got := "unknown"
	if addresses, known := c.Known("lab"); len(addresses) > 0 {
		got = addresses[0].String()
	} else if known {
		got = "none"
	}
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAnAnswerIsKeptForAMinuteAndRenewedWhileInUse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(new(fakeDNS).lookUp)
		expectAfter(t, 0, c, "unknown")
		c.Learn("lab")
		expectAfter(t, 45*time.Second, c, "192.0.2.1")
		expectAfter(t, 10*time.Second, c, "192.0.2.1")
		expectAfter(t, 10*time.Second, c, "192.0.2.2")
		expectAfter(t, time.Minute, c, "unknown")
	})
}

func TestAnOutageNeitherShortensNorLengthensAnAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dns := new(fakeDNS)
		c := New(dns.lookUp)
		c.Learn("lab")
		dns.down.Store(true)
		expectAfter(t, 51*time.Second, c, "192.0.2.1")
		expectAfter(t, 8*time.Second, c, "192.0.2.1")
		expectAfter(t, time.Second, c, "unknown")
		c.Learn("lab")
		expectAfter(t, 4*time.Second, c, "none")
		expectAfter(t, time.Second, c, "unknown")
	})
}

func TestNamesAreResolvedSideBySideAndOnceEach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dns, began := new(fakeDNS), time.Now()
		dns.down.Store(true)
		New(dns.lookUp).Learn("a", "b", "a", "c")
		if waited := time.Since(began); waited != timeout || dns.queries.Load() != 3 {
			t.Errorf("%d queries took %v", dns.queries.Load(), waited)
		}
	})
}
