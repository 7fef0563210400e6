package main

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/promises"
	"ticketfs/internal/transfer"
)

func TestPromisedCommands(t *testing.T) {
	lines := append(describeFlags("ticketfs", commonFlags()), describeCommands("ticketfs", newApp().VisibleCommands())...)
	for _, option := range mountOptions {
		lines = append(lines, "mount -o "+option)
	}
	for name, result := range map[string]reflect.Type{
		"share": reflect.TypeFor[shareJSON](), "status": reflect.TypeFor[statusJSON](), "a mount in status": reflect.TypeFor[mountJSON](),
		"put": reflect.TypeFor[transfer.Summary](),
		"acl": reflect.TypeFor[aclEntryJSON](), "audit": reflect.TypeFor[auditJSON](), "avu": reflect.TypeFor[avuJSON](), "ls": reflect.TypeFor[entryJSON](),
		"group": reflect.TypeFor[groupJSON](), "rule": reflect.TypeFor[ruleJSON](), "ticket": reflect.TypeFor[ticketJSON](), "token": reflect.TypeFor[tokenJSON](),
		"fsck": reflect.TypeFor[fsckJSON](), "problem": reflect.TypeFor[problemJSON](), "user": reflect.TypeFor[userJSON](), "zone": reflect.TypeFor[zoneJSON](),
	} {
		for _, field := range reflect.VisibleFields(result) {
			if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && key != "-" {
				lines = append(lines, fmt.Sprintf("json of %s: %s %s", name, key, field.Type.Kind()))
			}
		}
	}
	promises.Keep(t, "../../internal/promises/commands.txt", lines)
}

func describeCommands(prefix string, commands []*cli.Command) (lines []string) {
	for _, c := range commands {
		for _, name := range c.Names() {
			name = prefix + " " + name
			lines = append(lines, describeCommands(name, c.VisibleCommands())...)
			lines = append(lines, describeFlags(name, ownFlags(c))...)
			// A line for each number of arguments that it takes, so that a further optional one breaks none.
			words := strings.Fields(c.ArgsUsage)
			for count := len(words) - strings.Count(c.ArgsUsage, "["); c.Subcommands == nil && count <= len(words); count++ {
				lines = append(lines, name+strings.Repeat(" ARG", count))
			}
		}
	}
	return lines
}

func describeFlags(command string, flags []cli.Flag) (lines []string) {
	for _, flag := range flags {
		value := " VALUE" + choose(isRepeatable(flag), "...", "")
		if _, isSwitch := flag.(*cli.BoolFlag); isSwitch {
			value = ""
		}
		for _, name := range flag.Names() {
			lines = append(lines, command+" --"+name+value)
		}
	}
	return lines
}
