package remote

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"ticketfs/vault"
)

// Address says where a vault is served.
type Address struct {
	// URL is http(s)://HOST:PORT, with the path under which a proxy serves the vault, if any.
	URL string
	// Pin is the Fingerprint of the certificate to expect. Without one, the system's roots decide.
	Pin string
	// Socket is the path of a Unix socket, and replaces URL.
	Socket string
}

// IsAddress tells an address from the path of a vault's folder.
func IsAddress(text string) bool {
	text = strings.TrimSpace(text)
	return strings.HasPrefix(text, "unix:") || strings.Contains(text, "://")
}

// ParseAddress reads unix:SOCKET, http(s)://HOST:PORT or a link, whose ticket it returns too.
// Its errors never repeat the text, which may hold a ticket.
func ParseAddress(text string) (address Address, ticket string, err error) {
	text = strings.TrimSpace(text)
	if socket, isSocket := strings.CutPrefix(text, "unix:"); isSocket && socket != "" {
		return Address{Socket: socket}, "", nil
	}
	link, err := url.Parse(text)
	if err != nil || link.Hostname() == "" || (link.Scheme != "http" && link.Scheme != "https") || link.User != nil {
		return Address{}, "", vault.Invalid.Errorf("that is not a link: it should look like https://HOST:PORT/t/TICKET, https://HOST:PORT or unix:SOCKET")
	}
	if _, err := strconv.ParseUint(cmp.Or(link.Port(), "0"), 10, 16); err != nil {
		return Address{}, "", vault.Invalid.Errorf("the link's port is above 65535")
	}
	prefix, rest, isLink := strings.Cut(link.EscapedPath()+"/", "/t/")
	if ticket, rest, _ = strings.Cut(rest, "/"); isLink && (ticket == "" || strings.Trim(rest, "/") != "") {
		return Address{}, "", vault.Invalid.Errorf("a link must end with /t/TICKET: name a collection beneath it with --path, or as PATH")
	}
	ticket, _ = url.PathUnescape(ticket) // url.Parse has checked the escapes.
	address = Address{URL: link.Scheme + "://" + link.Host + strings.TrimRight(prefix, "/"), Pin: strings.ToLower(link.Fragment)}
	if pin, err := hex.DecodeString(address.Pin); address.Pin != "" && (err != nil || len(pin) != pinLength || link.Scheme != "https") {
		return Address{}, "", vault.Invalid.Errorf("the part of the link after # is not a fingerprint: it is %d hex digits, on an https link", 2*pinLength)
	}
	return address, ticket, nil
}

// pinLength is in bytes. Passing for a given key means finding a second preimage, so half a SHA-256 is ample.
const pinLength = 16

// Fingerprint names a certificate's public key, given in DER.
func Fingerprint(publicKey []byte) string {
	sum := sha256.Sum256(publicKey)
	return hex.EncodeToString(sum[:pinLength])
}

// Link returns the link to a ticket on the server at url, which may end in a fingerprint.
func Link(url, ticket string) string {
	base, pin, pinned := strings.Cut(url, "#")
	if pinned {
		return base + "/t/" + ticket + "#" + pin
	}
	return base + "/t/" + ticket
}

// String returns the address in the form that ParseAddress reads.
func (a Address) String() string {
	switch {
	case a.Socket != "":
		return "unix:" + a.Socket
	case a.Pin != "":
		return a.URL + "#" + a.Pin
	}
	return a.URL
}

// transport returns the way to the server, and the base of its routes.
func (a Address) transport(patience time.Duration) (*http.Transport, string) {
	dialer := &net.Dialer{Timeout: patience}
	t := &http.Transport{
		DialContext: dialer.DialContext, TLSHandshakeTimeout: patience, DisableCompression: true,
		Protocols: new(http.Protocols), MaxIdleConnsPerHost: slots,
		HTTP2: &http.HTTP2Config{MaxReadFrameSize: 1 << 20, SendPingTimeout: patience / 3, PingTimeout: patience / 3},
	}
	switch {
	case a.Socket != "":
		t.Protocols.SetUnencryptedHTTP2(true)
		t.DialContext = func(ctx context.Context, _, _ string) (net.Conn, error) { return DialSocket(ctx, a.Socket) }
		return t, "http://ticketfs"
	case strings.HasPrefix(a.URL, "https:"):
		t.Protocols.SetHTTP2(true)
		t.TLSClientConfig = a.tlsConfig()
	}
	// Plain HTTP may end at a proxy that speaks nothing newer.
	t.Protocols.SetHTTP1(true)
	t.Proxy = http.ProxyFromEnvironment
	return t, a.URL
}

func (a Address) tlsConfig() *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if a.Pin != "" {
		config.InsecureSkipVerify = true // The pin takes the place of the chain and the name.
		config.VerifyConnection = func(state tls.ConnectionState) error {
			if Fingerprint(state.PeerCertificates[0].RawSubjectPublicKeyInfo) != a.Pin {
				return vault.Denied.Errorf("the server's certificate does not match the link's fingerprint, so nothing was sent to it: ask for the link again")
			}
			return nil
		}
	}
	return config
}
