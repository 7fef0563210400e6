package main

import (
	"cmp"
	"errors"
	"os"

	"github.com/urfave/cli/v2"

	"ticketfs/fs"
	"ticketfs/internal/daemon"
	"ticketfs/internal/mountpoint"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

func mountCommand() *cli.Command {
	return command{
		name: "mount", args: "[LINK] DIR", summary: "mount a vault, or a ticket's collection, on a folder",
		about: "It returns once DIR is usable. A ticket's mount has the ticket's collection at its top, and that of a\n" +
			"read ticket is read-only. If something is refused inside a mount, `ticket show` and `audit ls` say why.",
		examples: []string{
			"ticketfs mount https://data.example.org:8443/t/TICKET ./data",
			"ticketfs mount --ticket TICKET ./data",
			"ticketfs mount --as alice --path /local/home/alice ./home",
		},
		flags: append([]cli.Flag{
			valueFlag("path", "mount only the collection at `PATH`"),
			switchFlag("read-only", "refuse every change"),
			switchFlag("no-exec", "let no program be run from it"),
			switchFlag("foreground", "stay until DIR is unmounted, and unmount it when interrupted"),
			switchFlag("allow-other", "let other OS users in, with the mount's rights"),
			switchFlag("posix-owners", "show the stored owners, and enforce modes too (for admins)"),
			switchFlag("allow-non-empty", "mount even if that hides files in DIR"),
			valueFlag("cache-dir", "keep a remote mount's cache in `FOLDER` (default: under XDG_CACHE_HOME)"),
			valueFlag("cache-size", "keep that cache within `SIZE`; 0 is no cache (default: 2GiB)"),
			valueFlag("source", "show `NAME` as the source in the mount table (default: ticketfs)"),
		}, logFlags()...),
		run: mount,
	}.build()
}

type mountedJSON struct {
	Dir      string `json:"dir"`
	ReadOnly bool   `json:"read_only"`
}

func mount(in *invocation) error {
	dir := in.args[len(in.args)-1]
	if len(in.args) == 2 {
		in.link = in.args[0]
	}
	if remote.IsAddress(dir) || (in.link != "" && !remote.IsAddress(in.link)) {
		return usageError("ticketfs mount", "give a link and then a folder, or just a folder and the ticket with --ticket")
	}
	t, err := in.target()
	if err != nil {
		return err
	}
	cache, err := in.cacheOptions()
	if err = cmp.Or(err, in.logStyle().Check(), in.noteEmptySecrets(t.Login)); err != nil {
		return err
	}
	if dir, err = mountpoint.Prepare(dir, in.Bool("allow-non-empty")); err != nil {
		return err
	}
	t.Login.ReadOnly, t.Login.Mount = in.Bool("read-only"), &wire.MountPath{Path: []byte(in.String("path")), Hosted: t.dir != ""}
	options := mountpoint.Options{
		Source: in.String("source"), NoExec: in.Bool("no-exec"), AllowOther: in.Bool("allow-other"), CheckModes: in.Bool("posix-owners"), MaxRead: fs.MaxRequest,
	}
	mounted := func(readOnly bool) error {
		if in.Bool("json") {
			return printJSON(mountedJSON{Dir: dir, ReadOnly: readOnly})
		}
		return nil
	}
	if t.dir != "" {
		options.MaxRead = fs.MaxLocalRead
		return mountInDaemon(t, dir, options, in.Bool("foreground"), mounted)
	}
	job := remoteMount{Config: t.Config, Dir: dir, Options: options, Cache: cache, Log: in.logStyle()}
	return job.start(in.Bool("foreground"), mounted)
}

// mountInDaemon mounts here, so that the mount is in the caller's namespace, and has the daemon serve it.
func mountInDaemon(t target, dir string, options mountpoint.Options, foreground bool, mounted func(readOnly bool) error) error {
	if overlap(t.dir, dir) {
		return vault.Invalid.Errorf("%q overlaps the vault's own folder: mount somewhere else", dir)
	}
	client, err := t.connect()
	if err != nil {
		return err
	}
	defer client.Close()
	if options, err = kernelOptions(options, client.Welcome); err != nil {
		return err
	}
	signalled, stopListening := untilSignalled()
	defer stopListening()
	m, err := mountpoint.Attach(dir, options)
	if err != nil {
		return err
	}
	claim, err := daemon.HandOver(t.dir, m.File)
	if err != nil {
		return errors.Join(err, m.Abandon())
	}
	defer claim.Close()

	request := &wire.HostRequest{
		Claim: claim.Name, Dir: []byte(dir), Device: m.Device, Uid: uint32(os.Geteuid()), Gid: uint32(os.Getegid()),
		PosixOwners: options.CheckModes, Wait: foreground,
	}
	hosted := false
	err = remote.EachUntil(signalled, client, client.Daemon.Host, request, func(*wire.Empty) error {
		hosted = true
		m.WidenReadAhead()
		return errors.Join(m.File.Close(), mounted(options.ReadOnly))
	})
	switch {
	case !hosted:
		return errors.Join(err, m.Abandon())
	case signalled.Err() != nil:
		return mountpoint.UnmountDevice(m.Device)
	}
	return err
}

// kernelOptions fits the options to who the mount turned out to be.
func kernelOptions(options mountpoint.Options, welcome *wire.LoginResponse) (mountpoint.Options, error) {
	if options.CheckModes && !welcome.Admin {
		return options, vault.Denied.Errorf("--posix-owners needs an admin, and no ticket")
	}
	options.ReadOnly = welcome.ReadOnly
	return options, nil
}
