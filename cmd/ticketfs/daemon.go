package main

import (
	"context"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/background"
	"ticketfs/internal/daemon"
	"ticketfs/internal/logs"
)

func daemonCommand() *cli.Command {
	return command{
		name: daemon.Command, summary: "run the vault's daemon in the foreground", hidden: true,
		about:    "Commands start the daemon by themselves. Running it by hand shows its log.",
		examples: []string{"ticketfs daemon"},
		flags:    append(logFlags(), switchFlag("on-demand", "log to the vault's folder, and end after a minute without mounts or clients")),
		run: func(in *invocation) error {
			parent := background.FindParent()
			err := runDaemon(in, func() { parent.Ready(nil) })
			parent.Ready(err)
			return err
		},
	}.build()
}

func runDaemon(in *invocation, ready func()) error {
	dir, err := in.folder()
	if err != nil {
		return err
	}
	config, out := daemon.Config{Dir: dir, Ready: ready}, io.Writer(os.Stderr)
	if in.Bool("on-demand") {
		config.Idle, out = daemon.IdleTimeout, logs.File(filepath.Join(dir, daemon.LogFile))
	}
	style := in.logStyle()
	if config.Log, err = logs.New(out, style); err != nil {
		return err
	}
	ctx, stop := untilSignalled()
	defer stop()
	return daemon.Run(ctx, config)
}

func untilSignalled() (context.Context, context.CancelFunc) {
	return signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
}
