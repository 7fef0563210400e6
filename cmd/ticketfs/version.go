package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/urfave/cli/v2"
)

// version is the release's. The Makefile reads it from here.
const version = "1.0.0"

func versionCommand() *cli.Command {
	return command{
		name: "version", summary: "print the version",
		examples: []string{"ticketfs --version"},
		run: func(in *invocation) error {
			if in.Bool("json") {
				return printJSON(facts{"version": version, "commit": commit(), "go": runtime.Version()})
			}
			_, err := fmt.Printf("ticketfs %s (%s%s)\n", version, choose(commit() == "", "", "commit "+commit()+", "), runtime.Version())
			return err
		},
	}.build()
}

// commit returns "" for a build from outside git.
func commit() string {
	if build, known := debug.ReadBuildInfo(); known {
		for _, setting := range build.Settings {
			if setting.Key == "vcs.revision" {
				return fmt.Sprintf("%.12s", setting.Value)
			}
		}
	}
	return ""
}
