package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/transfer"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

func shareCommand() *cli.Command {
	return command{
		name: "share", args: "FOLDER", summary: "copy a folder into the vault, serve it, and print a link to it",
		about: "It makes the vault if there is none. Unless that is served already, it starts a server in the background,\n" +
			"which `ticketfs stop` ends. Each run makes a new copy in your home collection, unless you name one with --path.",
		examples: []string{"ticketfs share ./photos --expires 7d --listen :8443", "ticketfs share ./inbox --mode drop --max-bytes 2GiB"},
		flags: slices.Concat(createFlags(), addressFlags(), []cli.Flag{
			valueFlag("path", "copy into the collection at `PATH`, and share all of that"),
		}),
		run: share,
	}.build()
}

type shareJSON struct {
	Link string `json:"link"`
	ticketJSON
}

func share(in *invocation) error {
	t, err := in.target()
	if err != nil {
		return err
	}
	// A flag that cannot be read must not cost a copy.
	_, err = in.ticketRequest("")
	local, localErr := sharedFolder(in.arg(0), t.dir)
	if err = cmp.Or(err, localErr); err == nil && t.dir != "" {
		err = initIfMissing(t.dir, func() { say("Made a vault at %s.", t.dir) })
	}
	if err != nil {
		return err
	}
	client, err := t.connect()
	if err != nil {
		return err
	}
	defer client.Close()
	site, err := in.siteFor(t, client)
	if err != nil {
		return err
	}
	ticket, err := in.copyAndIssue(client, local)
	if err != nil {
		return err
	}
	in.summariseNew(ticket)
	if ticket.Mode != string(ticketauth.ReadTicket) {
		say("What holders store goes to the copy. Fetch it with `ticketfs get %s FOLDER`.", ticket.Path)
	}
	if isLoopbackURL(site) {
		say("The link works on this machine only. For others, add --listen :PORT with a free port.")
	}
	link := remote.Link(site, ticket.String_)
	if in.Bool("json") {
		return printJSON(shareJSON{link, newTicketJSON(ticket)})
	}
	_, err = fmt.Println(link)
	return err
}

func sharedFolder(folder, vaultDir string) (string, error) {
	info, err := os.Stat(folder)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return "", vault.NotFound.Errorf("there is no local folder %q", folder)
	case err != nil:
		return "", err
	case !info.IsDir():
		return "", vault.Invalid.Errorf("%q is not a folder: share one file with `ticketfs put`, `ticket create` and `ticket link`", folder)
	}
	if folder, err = filepath.Abs(folder); err == nil && vaultDir != "" && overlap(folder, vaultDir) {
		err = vault.Invalid.Errorf("%q overlaps the vault's own folder, with all its tickets and keys: share another, or name another --vault", folder)
	}
	return folder, err
}

func (in *invocation) copyAndIssue(client *remote.Client, local string) (ticket *wire.Ticket, err error) {
	collection := in.String("path")
	if collection == "" {
		if collection, err = newCollection(client, filepath.Base(local)); err != nil {
			return nil, err
		}
		defer func() {
			if err != nil {
				_, _ = remote.Call(client, client.Paths.Delete, &wire.DeleteRequest{Path: []byte(collection), Recursive: true}) // The first failure is the one to tell.
			}
		}()
	}
	summary, err := withProgress(transfer.Put, client, local, collection, transfer.Options{Jobs: defaultJobs})
	if err != nil {
		return nil, err
	}
	sayCopied(summary)
	request, err := in.ticketRequest(collection) // An expiry counts from now.
	if err != nil {
		return nil, err
	}
	return remote.Call(client, client.Sharing.CreateTicket, request)
}

// newCollection never takes one that exists, whose tickets would then reach the new files too.
func newCollection(client *remote.Client, name string) (string, error) {
	user, zone, _ := strings.Cut(client.Welcome.User, "#")
	homePath := path.Join("/", cmp.Or(zone, client.Welcome.Zone), "home", user)
	home, err := remote.Change(client, client.Paths.MakeCollections, &wire.Path{Path: []byte(homePath)})
	if err != nil {
		return "", fmt.Errorf("there is no home collection to copy into, so log in or name a --path: %w", err)
	}
	spec := vault.Spec{Mode: syscall.S_IFDIR | 0o755, UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())}
	for n := 1; ; n++ {
		at := vault.Place{Parent: home.Decode().ID, Name: name + choose(n == 1, "", fmt.Sprint("-", n))}
		if _, err := remote.Change(client, client.Tree.Make, wire.EncodeMake(at, spec)); !errors.Is(err, vault.Exists) {
			return path.Join(homePath, at.Name), err
		}
	}
}
