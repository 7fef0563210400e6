package main

import (
	"cmp"
	"errors"
	"fmt"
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
	site, others, err := in.findSite(client)
	switch {
	case err != nil || site != "":
		return site, err
	case t.dir == "":
		return "", vault.Invalid.Errorf("only a command on the vault's own folder can serve it: run `ticketfs serve --listen :8443` there")
	}
	err = in.serveInBackground(t.dir)
	if errors.Is(err, vault.Busy) && len(others) > 0 {
		return "", fmt.Errorf("%w. This vault is served at %s, which `ticketfs stop` ends", err, strings.Join(others, " and "))
	} else if err != nil {
		return "", err
	}
	say("Serving in the background, until `ticketfs stop`.")
	sites, err := sitesNewestFirst(client)
	if len(sites) == 0 {
		return "", cmp.Or(err, errors.New("the server stopped as soon as it had started"))
	}
	return sites[0], nil
}

func sitesNewestFirst(client *remote.Client) ([]string, error) {
	addresses, err := remote.Call(client, client.Daemon.Locate, &wire.Empty{})
	slices.Reverse(addresses.GetUrls())
	return addresses.GetUrls(), err
}

// findSite returns the newest site that is as the flags ask, or else all that there are.
func (in *invocation) findSite(client *remote.Client) (site string, others []string, err error) {
	sites, err := sitesNewestFirst(client)
	for _, site := range sites {
		if fits, err := in.asksFor(site); fits || err != nil {
			return site, nil, err
		}
	}
	return "", sites, err
}

func (in *invocation) asksFor(site string) (bool, error) {
	base, pin, _ := strings.Cut(site, "#")
	if in.IsSet("tls-cert") || in.IsSet("tls-key") {
		certificate, _ := in.readPEM("tls-cert") // Then it fits no site, and serve says what is wrong.
		if certificate == nil || !strings.HasPrefix(base, "https:") || pin != pinOf(certificate) {
			return false, nil
		}
	}
	if in.IsSet("public-url") {
		return base == strings.TrimSuffix(in.String("public-url"), "/"), nil
	}
	if !in.IsSet("listen") {
		return true, nil
	}
	wanted, err := listenAddress(in.String("listen"))
	if err != nil {
		return false, err
	}
	return (wanted.Port == 0 || strings.HasSuffix(base, fmt.Sprint(":", wanted.Port))) && isLoopbackURL(base) == wanted.IP.IsLoopback(), nil
}

func (in *invocation) serveInBackground(dir string) error {
	flags, err := in.addressArguments()
	if err != nil {
		return err
	}
	// Settings that are meant for `serve` could open this server to the network, or leave it without a port.
	without := []string{variableOf("config")}
	for _, flag := range listeningFlags() {
		without = append(without, variableOf(flag.Names()[0]))
	}
	serve := func(flags ...string) error {
		return background.Start(background.Process{Args: append([]string{"serve", "--vault=" + dir}, flags...), Without: without})
	}
	// Any port will do, unless a proxy is to find it.
	if err = serve(flags...); errors.Is(err, vault.Busy) && !in.IsSet("listen") && !in.IsSet("public-url") {
		return serve(append(flags, "--listen=127.0.0.1:0")...)
	}
	return err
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

func isLoopbackURL(site string) bool {
	parsed, err := url.Parse(site)
	if err != nil {
		return false
	}
	address, _ := netip.ParseAddr(parsed.Hostname()) // A name is no address, and so not loopback.
	return address.IsLoopback() || parsed.Hostname() == "localhost"
}
