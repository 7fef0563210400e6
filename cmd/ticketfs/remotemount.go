package main

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"
	"golang.org/x/sys/unix"

	"ticketfs/fs"
	"ticketfs/internal/background"
	"ticketfs/internal/human"
	"ticketfs/internal/logs"
	"ticketfs/internal/mountpoint"
	"ticketfs/internal/remote"
	"ticketfs/internal/remote/blocks"
	"ticketfs/internal/remote/cachedtree"
	"ticketfs/vault"
)

const (
	remoteMountName  = "remote-mount"
	defaultCacheSize = 2 << 30
)

// remoteMount is a mount that is served by a process of its own, which gets this on its standard input.
type remoteMount struct {
	Config  remote.Config
	Dir     string
	Options mountpoint.Options
	Cache   cacheOptions
	Log     logs.Style
}

type cacheOptions struct {
	// Dir is empty if there is nowhere for a cache or a log.
	Dir  string
	Size int64
}

func (in *invocation) cacheOptions() (cache cacheOptions, err error) {
	size, err := parseFlag(in, "cache-size", human.ParseSize)
	if err != nil {
		return cache, err
	}
	if cache.Size = *cmp.Or(size, new(int64(defaultCacheSize))); cache.Size == human.Unlimited {
		cache.Size = math.MaxInt64
	}
	if given := in.setting("cache-dir"); given != "" {
		cache.Dir, err = filepath.Abs(given)
	}
	return cache, err
}

// defaultCacheDir returns "" for a user who has no usable home, as on some CI runners.
func defaultCacheDir() string {
	base, err := os.UserCacheDir()
	dir := filepath.Join(base, "ticketfs")
	if err != nil || os.MkdirAll(dir, 0o700) != nil || unix.Access(dir, unix.W_OK) != nil {
		return ""
	}
	return dir
}

func (m remoteMount) start(foreground bool, mounted func(readOnly bool) error) (err error) {
	if m.Cache.Dir == "" {
		if m.Cache.Dir = defaultCacheDir(); m.Cache.Dir == "" && m.Cache.Size > 0 {
			warn("there is no home folder for a cache, so this mount has none: name one with --cache-dir")
		}
	}
	if m.Cache.Dir != "" && within(m.Cache.Dir, m.Dir) {
		return vault.Invalid.Errorf("the cache would be inside the mount: name another --cache-dir")
	}
	if socket := &m.Config.Address.Socket; *socket != "" {
		if *socket, err = filepath.Abs(*socket); err != nil {
			return err
		}
	}
	if foreground {
		return m.serve(os.Stderr, mounted)
	}
	var input bytes.Buffer
	if err := gob.NewEncoder(&input).Encode(m); err != nil {
		return err
	}
	// The folder is an argument only so that ps can tell mounts apart.
	if err := background.Start(background.Process{Args: []string{remoteMountName, m.Dir}, Input: input.Bytes(), DetachLate: true}); err != nil {
		return err
	}
	return mounted(mountpoint.IsReadOnly(m.Dir))
}

func remoteMountCommand() *cli.Command {
	return command{
		name: remoteMountName, args: "DIR", summary: "serve a remote mount, for `ticketfs mount`", hidden: true,
		examples: []string{"ticketfs mount LINK DIR"},
		run: func(*invocation) error {
			parent := background.FindParent()
			if parent == nil {
				return usageError("ticketfs mount", "this command is not for running by hand")
			}
			var m remoteMount
			err := gob.NewDecoder(os.Stdin).Decode(&m)
			if out := io.Discard; err == nil {
				if m.Cache.Dir != "" {
					out = logs.File(filepath.Join(m.Cache.Dir, "mounts.log"))
				}
				err = m.serve(out, func(bool) error { parent.Ready(nil); return nil })
			}
			parent.Ready(err)
			return err
		},
	}.build()
}

func (m remoteMount) openCache(source string) (*blocks.Cache, error) {
	if m.Cache.Dir == "" || m.Cache.Size == 0 {
		return nil, nil
	}
	cache, err := blocks.Open(m.Cache.Dir, source, m.Cache.Size)
	if err != nil {
		return nil, vault.Invalid.Errorf("the cache cannot be used, so name another --cache-dir: %w", err)
	}
	return cache, nil
}

func (m remoteMount) serve(logTo io.Writer, mounted func(readOnly bool) error) (err error) {
	whole, err := logs.New(logTo, m.Log)
	if err != nil {
		return err
	}
	log := whole.WithField("dir", m.Dir)
	tree, err := cachedtree.Connect(cachedtree.Config{Config: m.Config, OpenCache: m.openCache, Log: log})
	if err != nil {
		return err
	}
	release := func() {}
	defer func() {
		err = errors.Join(err, tree.Close())
		release()
	}()
	if m.Options, err = kernelOptions(m.Options, tree.Welcome()); err != nil {
		return err
	}
	signalled, stopListening := untilSignalled()
	defer stopListening()
	attached, err := mountpoint.Attach(m.Dir, m.Options)
	if err != nil {
		return err
	}
	release = attached.DelayUnmount()
	options := fs.Options{Root: vault.ID(tree.Welcome().Root), Distant: true, Log: log}
	if !m.Options.CheckModes {
		options.Owner = &fs.Owner{UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())}
	}
	server, err := fs.Serve(attached.File, tree, options)
	if err != nil {
		return errors.Join(err, attached.Abandon())
	}
	attached.WidenReadAhead()
	if err := mounted(m.Options.ReadOnly); err != nil {
		return errors.Join(err, mountpoint.UnmountDevice(attached.Device))
	}
	select {
	case <-server.Done():
		return nil
	case <-signalled.Done():
		server.Flush()
		return mountpoint.UnmountDevice(attached.Device)
	}
}
