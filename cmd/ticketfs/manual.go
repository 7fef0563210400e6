package main

import (
	_ "embed"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// manualFrame is ticketfs(1) without its commands and flags, which come from their own help.
//
//go:embed ticketfs.1.in
var manualFrame string

func manualCommand() *cli.Command {
	return command{
		name: "manual", summary: "print the man page", hidden: true,
		examples: []string{"ticketfs manual > ticketfs.1"},
		run: func(*invocation) error {
			_, err := strings.NewReplacer(
				"@VERSION@", version, "@FLAGS@\n", flagsInRoff(commonFlags()), "@COMMANDS@\n", commandsInRoff("ticketfs", newApp().VisibleCommands()),
			).WriteString(os.Stdout, manualFrame)
			return err
		},
	}.build()
}

// roff keeps a text from being read as requests.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "\n", "\n\\&").Replace(text)
}

func commandsInRoff(prefix string, commands []*cli.Command) (page string) {
	for _, c := range commands {
		name := prefix + " " + c.Name
		if c.Subcommands != nil {
			page += commandsInRoff(name, c.VisibleCommands())
			continue
		}
		about, rest, _ := strings.Cut(c.Description, "Example")
		_, examples, _ := strings.Cut(rest, "\n")
		summary := strings.ToUpper(c.Usage[:1]) + c.Usage[1:]
		page += fmt.Sprintf(".SS %s\n%s\n%s.PP\n.EX\n%s\n.EE\n",
			roff(name+" "+c.ArgsUsage), roff(strings.TrimSpace(summary+". "+about)), flagsInRoff(ownFlags(c)), roff(examples))
	}
	return page
}

// ownFlags leaves out those that every command has.
func ownFlags(c *cli.Command) []cli.Flag {
	return slices.DeleteFunc(slices.Clone(c.Flags), func(flag cli.Flag) bool { return flag == cli.HelpFlag || isCommonFlag(flag.Names()[0]) })
}

func flagsInRoff(flags []cli.Flag) (list string) {
	for _, flag := range flags {
		form, usage, _ := strings.Cut(flag.String(), "\t")
		form, _, _ = strings.Cut(form, " [")
		list += fmt.Sprintf(".TP\n.B %s\n%s\n", roff(form), roff(usage))
	}
	return list
}
