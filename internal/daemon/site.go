package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"log"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/sirupsen/logrus"

	"ticketfs/internal/httpview"
	"ticketfs/internal/peer"
	"ticketfs/internal/remote/server"
	"ticketfs/internal/rest"
	"ticketfs/internal/web"
	"ticketfs/internal/wire"
)

// The limits on what a client can hold.
const (
	maxConnections = 4096
	maxHeaderBytes = 32 << 10
	headerTimeout  = 10 * time.Second
	stallTimeout   = 30 * time.Second
	idleTimeout    = 2 * time.Minute
)

// site is one set of listeners, with the sessions that came in through them.
type site struct {
	http      *http.Server
	protocol  *server.Server
	addresses *wire.Addresses
	opened    time.Time
	close     func()
}

type siteConfig struct {
	// Either listener may be nil.
	network, sockets net.Listener
	tls              *tls.Config
	proxies          peer.Proxies
	addresses        *wire.Addresses
	// url starts links. pinnedKey is the public key that they pin, if they do.
	url       string
	pinnedKey []byte
	rest      rest.Config
	// private is for the socket in the vault's folder. Its commands may be as slow as a pager.
	private bool
}

func (d *daemon) openSite(config siteConfig) *site {
	s := &site{protocol: server.New(d.vault, d, &d.sent), addresses: config.addresses, opened: time.Now()}
	handler := config.proxies.Trust(d.routes(s, config))
	if !config.private {
		handler = peer.CutStalled(stallTimeout, handler)
	}
	s.http = newHTTPServer(handler, config.tls, d.Log)
	var serving sync.WaitGroup
	serve := func(serve func() error) {
		serving.Go(func() {
			// EINVAL is from a listener that `serve` has shut down as it ends, before this has heard of that.
			if err := serve(); !errors.Is(err, http.ErrServerClosed) && !errors.Is(err, syscall.EINVAL) {
				d.Log.WithError(err).Error("a listener failed")
			}
		})
	}
	if config.sockets != nil {
		serve(func() error { return s.http.Serve(limitListener(config.sockets, maxConnections)) })
	}
	if network, isTCP := config.network.(*net.TCPListener); isTCP {
		listener := limitListener(network, maxConnections)
		if config.tls != nil {
			listener = tls.NewListener(listener, config.tls)
		}
		serve(func() error { return s.http.Serve(listener) })
	}
	s.close = sync.OnceFunc(func() {
		_ = s.http.Close() // It only reports on listeners that are being given up.
		serving.Wait()
		s.protocol.Close()
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.sites, s)
	})
	d.mu.Lock()
	defer d.mu.Unlock()
	d.sites[s] = true
	return s
}

func (d *daemon) routes(s *site, config siteConfig) http.Handler {
	served := httpview.Site{Vault: d.vault, Log: d.Log, URL: config.url, PublicKey: config.pinnedKey}
	links, api := web.New(served), rest.New(served, config.rest)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer d.use.begin()()
		switch path := r.URL.Path; {
		case server.Handles(path):
			d.observe("wire", s.protocol, w, r)
		case rest.Handles(path):
			d.observe("rest", api, w, r)
		case path == "/healthz":
			d.healthPage(w, r)
		case path == "/metrics":
			d.observe("metrics", d.metricsPage(served), w, r)
		default:
			d.observe("web", links, w, r)
		}
	})
}

func newHTTPServer(handler http.Handler, config *tls.Config, logger logrus.FieldLogger) *http.Server {
	s := &http.Server{
		Handler: handler, TLSConfig: config, ConnContext: peer.Identify, Protocols: new(http.Protocols),
		ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: log.New(strangersLog{logger}, "", 0),
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams: 128, SendPingTimeout: stallTimeout, WriteByteTimeout: stallTimeout,
			// The defaults would hold an upload to a megabyte for each round trip.
			MaxReceiveBufferPerStream: 4<<20 - 1, MaxReceiveBufferPerConnection: 4<<20 - 1,
		},
	}
	s.Protocols.SetHTTP1(true)
	s.Protocols.SetHTTP2(true)
	s.Protocols.SetUnencryptedHTTP2(true)
	return s
}

// strangersLog keeps net/http's complaints about bad clients, which anyone can cause, out of the log.
type strangersLog struct{ log logrus.FieldLogger }

func (l strangersLog) Write(line []byte) (int, error) {
	if text := strings.TrimSpace(string(line)); strings.Contains(text, "panic") || strings.Contains(text, "Accept error") {
		l.log.Error(text)
	} else {
		l.log.Debug(text)
	}
	return len(line), nil
}

func (d *daemon) allSites() []*site {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Collect(maps.Keys(d.sites))
}

// closeSites lets the calls under way end first, if they are quick: they include the one that said stop.
func (d *daemon) closeSites() {
	ctx, cancel := context.WithTimeout(context.Background(), 250*time.Millisecond)
	defer cancel()
	var closing sync.WaitGroup
	for _, s := range d.allSites() {
		closing.Go(func() {
			_ = s.http.Shutdown(ctx) // Running out of time is expected: polls wait.
			s.close()
		})
	}
	closing.Wait()
}
