// Command ticketfs shares collections by ticket, and mounts them as folders.
//
// Each command parses its arguments, makes a call and prints the answer. The rules are in package vault.
package main

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/human"
	"ticketfs/vault"
)

func main() {
	run, codeOf := run, exitCode
	if isMountHelper(os.Args[0]) {
		run, codeOf = runMountHelper, func(error) int { return exitMountFailed }
	}
	if err := run(hideSecrets(os.Args)); err != nil {
		fmt.Fprintln(os.Stderr, "ticketfs:", human.OneLine(err.Error()))
		os.Exit(codeOf(err))
	}
}

func run(args []string) error {
	app := newApp()
	args, err := reorder(app, args)
	if err != nil {
		return err
	}
	return app.Run(args)
}

func newApp() *cli.App {
	return &cli.App{
		Name:      "ticketfs",
		Usage:     "share collections by ticket, and mount them as folders",
		UsageText: "ticketfs COMMAND [ARGUMENTS] [FLAGS]",
		Description: examples("Flags may come before or after the arguments. `ticketfs COMMAND --help` says more.",
			"ticketfs share ./photos --expires 7d",
			"ticketfs mount LINK ./mnt"),
		Commands: inSections(
			section{"Vault", []*cli.Command{shareCommand(), initCommand(), statusCommand(), stopCommand(), serveCommand(), daemonCommand()}},
			section{"Mounts", []*cli.Command{mountCommand(), unmountCommand(), remoteMountCommand()}},
			section{"Files", []*cli.Command{putCommand(), getCommand(), lsCommand(), mkdirCommand(), rmCommand(), mvCommand()}},
			section{"Metadata", []*cli.Command{avuCommand(), queryCommand(), ruleCommand()}},
			section{"Access", []*cli.Command{ticketCommand(), aclCommand(), userCommand(), groupCommand(), auditCommand()}},
			section{"Logins", []*cli.Command{loginCommand(), logoutCommand(), tokenCommand(), zoneCommand()}},
			section{"Upkeep", []*cli.Command{fsckCommand(), backupCommand(), restoreCommand()}},
			section{"About", []*cli.Command{versionCommand(), completionCommand(), completeCommand(), manualCommand()}},
		),
		Flags:           commonFlags(),
		HideHelpCommand: true,
		ExitErrHandler:  func(*cli.Context, error) {},
	}
}

// The exit codes, beside 0 for done.
const (
	exitFailed = iota + 1
	exitUsage
	exitRefused
	exitNotFound
	exitLimit
)

func exitCode(err error) int {
	switch vault.KindOf(err) {
	case vault.Invalid, vault.NameTooLong:
		return exitUsage
	case vault.Denied, vault.ReadOnly, vault.Forbidden, vault.NeedsOwn, vault.Throttled:
		return exitRefused
	case vault.NotFound, vault.NoAttribute:
		return exitNotFound
	case vault.LimitReached:
		return exitLimit
	default:
		return exitFailed
	}
}
