package main

import (
	"github.com/urfave/cli/v2"

	"ticketfs/internal/mountpoint"
)

func unmountCommand() *cli.Command {
	unmount := command{
		name: "unmount", args: "DIR", summary: "unmount a folder",
		about:    "Plain umount, or fusermount3 -u, works too.",
		examples: []string{"ticketfs unmount ./data"},
		flags:    []cli.Flag{switchFlag("lazy", "detach it now, and let programs that still use it finish")},
		run: func(in *invocation) error {
			dir, err := mountpoint.Unmount(in.arg(0), in.Bool("lazy"))
			return in.done(err, facts{"dir": dir})
		},
	}.build()
	unmount.Aliases = []string{"umount"}
	return unmount
}
