package main

import (
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/vault"
)

// command describes a command that does something, as opposed to one that only has others under it.
type command struct {
	name string
	// args names the arguments, with those that may be left out in brackets.
	args string
	// summary is one line. about may say more.
	summary, about string
	examples       []string
	flags          []cli.Flag
	hidden         bool
	run            func(*invocation) error
}

// invocation is one run of a command.
type invocation struct {
	*cli.Context
	args []string
	// link is the LINK argument of a mount.
	link string
	// issuing is set by the commands that issue a token, which another token cannot do.
	issuing bool
}

func (c command) build() *cli.Command {
	return &cli.Command{
		Name: c.name, ArgsUsage: c.args, Usage: c.summary, Description: examples(c.about, c.examples...),
		Flags: append(c.flags, commonFlags()...), Hidden: c.hidden, HideHelpCommand: true,
		OnUsageError: func(ctx *cli.Context, err error, _ bool) error { return usageError(ctx.Command.HelpName, err.Error()) },
		Action: func(ctx *cli.Context) error {
			if err := c.checkArgs(ctx); err != nil {
				return err
			}
			return c.run(&invocation{Context: ctx, args: ctx.Args().Slice()})
		},
	}
}

// checkArgs does not repeat a surplus argument, which may be a ticket or a password.
func (c command) checkArgs(ctx *cli.Context) error {
	names := strings.Fields(c.args)
	needed := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return strings.HasPrefix(name, "[") })
	usage := strings.TrimSpace(ctx.Command.HelpName + " " + c.args)
	switch given := ctx.Args().Slice(); {
	case len(given) < len(needed):
		return vault.Invalid.Errorf("%s is missing: the usage is `%s`", needed[len(given)], usage)
	case len(given) > len(names):
		return vault.Invalid.Errorf("there are too many arguments: the usage is `%s`", usage)
	case slices.Contains(given, ""):
		return vault.Invalid.Errorf("an argument is empty: the usage is `%s`", usage)
	}
	for i, arg := range ctx.Args().Slice() {
		if name := strings.Trim(names[i], "[]"); slices.Contains(pathArgs, name) && isWebAddress(arg) {
			return vault.Invalid.Errorf("%s is a path, and that is a link: give the link as `--vault LINK`, and / for the path of its top", name)
		}
	}
	return nil
}

// pathArgs would take a link for names, and `put` would then make a collection called after the ticket.
var pathArgs = []string{"PATH", "SUBPATH", "FROM", "TO", "LOCAL"}

func isWebAddress(arg string) bool {
	return strings.HasPrefix(arg, "http://") || strings.HasPrefix(arg, "https://")
}

// arg returns an argument, or "" if it was left out.
func (in *invocation) arg(i int) string {
	if i < len(in.args) {
		return in.args[i]
	}
	return ""
}

// connected turns what a command does with its vault into what it does in all.
func connected(run func(*invocation, *remote.Client) error) func(*invocation) error {
	return func(in *invocation) error {
		client, err := in.connect()
		if err != nil {
			return err
		}
		defer client.Close()
		return run(in, client)
	}
}

// noun groups commands under a name.
func noun(name, summary string, commands ...command) *cli.Command {
	group := &cli.Command{Name: name, Usage: summary, HideHelpCommand: true}
	var firstExamples []string
	for _, c := range commands {
		group.Subcommands, firstExamples = append(group.Subcommands, c.build()), append(firstExamples, c.examples[0])
	}
	group.Description = examples("", firstExamples...)
	return group
}

type section struct {
	title    string
	commands []*cli.Command
}

func inSections(sections ...section) (all []*cli.Command) {
	for _, s := range sections {
		for _, c := range s.commands {
			c.Category, all = s.title, append(all, c)
		}
	}
	return all
}

func examples(about string, lines ...string) string {
	title := "Example:\n  "
	if len(lines) > 1 {
		title = "Examples:\n  "
	}
	return strings.TrimSpace(about + "\n\n" + title + strings.Join(lines, "\n  "))
}

func usageError(command, problem string) error {
	return vault.Invalid.Errorf("%s: see `%s --help`", problem, command)
}

func switchFlag(name, usage string, aliases ...string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: usage, Aliases: aliases, DisableDefaultText: true}
}

func valueFlag(name, usage string) cli.Flag { return &cli.StringFlag{Name: name, Usage: usage} }

func listFlag(name, usage string) cli.Flag { return &cli.StringSliceFlag{Name: name, Usage: usage} }

// parseFlag returns nil for a flag that was not given.
func parseFlag[Value int64 | time.Time | time.Duration](in *invocation, name string, parse func(string) (Value, error)) (*Value, error) {
	if !in.IsSet(name) {
		return nil, nil
	}
	value, err := parse(in.String(name))
	if err != nil {
		return nil, vault.Invalid.Errorf("--%s: %w", name, err)
	}
	return &value, nil
}
