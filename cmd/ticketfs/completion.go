package main

import (
	"embed"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"ticketfs/vault"
)

// The scripts only ask this program, so they need no change when a command does.
//
//go:embed completions
var completionScripts embed.FS

func completionCommand() *cli.Command {
	return command{
		name: "completion", args: "SHELL", summary: "print the completion script for bash, zsh or fish",
		examples: []string{"ticketfs completion bash > ~/.local/share/bash-completion/completions/ticketfs"},
		run: func(in *invocation) error {
			script, err := completionScripts.ReadFile("completions/ticketfs." + in.arg(0))
			if err != nil {
				return vault.Invalid.Errorf("there is no completion for %q, only for bash, zsh and fish", in.arg(0))
			}
			_, err = os.Stdout.Write(script)
			return err
		},
	}.build()
}

func completeCommand() *cli.Command {
	return command{
		name: "complete", summary: "list what the last of the words on standard input could be", hidden: true,
		examples: []string{"ticketfs complete"},
		run: func(*invocation) error {
			// They are not arguments, since ps would show a ticket among them.
			typed, err := readText("-")
			for _, word := range completions(newApp(), strings.Split(strings.TrimSuffix(string(typed), "\n"), "\n")) {
				fmt.Println(word)
			}
			return err
		},
	}.build()
}

// completions returns none where the word is an argument or a value, and the shell then offers files.
func completions(app *cli.App, words []string) (found []string) {
	at, last := &cli.Command{Subcommands: app.Commands, Flags: app.Flags}, words[len(words)-1]
	var valueOf string
	for _, word := range words[:len(words)-1] {
		if next := at.Command(word); next != nil && valueOf == "" {
			at = next
		}
		if valueOf = ""; takesValue(append(commonFlags(), at.Flags...), word) {
			valueOf = word
		}
	}
	var choices []string
	switch {
	case valueOf != "":
		choices = map[string][]string{
			"--mode": {"read", "write", "drop"}, "--log-format": {"text", "json"}, "--log-level": {"debug", "info", "warning", "error"},
		}[valueOf]
	case strings.HasPrefix(last, "-"):
		for _, flag := range at.Flags {
			choices = append(choices, "--"+flag.Names()[0])
		}
		if !slices.Contains(choices, "--help") {
			choices = append(choices, "--help")
		}
	case at.Name == "completion":
		choices = []string{"bash", "zsh", "fish"}
	default:
		for _, c := range at.VisibleCommands() {
			choices = append(choices, c.Name)
		}
	}
	for _, choice := range choices {
		if strings.HasPrefix(choice, last) {
			found = append(found, choice)
		}
	}
	return found
}

func takesValue(flags []cli.Flag, word string) bool {
	for _, flag := range flags {
		if _, isSwitch := flag.(*cli.BoolFlag); "--"+flag.Names()[0] == word {
			return !isSwitch
		}
	}
	return false
}
