package main

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/background"
	"ticketfs/internal/daemon"
	"ticketfs/internal/logs"
	"ticketfs/internal/peer"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

const defaultListen = "127.0.0.1:8443"

var networkFlags = []string{"tls-cert", "tls-key", "tls", "plain-http", "public-url", "trusted-proxy"}

// addressFlags are those flags of serve that share has too.
func addressFlags() []cli.Flag {
	return []cli.Flag{
		valueFlag("listen", "listen on `HOST:PORT` (default: "+defaultListen+")"),
		valueFlag("tls-cert", "use the certificate in `FILE`"),
		valueFlag("tls-key", "use the key in `FILE`"),
		valueFlag("public-url", "start links with `URL`"),
	}
}

func serveFlags() []cli.Flag { return append(listeningFlags(), logFlags()...) }

func listeningFlags() []cli.Flag {
	return slices.Concat(addressFlags(), []cli.Flag{
		valueFlag("socket", "listen on a Unix socket at `PATH`, for every OS user; then on the network only with --listen"),
		switchFlag("tls", "speak TLS on loopback too"),
		switchFlag("plain-http", "speak no TLS on any address, because a proxy in front does"),
		listFlag("trusted-proxy", "take clients' addresses from the X-Forwarded-For of this `ADDRESS` or range"),
		switchFlag("init", "make the vault if there is none"),
	}, restFlags())
}

func serveCommand() *cli.Command {
	return command{
		name: "serve", summary: "let other machines and OS users reach the vault",
		about: "It stays in the foreground and shows the daemon's log, and local mounts outlive it. On loopback it speaks plain\n" +
			"HTTP. On any other address it speaks TLS, with your certificate or with the vault's own, whose fingerprint links\n" +
			"then carry. A flag such as --public-url can also be TICKETFS_PUBLIC_URL, or public-url = \"URL\" in the --config file.",
		examples: []string{
			"ticketfs serve --listen :8443 --public-url https://data.example.org:8443",
			"ticketfs serve --socket /run/ticketfs.sock",
			"ticketfs serve --listen 127.0.0.1:8080 --trusted-proxy 127.0.0.1 --public-url https://data.example.org",
		},
		flags: append(serveFlags(), valueFlag("config", "take further settings from the TOML `FILE` [$TICKETFS_CONFIG]")),
		run: func(in *invocation) error {
			parent := background.FindParent()
			err := serve(in, func() { parent.Ready(nil) })
			parent.Ready(err)
			return err
		},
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
	log             *logs.Log
}

// configure settles everything that can be refused before anything listens.
func (s *serving) configure(in *invocation) error {
	if err := in.fillSettings(append(serveFlags(), valueFlag("vault", ""))); err != nil {
		return err
	}
	style := in.logStyle()
	s.request = &wire.ServeRequest{TrustedProxies: in.StringSlice("trusted-proxy"), LogFormat: style.Format, LogLevel: style.Level}
	_, folderErr := in.folder()
	_, proxyErr := peer.ParseProxies(s.request.TrustedProxies)
	var targetErr, restErr, logErr error
	s.target, targetErr = in.target()
	s.request.Rest, restErr = restOptions(in)
	s.log, logErr = logs.New(os.Stderr, style)
	if err := cmp.Or(logErr, targetErr, restErr, folderErr, proxyErr); err != nil {
		return err
	}
	// A daemon that this command starts writes its own file in the same style.
	if err := errors.Join(os.Setenv(variableOf("log-format"), style.Format), os.Setenv(variableOf("log-level"), style.Level)); err != nil {
		return err
	}
	if in.Bool("init") {
		return initIfMissing(s.dir, func() { s.log.Info("made a vault at " + s.dir) })
	}
	return vault.Check(s.dir)
}

func serve(in *invocation, ready func()) error {
	var s serving
	if err := s.configure(in); err != nil {
		return err
	}
	signalled, stopListening := untilSignalled()
	defer stopListening()
	defer s.close()
	if err := s.listen(in); err != nil {
		return err
	}
	for served := false; ; time.Sleep(100 * time.Millisecond) {
		err := s.handOver(signalled, func(event *wire.ServeEvent) error {
			_, _ = os.Stderr.Write(event.LogLine) // Serving goes on without a log.
			if event.Addresses == nil || served {
				return nil
			}
			served = true
			defer ready()
			return s.announce(in, event.Addresses)
		})
		if signalled.Err() != nil {
			return nil
		}
		if !served || !errors.Is(err, vault.Unreachable) {
			return err
		}
		s.log.Warn("the vault's daemon has died, so another is being started")
	}
}

func (s *serving) announce(in *invocation, addresses *wire.Addresses) error {
	for _, address := range addressList(addresses) {
		s.log.Info("serving at " + address)
	}
	if in.Bool("json") {
		return printJSON(map[string][]string{"serving": addressList(addresses)})
	}
	return nil
}

// handOver returns when the daemon stops serving, which is without an error if it was told to stop.
func (s *serving) handOver(signalled context.Context, onEvent func(*wire.ServeEvent) error) error {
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
	return remote.EachUntil(signalled, client, client.Daemon.Serve, s.request, onEvent)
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
