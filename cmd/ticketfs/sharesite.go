package main

import (
	"errors"
	"net"
	"net/netip"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"ticketfs/internal/background"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// siteFor returns the start of the vault's links, and has the vault served if it is not yet served as asked.
func (in *invocation) siteFor(t target, client *remote.Client) (string, error) {
	flags, err := in.addressArguments()
	if err != nil {
		return "", err
	}
	site, err := newestSite(client)
	switch {
	case err != nil || (site != "" && len(flags) == 0):
		return site, err
	case t.dir == "":
		return "", vault.Invalid.Errorf("only a command on the vault's own folder can serve it: run `ticketfs serve --listen :8443` there")
	}
	serve := func(flags ...string) error {
		return background.Start(background.Process{Args: append([]string{"serve", "--vault=" + t.dir}, flags...)})
	}
	if err = serve(flags...); errors.Is(err, vault.Busy) && in.setting("listen") == "" {
		err = serve(append(flags, "--listen=127.0.0.1:0")...)
	} else if errors.Is(err, vault.Busy) {
		return in.servingAlready(client, err)
	}
	if err != nil {
		return "", err
	}
	say("Serving in the background, until `ticketfs stop`.")
	return newestSite(client)
}

// addressArguments repeats the address flags for a process that starts in another folder.
func (in *invocation) addressArguments() (arguments []string, err error) {
	for _, flag := range addressFlags() {
		name := flag.Names()[0]
		if !in.IsSet(name) {
			continue
		}
		value := in.String(name)
		if slices.Contains(pathSettings, name) {
			if value, err = filepath.Abs(value); err != nil {
				return nil, err
			}
		}
		arguments = append(arguments, "--"+name+"="+value)
	}
	return arguments, nil
}

// servingAlready lets the same command be run twice: it finds the vault's own site on the port that was busy.
func (in *invocation) servingAlready(client *remote.Client, busy error) (string, error) {
	wanted, err := listenAddress(in.setting("listen"))
	if err != nil {
		return "", err
	}
	addresses, err := remote.Call(client, client.Daemon.Locate, &wire.Empty{})
	for _, site := range addresses.GetUrls() {
		base, _, _ := strings.Cut(site, "#")
		if public := in.String("public-url"); public != "" && base == strings.TrimSuffix(public, "/") {
			return site, nil
		} else if public == "" && strings.HasSuffix(base, (&net.TCPAddr{Port: wanted.Port}).String()) && isLoopbackURL(site) == wanted.IP.IsLoopback() {
			return site, nil
		}
	}
	return "", errors.Join(busy, err)
}

// newestSite returns "" if the vault is not served on the network.
func newestSite(client *remote.Client) (string, error) {
	addresses, err := remote.Call(client, client.Daemon.Locate, &wire.Empty{})
	if urls := addresses.GetUrls(); len(urls) > 0 {
		return urls[len(urls)-1], nil
	}
	return "", err
}

func isLoopbackURL(site string) bool {
	parsed, err := url.Parse(site)
	if err != nil {
		return false
	}
	address, _ := netip.ParseAddr(parsed.Hostname()) // A name is no address, and so not loopback.
	return address.IsLoopback() || parsed.Hostname() == "localhost"
}
