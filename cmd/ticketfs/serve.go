package main

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/daemon"
	"ticketfs/internal/peer"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

const defaultListen = "127.0.0.1:8443"

var networkFlags = []string{"tls-cert", "tls-key", "tls", "plain-http", "public-url", "trusted-proxy"}

func serveCommand() *cli.Command {
	return command{
		name: "serve", summary: "let other machines and OS users reach the vault",
		about: "It stays in the foreground, and local mounts outlive it. On loopback it speaks plain HTTP. On any other\n" +
			"address it speaks TLS, with your certificate or with the vault's own, whose fingerprint links then carry.",
		examples: []string{
			"ticketfs serve --listen :8443 --public-url https://data.example.org:8443",
			"ticketfs serve --socket /run/ticketfs.sock",
			"ticketfs serve --listen 127.0.0.1:8080 --trusted-proxy 127.0.0.1 --public-url https://data.example.org",
		},
		flags: append([]cli.Flag{
			valueFlag("listen", "listen on `HOST:PORT` (default: "+defaultListen+", unless there is a --socket)"),
			valueFlag("socket", "listen on a Unix socket at `PATH`, which every OS user may connect to"),
			valueFlag("tls-cert", "use the certificate in `FILE`"),
			valueFlag("tls-key", "use the key in `FILE`"),
			switchFlag("tls", "speak TLS on loopback too"),
			switchFlag("plain-http", "speak no TLS on any address, because a proxy in front does"),
			valueFlag("public-url", "start links with `URL`"),
			listFlag("trusted-proxy", "take clients' addresses from the X-Forwarded-For of this `ADDRESS` or range"),
		}, restFlags()...),
		run: serve,
	}.build()
}

// listener can be handed to the daemon.
type listener interface {
	net.Listener
	syscall.Conn
}

// serving holds the listeners, so that connections wait instead of failing while a daemon is restarted.
type serving struct {
	target
	request         *wire.ServeRequest
	network, socket listener
}

func serve(in *invocation) (err error) {
	s := serving{request: &wire.ServeRequest{TrustedProxies: in.StringSlice("trusted-proxy")}}
	if s.target, err = in.target(); err != nil {
		return err
	}
	if s.request.Rest, err = restOptions(in); err != nil {
		return err
	}
	if _, err = in.folder(); err == nil {
		_, err = peer.ParseProxies(s.request.TrustedProxies)
	}
	if err = cmp.Or(err, vault.Check(s.dir)); err != nil {
		return err
	}
	signalled, stopListening := untilSignalled()
	defer stopListening()
	defer s.close()
	if err := s.listen(in); err != nil {
		return err
	}
	announce := func(addresses *wire.Addresses) error {
		for _, address := range addressList(addresses) {
			say("Serving at %s", address)
		}
		if in.Bool("json") {
			return printJSON(map[string][]string{"serving": addressList(addresses)})
		}
		return nil
	}
	for served := false; ; time.Sleep(100 * time.Millisecond) {
		err := s.handOver(signalled, func(addresses *wire.Addresses) error {
			if served {
				return nil
			}
			served = true
			return announce(addresses)
		})
		if signalled.Err() != nil {
			return nil
		}
		if !served || !errors.Is(err, vault.Unreachable) {
			return err
		}
		warn("the vault's daemon has died, so another is being started")
	}
}

// handOver returns when the daemon stops serving, which is without an error if it was told to stop.
func (s *serving) handOver(signalled context.Context, ready func(*wire.Addresses) error) error {
	client, err := s.connect()
	if err != nil {
		return err
	}
	defer client.Close()
	for name, l := range map[*string]listener{&s.request.TcpClaim: s.network, &s.request.SocketClaim: s.socket} {
		if l == nil {
			continue
		}
		claim, err := daemon.HandOver(s.dir, l)
		if err != nil {
			return err
		}
		defer claim.Close()
		*name = claim.Name
	}
	return client.Try(func(ctx context.Context) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(signalled, cancel)()
		return remote.Receive(ctx, client.Daemon.Serve, s.request, ready)
	})
}

func (s *serving) close() {
	for _, l := range []listener{s.network, s.socket} {
		if l != nil {
			shutDown(l)
		}
	}
	if s.socket != nil {
		_ = os.Remove(string(s.request.SocketPath)) // The next serve replaces it otherwise.
	}
}

// shutDown ends the daemon's copy of a listener too, so that the port is free when this command ends.
func shutDown(l listener) {
	if raw, err := l.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = syscall.Shutdown(int(fd), syscall.SHUT_RDWR) })
	}
	_ = l.Close()
}

func addressList(addresses *wire.Addresses) []string {
	list := orEmpty(addresses.GetUrls())
	for _, socket := range addresses.GetSockets() {
		list = append(list, "unix:"+string(socket))
	}
	return list
}
