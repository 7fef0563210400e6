package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestReorderPutsFlagsBeforeArguments(t *testing.T) {
	for line, want := range map[string]string{
		"ticket create /x --uses 1":                  "ticket create --uses=1 -- /x",
		"--json ticket --as al create /x":            "ticket create --json=true --as=al -- /x",
		"ticket create /x --uses -1":                 "ticket create --uses=-1 -- /x",
		"rm /x -r":                                   "rm --recursive=true -- /x",
		"rm --recursive=false /x":                    "rm --recursive=false -- /x",
		"mv -- --json -r":                            "mv -- --json -r",
		"ls --vault=a=b help":                        "ls --vault=a=b -- help",
		"ticket set T --allow-user a --allow-user b": "ticket set --allow-user=a --allow-user=b -- T",
		"umount dir":                                 "unmount -- dir",
		"help ticket create":                         "ticket create --help",
		"ticket rm T -h":                             "ticket rm --help",
		"":                                           "--help",
	} {
		got, err := reorder(newApp(), strings.Fields("ticketfs "+line))
		if err != nil || strings.Join(got[1:], " ") != want {
			t.Errorf("%q: got %q and %v, want %q", line, got, err, want)
		}
	}
}

func TestWrongUsageIsRefusedWithoutRepeatingASecret(t *testing.T) {
	t.Setenv("TICKETFS_VAULT", t.TempDir())
	for words, args := range map[string][]string{
		"--ticket needs a value":       {"ls", "--ticket", ""},
		"--as needs a value":           {"ls", "--as", "--json"},
		"--user needs a value":         {"ls", "--user= "},
		`no flag "--tiket"`:            {"ls", "--tiket=SECRET"},
		"too many arguments":           {"ls", "/", "SECRET"},
		"TO is missing":                {"mv", "/a"},
		"an argument is empty":         {"rm", ""},
		"a command is missing":         {"acl"},
		`no command "lst"`:             {"lst"},
		"no flag says what to change":  {"ticket", "set", "SECRET", "--json"},
		"both name a ticket":           {"ls", "--ticket", "SECRET", "--ticket-file", "f"},
		"name different tickets":       {"ls", "--ticket", "SECRET", "--vault", "http://127.0.0.1:1/t/SECRET2"},
		"or just a folder":             {"mount", "SECRET", "dir"},
		"--ticket is given twice":      {"ls", "--ticket", "SECRET", "--ticket", "SECRET2"},
		"--uses is given twice":        {"ticket", "create", "--uses", "1", "/x", "--uses=0"},
		"is not a time from 1s to 30s": {"ls", "--timeout", "5m"},
	} {
		err := run(append([]string{"ticketfs"}, args...))
		if err == nil || exitCode(err) != exitUsage || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%q: got %v, want wrong usage with %q", args, err, words)
		}
	}
}

func TestHideSecretsBlanksOnlyTheOriginals(t *testing.T) {
	for line, want := range map[string]string{
		"mount dir --ticket abc":            "mount dir --ticket ***",
		"mount -ticket=abc dir":             "mount -ticket=*** dir",
		"mount https://host/t/abc dir":      "mount https://host/t/*** dir",
		"mount --vault http://host/t/abc d": "mount --vault http://host/t/*** d",
		"mount --vault=http://host/t/abc d": "mount --vault=http://host/t/*** d",
		"ticket create /t/x --string abc":   "ticket create /t/x --string ***",
		"audit ls --for abc":                "audit ls --for ***",
		"token show eyJa.eyJb.c":            "token show ***********",
		"token issue --client-token abc":    "token issue --client-token ***",
		"ls --ticket-file abc":              "ls --ticket-file abc",
	} {
		originals := strings.Fields(strings.Clone(line))
		if copies := strings.Join(hideSecrets(originals), " "); copies != line || strings.Join(originals, " ") != want {
			t.Errorf("%q: got the copies %q and the originals %q", line, copies, originals)
		}
	}
}

func TestEveryCommandHasHelpWithExamplesThatParse(t *testing.T) {
	t.Setenv("TICKETFS_TICKET", "SECRET")
	var check func(path []string, commands []*cli.Command)
	check = func(path []string, commands []*cli.Command) {
		for _, c := range commands {
			path := append(slices.Clone(path), c.Name)
			var help strings.Builder
			app := newApp()
			app.Writer = &help
			err := app.Run(append(slices.Clone(path), "--help"))
			text := help.String()
			_, examples, _ := strings.Cut(c.Description, "Example")
			if err != nil || !strings.Contains(text, "Example") || strings.Contains(text, "SECRET") || (c.Subcommands == nil && !strings.Contains(text, "--json")) {
				t.Errorf("%v: got %v and the help\n%s", path, err, text)
			}
			for _, example := range strings.Split(examples, "\n")[1:] {
				if _, err := reorder(newApp(), strings.Fields(example)); err != nil {
					t.Errorf("%s: %v", example, err)
				}
			}
			check(path, c.Subcommands)
		}
	}
	check([]string{"ticketfs"}, newApp().Commands)
}
