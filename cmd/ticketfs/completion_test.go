package main

import (
	"strings"
	"testing"
)

func TestCompletionOffersCommandsFlagsAndFixedValues(t *testing.T) {
	for typed, want := range map[string]string{
		"sh":                     "share",
		"--vault ticket ti":      "ticket",
		"--json ticket l":        "ls link",
		"ticket create /x --max": "--max-files --max-bytes",
		"share --mode ":          "read write drop",
		"mount --cache-dir ":     "",
		"completion ":            "bash zsh fish",
		"ls --h":                 "--help",
		"put ":                   "",
		"dae":                    "",
	} {
		if got := strings.Join(completions(newApp(), strings.Split(typed, " ")), " "); got != want {
			t.Errorf("%q: got %q, want %q", typed, got, want)
		}
	}
}
