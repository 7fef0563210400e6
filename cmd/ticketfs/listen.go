package main

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"ticketfs/internal/remote"
	"ticketfs/vault"
)

func (s *serving) listen(in *invocation) (err error) {
	if path := in.String("socket"); path != "" {
		if !in.IsSet("listen") && slices.ContainsFunc(networkFlags, in.IsSet) {
			return usageError("ticketfs serve", "the flags for TLS, links and proxies do nothing for a --socket: add --listen")
		}
		if path, err = filepath.Abs(path); err != nil {
			return err
		}
		socket, err := remote.ListenSocket(path, 0o666)
		if err != nil {
			return err
		}
		s.socket, s.request.SocketPath = socket, []byte(path)
		if !in.IsSet("listen") {
			return nil
		}
	}
	text := cmp.Or(in.String("listen"), defaultListen)
	address, err := listenAddress(text)
	if err != nil {
		return err
	}
	if err := s.chooseTLS(in, address.IP.IsLoopback()); err != nil {
		return err
	}
	network, err := net.ListenTCP("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return vault.Busy.Errorf("the address %s is already in use: end what listens there, or name another with --listen", address)
	} else if err != nil {
		return err
	}
	s.network = network
	return s.chooseURL(in, text)
}

func listenAddress(text string) (*net.TCPAddr, error) {
	address, err := net.ResolveTCPAddr("tcp", choose(strings.Contains(text, ":"), text, ":"+text))
	if err != nil {
		return nil, vault.Invalid.Errorf("the address to listen on, %q, is not HOST:PORT or :PORT", text)
	}
	return address, nil
}

func (s *serving) chooseTLS(in *invocation, loopback bool) (err error) {
	own := !in.IsSet("tls-cert")
	switch {
	case own == in.IsSet("tls-key"):
		return usageError("ticketfs serve", "--tls-cert and --tls-key go together")
	case in.Bool("plain-http") && (!own || in.Bool("tls")):
		return usageError("ticketfs serve", "--plain-http contradicts the flags for TLS")
	case own:
		s.request.Tls = in.Bool("tls") || (!loopback && !in.Bool("plain-http"))
		s.request.Pin = s.request.Tls && !in.IsSet("trusted-proxy") // A proxy shows its own certificate.
		return nil
	}
	s.request.Tls = true
	if s.request.Certificate, err = in.readPEM("tls-cert"); err == nil {
		s.request.Key, err = in.readPEM("tls-key")
	}
	s.request.Pin = pinOf(s.request.Certificate) != "" && !in.IsSet("trusted-proxy")
	return err
}

func (in *invocation) readPEM(flag string) ([]byte, error) {
	text, err := readText(in.String(flag))
	if err == nil && len(text) == 0 {
		err = errors.New("the file is empty")
	}
	if err != nil {
		return nil, vault.Invalid.Errorf("--%s: %w", flag, err)
	}
	return text, nil
}

// pinOf returns the fingerprint of a certificate that nobody could trust without one, and "" for any other.
func pinOf(text []byte) string {
	block, rest := pem.Decode(text)
	for block != nil && block.Type != "CERTIFICATE" {
		block, rest = pem.Decode(rest)
	}
	if block == nil {
		return ""
	}
	certificate, err := x509.ParseCertificate(block.Bytes)
	if err != nil || !bytes.Equal(certificate.RawIssuer, certificate.RawSubject) {
		return ""
	}
	return remote.Fingerprint(certificate.RawSubjectPublicKeyInfo)
}

func (s *serving) chooseURL(in *invocation, listen string) (err error) {
	if public := in.String("public-url"); public != "" {
		address, ticket, err := remote.ParseAddress(public)
		if err != nil || address.URL == "" || address.Pin != "" || ticket != "" {
			return vault.Invalid.Errorf("--public-url should look like https://HOST:PORT")
		}
		s.request.Url, s.request.Pin = address.URL, s.request.Pin && strings.HasPrefix(address.URL, "https:")
		return nil
	}
	bound, _ := s.network.Addr().(*net.TCPAddr)
	host, _, _ := net.SplitHostPort(listen) // A bare port has no host, and is bound to every address.
	if bound.IP.IsUnspecified() {
		host, err = os.Hostname()
	}
	s.request.Url = (&url.URL{Scheme: choose(s.request.Tls, "https", "http"), Host: net.JoinHostPort(host, strconv.Itoa(bound.Port))}).String()
	return err
}
