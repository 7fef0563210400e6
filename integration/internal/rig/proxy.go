package rig

import (
	"bytes"
	"net"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// ProxyOptions describe the link that a Proxy stands for.
type ProxyOptions struct {
	// Target is the server's HOST:PORT, or any URL on it.
	Target string
	// Delay is added in each direction, so a round trip takes twice that. It does not limit throughput,
	// and connecting takes no round trip.
	Delay time.Duration
	// Source is the address that the server sees, such as 127.0.0.2. Empty leaves it to the kernel.
	Source string
}

// Proxy relays TCP on loopback, and can be a slow or a broken network.
type Proxy struct {
	delay    time.Duration
	target   string
	dialer   net.Dialer
	listener net.Listener
	running  sync.WaitGroup

	mu      sync.Mutex
	changed *sync.Cond
	links   map[*link]bool
	closed  bool
	frozen  bool
	carried int64
	// tripped is closed, and the proxy frozen, once carried reaches freezeAt.
	freezeAt int64
	tripped  chan struct{}
	// lost goes to the first link whose client sends marker.
	marker []byte
	lost   chan struct{}
}

// link is one client's connection, and the one made for it.
type link struct {
	client, server *net.TCPConn
	// lost is set on a link whose answers are thrown away, and is closed at the first.
	lost     chan struct{}
	noteLoss sync.Once
	cut      atomic.Bool
}

// StartProxy listens on a free port of 127.0.0.1.
func StartProxy(options ProxyOptions) (*Proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &Proxy{delay: options.Delay, target: hostOf(options.Target), listener: listener, links: map[*link]bool{}}
	p.changed = sync.NewCond(&p.mu)
	if options.Source != "" {
		p.dialer.LocalAddr = &net.TCPAddr{IP: net.ParseIP(options.Source)}
	}
	p.running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			p.running.Go(func() { p.relay(client.(*net.TCPConn)) })
		}
	})
	return p, nil
}

func hostOf(address string) string {
	if parsed, err := url.Parse(address); err == nil && parsed.Host != "" {
		return parsed.Host
	}
	return address
}

// Addr returns the proxy's HOST:PORT.
func (p *Proxy) Addr() string { return p.listener.Addr().String() }

// Via returns a URL or link of the target that leads through the proxy.
func (p *Proxy) Via(link string) string { return strings.Replace(link, p.target, p.Addr(), 1) }

// Carried returns the bytes passed on so far, in both directions.
func (p *Proxy) Carried() (total int64) {
	p.update(func() { total = p.carried })
	return total
}

// Freeze holds all bytes back, and keeps connections open.
func (p *Proxy) Freeze() { p.update(func() { p.frozen = true }) }

// Thaw ends a freeze, and delivers what was held back.
func (p *Proxy) Thaw() { p.update(func() { p.frozen = false }) }

// FreezeAfter freezes once so many more bytes have passed, and then closes the channel.
func (p *Proxy) FreezeAfter(more int64) <-chan struct{} {
	tripped := make(chan struct{})
	p.update(func() { p.freezeAt, p.tripped = p.carried+more, tripped })
	return tripped
}

// LoseAnswerTo delivers the next request that has marker in it, and throws away all answers on its
// connection. It closes the channel once the server has answered. The client waits until Cut.
func (p *Proxy) LoseAnswerTo(marker string) <-chan struct{} {
	lost := make(chan struct{})
	p.update(func() { p.marker, p.lost = []byte(marker), lost })
	return lost
}

// Cut closes the present connections, and drops what they hold. New ones are still accepted.
func (p *Proxy) Cut() {
	p.update(func() {
		for l := range p.links {
			l.close()
		}
	})
}

// Close ends the proxy and its connections.
func (p *Proxy) Close() {
	_ = p.listener.Close() // It may have been closed before.
	p.update(func() { p.closed = true })
	p.Cut()
	p.running.Wait()
}

func (p *Proxy) update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	p.changed.Broadcast()
}

func (l *link) close() {
	l.cut.Store(true)
	_, _ = l.client.Close(), l.server.Close()
}

func (p *Proxy) relay(client *net.TCPConn) {
	defer client.Close()
	server, err := p.dialer.Dial("tcp", p.target)
	if err != nil {
		return
	}
	l := &link{client: client, server: server.(*net.TCPConn)}
	p.update(func() {
		if p.links[l] = true; p.closed {
			l.close()
		}
	})
	var directions sync.WaitGroup
	directions.Go(func() { p.pump(l, l.client, l.server) })
	directions.Go(func() { p.pump(l, l.server, l.client) })
	directions.Wait()
	p.update(func() { l.close(); delete(p.links, l) })
}

const parcelSize = 256 << 10

var parcels = sync.Pool{New: func() any { return new([parcelSize]byte) }}

// parcel is what one read returned, on its way.
type parcel struct {
	buffer *[parcelSize]byte
	size   int
	due    time.Time
}

// pump goes on reading while earlier bytes wait out their delay, as a long wire does.
func (p *Proxy) pump(l *link, from, to *net.TCPConn) {
	inFlight := 1
	if p.delay > 0 {
		inFlight = 1024
	}
	queue := make(chan parcel, inFlight)
	go func() {
		defer close(queue)
		for {
			buffer := parcels.Get().(*[parcelSize]byte)
			n, err := from.Read(buffer[:])
			if err != nil {
				return
			}
			queue <- parcel{buffer, n, time.Now().Add(p.delay)}
		}
	}()
	for next := range queue {
		time.Sleep(time.Until(next.due))
		if data := next.buffer[:next.size]; p.admit(l, from == l.client, data) {
			if _, err := to.Write(data); err != nil {
				p.update(l.close)
			}
		}
		parcels.Put(next.buffer)
	}
	p.admit(l, true, nil) // A frozen network hides a close too.
	_ = to.CloseWrite()
}

// admit waits out a freeze, and reports whether data is to be passed on.
func (p *Proxy) admit(l *link, isRequest bool, data []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.frozen && !l.cut.Load() {
		p.changed.Wait()
	}
	switch {
	case l.cut.Load():
		return false
	case isRequest && p.lost != nil && bytes.Contains(data, p.marker):
		l.lost, p.lost = p.lost, nil
	case !isRequest && l.lost != nil:
		l.noteLoss.Do(func() { close(l.lost) })
		return false
	}
	if p.carried += int64(len(data)); p.tripped != nil && p.carried >= p.freezeAt {
		close(p.tripped)
		p.frozen, p.tripped = true, nil
	}
	return true
}
