package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"

	"connectrpc.com/connect"

	"ticketfs/internal/logs"
	"ticketfs/internal/peer"
	"ticketfs/internal/remote"
	"ticketfs/internal/remote/server"
	"ticketfs/internal/rest"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// Serve implements wire.DaemonHandler. It ends without an error only when the daemon is stopped.
func (d *daemon) Serve(ctx context.Context, r *wire.ServeRequest, out *connect.ServerStream[wire.ServeEvent]) error {
	if err := server.SessionOf(ctx).View.RequireAdmin("serve"); err != nil {
		return err
	}
	config, err := d.describeSite(r)
	if err != nil {
		return err
	}
	if age := time.Duration(r.Rest.GetTrashNanoseconds()); age != 0 {
		if err := server.SessionOf(ctx).View.SetTrashAge(age); err != nil {
			return err
		}
	}
	if config.network, err = d.claimListener(r.TcpClaim); err != nil {
		return err
	}
	if config.sockets, err = d.claimListener(r.SocketClaim); err != nil {
		if config.network != nil {
			err = errors.Join(err, config.network.Close())
		}
		return err
	}
	defer d.openSite(config).close()
	d.Log.WithField("urls", config.addresses.Urls).Info("serving")
	lines, stop, err := d.Log.Follow(logs.Style{Format: r.LogFormat, Level: r.LogLevel})
	if err != nil {
		return err
	}
	defer stop()
	for err = out.Send(&wire.ServeEvent{Addresses: config.addresses}); err == nil; {
		select {
		case line := <-lines:
			err = out.Send(&wire.ServeEvent{LogLine: line})
		case <-d.stopping.Done():
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return err
}

func (d *daemon) describeSite(r *wire.ServeRequest) (config siteConfig, err error) {
	config.addresses = &wire.Addresses{}
	if config.proxies, err = peer.ParseProxies(r.TrustedProxies); err != nil {
		return config, err
	}
	config.rest = rest.Config{
		CORS: rest.CORS{Origins: r.Rest.GetCorsOrigins(), Methods: r.Rest.GetCorsMethods(), Credentials: r.Rest.GetCorsCredentials()},
		PAM:  rest.PAM{Helper: r.Rest.GetPamHelper(), ByDefault: r.Rest.GetPamByDefault()},
	}
	url := r.Url
	config.url = url
	if r.Tls {
		certificate, err := d.certificate(r)
		if err != nil {
			return config, err
		}
		config.tls = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"}}
		if r.Pin {
			config.pinnedKey = certificate.Leaf.RawSubjectPublicKeyInfo
			url += "#" + remote.Fingerprint(config.pinnedKey)
		}
	}
	if url != "" {
		config.addresses.Urls = []string{url}
	}
	if r.SocketClaim != "" {
		config.addresses.Sockets = [][]byte{r.SocketPath}
	}
	return config, nil
}

func (d *daemon) certificate(r *wire.ServeRequest) (tls.Certificate, error) {
	if len(r.Certificate) > 0 {
		certificate, err := tls.X509KeyPair(r.Certificate, r.Key)
		if err != nil {
			err = vault.Invalid.Errorf("--tls-cert and --tls-key are not a certificate and its key in PEM: %w", err)
		}
		return certificate, err
	}
	own, err := d.vault.Certificate(newCertificate)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(own, own)
}

// claimListener returns nil for an empty claim.
func (d *daemon) claimListener(claim string) (net.Listener, error) {
	if claim == "" {
		return nil, nil
	}
	file, err := d.handoff.take(claim)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return net.FileListener(file)
}
