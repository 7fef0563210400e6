package peer

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"ticketfs/vault"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAPeerIsKnownByItsConnection(t *testing.T) {
	identify := func(network, address string) vault.Caller {
		listener, err := net.Listen(network, address)
		check(t, err)
		defer listener.Close()
		client, err := net.Dial(network, listener.Addr().String())
		check(t, err)
		defer client.Close()
		conn, err := listener.Accept()
		check(t, err)
		defer conn.Close()
		return From(Identify(t.Context(), conn)).Caller("test")
	}
	if got := identify("tcp", "127.0.0.1:0"); got.OSUser != nil || got.Address != netip.MustParseAddr("127.0.0.1") {
		t.Errorf("over TCP: got %+v", got)
	}
	if got := identify("unix", filepath.Join(t.TempDir(), "s")); got.OSUser == nil || int(*got.OSUser) != os.Geteuid() {
		t.Errorf("over a socket: got %+v", got)
	}
	if got := From(t.Context()).Caller("test"); got.OSUser != nil || got.Address.IsValid() {
		t.Errorf("an unknown peer must not pass for root: got %+v", got)
	}
}

func TestOnlyTrustedProxiesNameTheClient(t *testing.T) {
	proxies, err := ParseProxies([]string{" 192.0.2.1", "198.51.100.0/24", "::ffff:192.0.2.2", "::ffff:192.0.2.128/121"})
	check(t, err)
	const unknown = "invalid IP"
	for _, c := range []struct {
		from      string
		forwarded []string
		want      string
	}{
		{"203.0.113.9", []string{"203.0.113.1"}, "203.0.113.9"},
		{"192.0.2.1", []string{"203.0.113.1"}, "203.0.113.1"},
		{"192.0.2.2", []string{"203.0.113.1:4711"}, "203.0.113.1"},
		{"192.0.2.200", []string{"::ffff:203.0.113.1"}, "203.0.113.1"},
		{"192.0.2.1", []string{"[2001:db8::1]:4711"}, "2001:db8::1"},
		{"192.0.2.1", []string{"127.0.0.1, 203.0.113.1"}, "203.0.113.1"},
		{"192.0.2.1", []string{"127.0.0.1", "203.0.113.1, 198.51.100.7"}, "203.0.113.1"},
		{"192.0.2.1", []string{"127.0.0.1, nonsense"}, unknown},
		{"192.0.2.1", []string{"127.0.0.1,"}, unknown},
		{"192.0.2.1", nil, unknown},
	} {
		ctx := context.WithValue(t.Context(), contextKey{}, Peer{Address: netip.MustParseAddr(c.from)})
		request := httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil)
		request.Header["X-Forwarded-For"] = c.forwarded
		var got string
		proxies.Trust(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got = From(r.Context()).Address.String() })).ServeHTTP(nil, request)
		if got != c.want {
			t.Errorf("from %s for %q: got %s, want %s", c.from, c.forwarded, got, c.want)
		}
	}
}

func TestAProxyMustBeAnAddressOrARange(t *testing.T) {
	for _, text := range []string{"", "proxy.example.org", "192.0.2.1:80", "192.0.2.0/33", "*"} {
		if _, err := ParseProxies([]string{text}); !errors.Is(err, vault.Invalid) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
