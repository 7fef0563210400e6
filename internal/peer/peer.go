// Package peer works out who is at the other end of an HTTP request, and guards against slow ones.
package peer

import (
	"context"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

// Peer is the other end of a connection. The zero Peer is a stranger from nowhere.
type Peer struct {
	// Local is set on a Unix socket, where the kernel vouches for UID.
	Local   bool
	UID     uint32
	Address netip.Addr
}

type contextKey struct{}

// Identify is an http.Server's ConnContext.
func Identify(ctx context.Context, conn net.Conn) context.Context {
	var p Peer
	if socket, isUnix := conn.(syscall.Conn); isUnix && conn.LocalAddr().Network() == "unix" {
		if credentials, err := Credentials(socket); err == nil {
			p = Peer{Local: true, UID: credentials.Uid}
		}
	} else if address, isTCP := conn.RemoteAddr().(*net.TCPAddr); isTCP {
		p.Address = address.AddrPort().Addr().Unmap().WithZone("")
	}
	return context.WithValue(ctx, contextKey{}, p)
}

// Credentials returns the process at the other end of a Unix socket.
func Credentials(socket syscall.Conn) (credentials *unix.Ucred, err error) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	var optionErr error
	if err := raw.Control(func(fd uintptr) {
		credentials, optionErr = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	}); err != nil {
		return nil, err
	}
	return credentials, optionErr
}

// From returns the peer of the request that ctx belongs to.
func From(ctx context.Context) Peer {
	p, _ := ctx.Value(contextKey{}).(Peer)
	return p
}

// Caller returns a caller who is this peer, and has no credentials yet.
func (p Peer) Caller(via string) vault.Caller {
	if p.Local {
		return vault.Caller{OSUser: &p.UID, Via: via}
	}
	return vault.Caller{Address: p.Address, Via: via}
}

// Proxies are the addresses whose word on a client's address is taken.
type Proxies []netip.Prefix

// ParseProxies reads addresses and CIDR ranges.
func ParseProxies(texts []string) (Proxies, error) {
	var proxies Proxies
	for _, text := range texts {
		prefix, err := netip.ParsePrefix(strings.TrimSpace(text))
		if address, addressErr := netip.ParseAddr(strings.TrimSpace(text)); addressErr == nil {
			prefix, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return nil, vault.Invalid.Errorf("%q is not a proxy's address: use an IP address, or a range such as 192.0.2.0/24", text)
		}
		// Peers' addresses are unmapped, so a mapped range would match none.
		if prefix.Masked().Addr().Is4In6() {
			prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
		}
		proxies = append(proxies, prefix)
	}
	return proxies, nil
}

func (p Proxies) contain(address netip.Addr) bool {
	return slices.ContainsFunc(p, func(prefix netip.Prefix) bool { return prefix.Contains(address) })
}

// Trust gives each request that came through the proxies its client's address: the last one in
// X-Forwarded-For that is not a proxy's. Those before it are whatever the client cared to send.
func (p Proxies) Trust(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		client := From(r.Context())
		if client.Local && (r.Header.Get("X-Forwarded-For") != "" || r.Header.Get("Forwarded") != "") {
			// A proxy on a socket must not lend its clients its own OS account, which may be an admin's.
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), contextKey{}, Peer{})))
			return
		}
		if !p.contain(client.Address) {
			next.ServeHTTP(w, r)
			return
		}
		// A proxy that names nobody leaves the client unknown. It must not pass for the proxy itself.
		for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
			if client.Address = parseHop(strings.TrimSpace(hop)); !p.contain(client.Address) {
				break
			}
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), contextKey{}, client)))
	})
}

func parseHop(text string) netip.Addr {
	address, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		address = withPort.Addr()
	}
	return address.Unmap().WithZone("")
}
