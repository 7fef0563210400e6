package main

import (
	"fmt"
	"slices"
	"strings"
	"unsafe"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/ticketauth"
)

// reorder puts a command line in the one order that urfave/cli reads in full: command, flags, arguments.
// Left alone, it would take the flags in `ticket create /x --uses 1` for arguments.
func reorder(app *cli.App, args []string) ([]string, error) {
	line := commandLine{path: []string{app.Name}, command: &cli.Command{Subcommands: app.Commands, Flags: app.Flags}}
	for rest := args[1:]; len(rest) > 0; {
		word := rest[0]
		rest = rest[1:]
		var err error
		switch {
		case word == "--":
			line.arguments, rest = append(line.arguments, rest...), nil
		case word == "--help" || word == "-h" || (word == "help" && line.command.Subcommands != nil):
			line.help = true
		case (word == "--version" || word == "-V") && len(line.path) == 1:
			err = line.descend("version")
		case strings.HasPrefix(word, "-") && word != "-":
			rest, err = line.takeFlag(word, rest)
		case line.command.Subcommands != nil:
			err = line.descend(word)
		default:
			line.arguments = append(line.arguments, word)
		}
		if err != nil {
			return nil, err
		}
	}
	if line.help || len(args) == 1 {
		return append(line.path, "--help"), nil
	}
	if line.command.Subcommands != nil {
		return nil, line.fail("a command is missing, one of %s", line.choices())
	}
	return slices.Concat(line.path, line.flags, []string{"--"}, line.arguments), nil
}

type commandLine struct {
	path             []string
	command          *cli.Command
	flags, arguments []string
	help             bool
}

func (l *commandLine) fail(format string, args ...any) error {
	return usageError(strings.Join(l.path, " "), fmt.Sprintf(format, args...))
}

func (l *commandLine) choices() string {
	var names []string
	for _, c := range l.command.VisibleCommands() {
		names = append(names, c.Name)
	}
	return strings.Join(names, ", ")
}

func (l *commandLine) descend(name string) error {
	next := l.command.Command(name)
	if next == nil {
		return l.fail("there is no command %q, only %s", name, l.choices())
	}
	l.command, l.path = next, append(l.path, next.Name)
	return nil
}

// takeFlag returns what is left after the flag and its value.
func (l *commandLine) takeFlag(word string, rest []string) ([]string, error) {
	name, value, hasValue := strings.Cut(strings.TrimLeft(word, "-"), "=")
	flags := append(commonFlags(), l.command.Flags...)
	i := slices.IndexFunc(flags, func(flag cli.Flag) bool { return slices.Contains(flag.Names(), name) })
	if i < 0 {
		return nil, l.fail("there is no flag %q", strings.SplitN(word, "=", 2)[0])
	}
	name = flags[i].Names()[0]
	if _, isSwitch := flags[i].(*cli.BoolFlag); isSwitch && !hasValue {
		value = "true"
	} else if !hasValue && len(rest) > 0 && !strings.HasPrefix(rest[0], "--") {
		value, rest = rest[0], rest[1:]
	}
	// An unset shell variable must not turn `--ticket $T` into no ticket, and the caller into an admin.
	if strings.TrimSpace(value) == "" {
		return nil, l.fail("--%s needs a value", name)
	}
	setting := "--" + name + "=" + value
	if !isRepeatable(flags[i]) && l.contradicts(setting) {
		return nil, l.fail("--%s is given twice, with different values", name)
	}
	l.flags = append(l.flags, setting)
	return rest, nil
}

func isRepeatable(flag cli.Flag) bool {
	switch flag.(type) {
	case *cli.StringSliceFlag, *cli.GenericFlag:
		return true
	}
	return false
}

// contradicts keeps the last of `--uses 1 --uses 0` from silently lifting the limit.
func (l *commandLine) contradicts(setting string) bool {
	flag, _, _ := strings.Cut(setting, "=")
	return slices.ContainsFunc(l.flags, func(earlier string) bool { return strings.HasPrefix(earlier, flag+"=") && earlier != setting })
}

// hideSecrets returns a copy of the arguments, and blanks the tickets and tokens in the originals. Those are
// the process's own memory, which is what ps shows to every user.
func hideSecrets(args []string) []string {
	copies := make([]string, len(args))
	for i, arg := range args {
		copies[i] = strings.Clone(arg)
	}
	for i, arg := range copies {
		name, value, hasValue := strings.Cut(arg, "=")
		switch {
		case hasValue && (isSecretFlag(name) || ticketauth.IsToken(value)):
			blank(args[i][len(arg)-len(value):])
		case i > 0 && isSecretFlag(copies[i-1]), ticketauth.IsToken(arg):
			blank(args[i])
		case remote.IsAddress(arg) && strings.Contains(arg, "/t/"):
			blank(args[i][strings.Index(arg, "/t/")+len("/t/"):])
		}
	}
	return copies
}

func isSecretFlag(word string) bool {
	return strings.HasPrefix(word, "-") && slices.Contains([]string{"ticket", "string", "for", "client-token"}, strings.TrimLeft(word, "-"))
}

func blank(original string) {
	memory := unsafe.Slice(unsafe.StringData(original), len(original))
	for i := range memory {
		memory[i] = '*'
	}
}
