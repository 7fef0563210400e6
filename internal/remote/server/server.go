// Package server answers the wire protocol. Each handler converts its request, asks the session's
// vault.View, and converts the answer: the View is the judge of every rule.
package server

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"connectrpc.com/connect"

	"ticketfs/internal/peer"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

const (
	maxMessage = wire.MaxData + 64<<10
	// A login comes from a stranger, so it gets less.
	maxLogin = 16 << 10
	// callsAtOnce bounds the memory that calls hold. Further ones wait their turn.
	callsAtOnce = 1024
)

// Server serves one vault on one set of listeners.
type Server struct {
	vault    *vault.Vault
	routes   *http.ServeMux
	sessions sessions
	turns    chan struct{}
	sent     *atomic.Int64
	// running is shared by calls, so that Close can wait for them.
	running sync.RWMutex
	closed  bool
}

// New returns a server, which adds the bytes of contents that it sends to sent.
// The daemon's handlers may call SessionOf.
func New(v *vault.Vault, daemon wire.DaemonHandler, sent *atomic.Int64) *Server {
	s := &Server{vault: v, routes: http.NewServeMux(), turns: make(chan struct{}, callsAtOnce), sent: sent}
	s.sessions.byToken, s.sessions.shares = map[string]*Session{}, map[peer.Peer]*share{}
	options := connect.WithHandlerOptions(
		connect.WithReadMaxBytes(maxMessage),
		connect.WithCompression("gzip", nil, nil),
		connect.WithInterceptors(errorEncoder{}),
		// A web page cannot set this header on a request to another site.
		connect.WithRequireConnectProtocolHeader(),
	)
	s.routes.Handle(wire.NewSessionsHandler(sessionService{s}, options))
	s.routes.Handle(wire.NewTreeHandler(treeService{}, options))
	s.routes.Handle(wire.NewFilesHandler(fileService{s}, options))
	s.routes.Handle(wire.NewPathsHandler(pathService{}, options))
	s.routes.Handle(wire.NewAccountsHandler(accountService{}, options))
	s.routes.Handle(wire.NewTokensHandler(tokenService{}, options))
	s.routes.Handle(wire.NewZonesHandler(zoneService{}, options))
	s.routes.Handle(wire.NewSharingHandler(sharingService{}, options))
	s.routes.Handle(wire.NewSearchHandler(searchService{}, options))
	s.routes.Handle(wire.NewUpkeepHandler(upkeepService{}, options))
	s.routes.Handle(wire.NewDaemonHandler(daemon, options))
	return s
}

// Handles reports whether a URL path belongs to the protocol.
func Handles(path string) bool { return strings.HasPrefix(path, "/ticketfs.v1.") }

// call is what a handler needs to know of its request.
type call struct {
	session *Session
	view    *vault.View
}

type callKey struct{}

func callOf(ctx context.Context) call {
	c, _ := ctx.Value(callKey{}).(call)
	return c
}

// SessionOf returns the session of the call that ctx belongs to.
func SessionOf(ctx context.Context) *Session { return callOf(ctx).session }

func viewOf(ctx context.Context) *vault.View { return callOf(ctx).view }

var errNoSession = wire.NoSession.Errorf("the session has ended: log in again")

// ServeHTTP finds the session before any of the body is read.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.running.RLock()
	defer s.running.RUnlock()
	if s.closed {
		http.Error(w, "the server is stopping", http.StatusServiceUnavailable)
		return
	}
	if r.URL.Path == wire.SessionsLoginProcedure {
		http.MaxBytesHandler(s.routes, maxLogin).ServeHTTP(w, r)
		return
	}
	session := s.sessions.enter(r.Header.Get(wire.SessionHeader), peer.From(r.Context()))
	if session == nil {
		refuse(w, r, errNoSession)
		return
	}
	defer s.sessions.leave(session)
	view, err := requestView(session.View, r.Header.Get(wire.RequestHeader))
	if err != nil {
		refuse(w, r, err)
		return
	}
	// A lease must be renewed however busy the server is.
	if r.URL.Path != wire.SessionsPollProcedure {
		for _, turns := range []chan struct{}{session.turns, session.share.turns, s.turns} {
			select {
			case turns <- struct{}{}:
				defer func() { <-turns }()
			case <-r.Context().Done():
				return
			}
		}
	}
	s.routes.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), callKey{}, call{session, view})))
}

func refuse(w http.ResponseWriter, r *http.Request, err error) {
	_ = connect.NewErrorWriter().Write(w, r, wire.EncodeError(err)) // The caller may have gone.
}

func requestView(view *vault.View, header string) (*vault.View, error) {
	if header == "" {
		return view, nil
	}
	slotText, numberText, _ := strings.Cut(header, ".")
	slot, slotErr := strconv.ParseUint(slotText, 10, 8)
	number, numberErr := strconv.ParseUint(numberText, 10, 64)
	if errors.Join(slotErr, numberErr) != nil {
		return nil, vault.Invalid.Errorf("%s must be SLOT.NUMBER, with a slot below 256", wire.RequestHeader)
	}
	return view.Once(uint8(slot), number), nil
}

// Clients returns the number of sessions.
func (s *Server) Clients() int { return s.sessions.count() }

// Close ends every session. The connections must be closed first, or it waits for their calls.
func (s *Server) Close() {
	s.running.Lock()
	s.closed = true
	s.running.Unlock()
	s.sessions.endAll()
}

// errorEncoder keeps the kinds of handlers' errors.
type errorEncoder struct{}

func (errorEncoder) WrapUnary(next connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
		response, err := next(ctx, request)
		return response, wire.EncodeError(err)
	}
}

func (errorEncoder) WrapStreamingHandler(next connect.StreamingHandlerFunc) connect.StreamingHandlerFunc {
	return func(ctx context.Context, conn connect.StreamingHandlerConn) error {
		return wire.EncodeError(next(ctx, conn))
	}
}

func (errorEncoder) WrapStreamingClient(next connect.StreamingClientFunc) connect.StreamingClientFunc {
	return next
}

func empty(err error) (*wire.Empty, error) { return &wire.Empty{}, err }
