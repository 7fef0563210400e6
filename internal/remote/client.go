// Package remote is the client of the wire protocol: addresses, the session and its lease, and retries.
// Its subpackages hold the server, and the vault.Tree that a mount builds on the client.
package remote

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// MaxTimeout is the longest that a client may go without hearing from its server.
// It is also how long a mount that is cut off may go on serving from its caches.
const MaxTimeout = 30 * time.Second

const (
	// slots is how many changes may be under way at once.
	slots       = 32
	maxResponse = 64 << 20
)

// Config says whom to connect to, and as whom.
type Config struct {
	Address Address
	Login   *wire.LoginRequest
	// Timeout is at most MaxTimeout, which zero stands for.
	Timeout time.Duration
	// NoReconnect is for a daemon started on demand, which nobody will start again.
	NoReconnect bool
	// OnChanges is told what caches must drop. It must not wait for a call.
	OnChanges func([]vault.Change)
}

// Client is a session with a server. Use its services through Ask, Change, Call and Each.
type Client struct {
	Tree     wire.TreeClient
	Files    wire.FilesClient
	Paths    wire.PathsClient
	Accounts wire.AccountsClient
	Tokens   wire.TokensClient
	Zones    wire.ZonesClient
	Sharing  wire.SharingClient
	Search   wire.SearchClient
	Upkeep   wire.UpkeepClient
	Daemon   wire.DaemonClient
	// Welcome is the answer to the first login.
	Welcome *wire.LoginResponse

	config    Config
	sessions  wire.SessionsClient
	transport *http.Transport
	lease     lease
	metered   atomic.Bool
	staged    atomic.Bool
	logins    atomic.Uint64

	freeSlots   chan uint8
	lastRequest atomic.Uint64

	stop    context.CancelFunc
	stopped chan struct{}
}

// Connect logs in. It does not retry, so that a wrong address or ticket is reported at once.
func Connect(config Config) (*Client, error) {
	if config.Timeout <= 0 || config.Timeout > MaxTimeout {
		config.Timeout = MaxTimeout
	}
	if config.OnChanges == nil {
		config.OnChanges = func([]vault.Change) {}
	}
	config.Login.Client = rand.Text()
	c := newClient(config)
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	var err error
	if c.Welcome, err = c.login(ctx); err != nil {
		stop()
		c.transport.CloseIdleConnections()
		return nil, err
	}
	go c.keepAlive(ctx)
	return c, nil
}

func newClient(config Config) *Client {
	transport, base := config.Address.transport(config.Timeout)
	// A redirect could lead the session to another host.
	web := &http.Client{Transport: labeller{transport}, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	options := connect.WithClientOptions(connect.WithReadMaxBytes(maxResponse), connect.WithAcceptCompression("gzip", nil, nil))
	c := &Client{
		Tree: wire.NewTreeClient(web, base, options), Files: wire.NewFilesClient(web, base, options),
		Paths: wire.NewPathsClient(web, base, options), Accounts: wire.NewAccountsClient(web, base, options),
		Tokens: wire.NewTokensClient(web, base, options), Zones: wire.NewZonesClient(web, base, options),
		Sharing: wire.NewSharingClient(web, base, options), Upkeep: wire.NewUpkeepClient(web, base, options),
		Daemon: wire.NewDaemonClient(web, base, options), sessions: wire.NewSessionsClient(web, base, options),
		Search: wire.NewSearchClient(web, base, options),
		config: config, transport: transport, freeSlots: make(chan uint8, slots), stopped: make(chan struct{}),
	}
	c.lease.init(config.Timeout, func() { config.OnChanges([]vault.Change{{Kind: vault.AllChanged}}) })
	for slot := range uint8(slots) {
		c.freeSlots <- slot
	}
	return c
}

// Leased reports whether cached answers may be used.
func (c *Client) Leased() bool { return c.lease.held() }

// Metered reports whether each open must go to the server.
func (c *Client) Metered() bool { return c.metered.Load() }

// Staged reports whether a write is safe only once its file has been flushed.
func (c *Client) Staged() bool { return c.staged.Load() }

// Logins counts the sessions so far. A new one keeps none of the files that the last one kept.
func (c *Client) Logins() uint64 { return c.logins.Load() }

// Close logs out, without waiting long for a server that is gone.
func (c *Client) Close() {
	c.stop()
	<-c.stopped
	if session := c.lease.currentSession(); session != "" && c.lease.held() {
		ctx, cancel := context.WithTimeout(withLabels(context.Background(), labels{session: session, repeated: true}), time.Second)
		defer cancel()
		_, _ = c.sessions.Logout(ctx, &wire.Empty{}) // Otherwise the session times out.
	}
	c.lease.end(errors.New("the connection is closed"))
	c.transport.CloseIdleConnections()
}

// labels are the headers of one attempt at a call.
type labels struct {
	session, request string
	// repeated says that the caller will try again by itself.
	repeated bool
}

type labelsKey struct{}

func withLabels(ctx context.Context, l labels) context.Context {
	return context.WithValue(ctx, labelsKey{}, l)
}

type labeller struct{ next http.RoundTripper }

func (t labeller) RoundTrip(r *http.Request) (*http.Response, error) {
	if l, has := r.Context().Value(labelsKey{}).(labels); has {
		r = r.Clone(r.Context())
		r.Header.Set(wire.SessionHeader, l.session)
		if l.request != "" {
			r.Header.Set(wire.RequestHeader, l.request)
		}
		if l.repeated {
			r.GetBody = nil // net/http's own second try races with its first, when a server is stopping.
		}
	}
	return t.next.RoundTrip(r)
}
