package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"

	"ticketfs/internal/human"
	"ticketfs/internal/remote"
	"ticketfs/internal/transfer"
	"ticketfs/vault"
)

const resumeNote = "Each file appears whole or not at all. Run it again to resume: files of a tree that are already there,\n" +
	"with the same size and time, are left alone."

func putCommand() *cli.Command {
	return transferCommand(transfer.Put, command{
		name: "put", args: "LOCAL PATH", summary: "copy a file or a tree into the vault",
		about:    "PATH names the copy, and missing collections are made.\n" + resumeNote,
		examples: []string{"ticketfs put ./photos /photos", "ticketfs put --vault LINK report.pdf report.pdf"},
	})
}

func getCommand() *cli.Command {
	return transferCommand(transfer.Get, command{
		name: "get", args: "PATH LOCAL", summary: "copy a file or a tree out of the vault",
		about:    "LOCAL names the copy. It needs no FUSE.\n" + resumeNote,
		examples: []string{"ticketfs get /photos ./photos", "ticketfs get --vault LINK / ./data"},
	})
}

const defaultJobs, maxJobs = 16, 32

// mover is transfer.Put or transfer.Get.
type mover func(client *remote.Client, from, to string, options transfer.Options) (transfer.Summary, error)

func transferCommand(move mover, c command) *cli.Command {
	c.flags = []cli.Flag{&cli.IntFlag{Name: "jobs", Value: defaultJobs, Usage: "copy `N` files at once"}}
	c.run = connected(func(in *invocation, client *remote.Client) error {
		if in.Int("jobs") < 1 || in.Int("jobs") > maxJobs {
			return vault.Invalid.Errorf("--jobs must be from 1 to %d", maxJobs)
		}
		summary, err := in.copy(move, client, in.arg(0), in.arg(1), in.Int("jobs"))
		if err != nil {
			return err
		}
		if in.Bool("json") {
			return printJSON(summary)
		}
		sayCopied(summary)
		return nil
	})
	return c.build()
}

func (in *invocation) copy(move mover, client *remote.Client, from, to string, jobs int) (transfer.Summary, error) {
	var bar progress
	defer bar.end()
	options := transfer.Options{Jobs: jobs, Begin: bar.begin, Warn: func(text string) { warn("%s", text) }}
	if t, err := in.place(); err == nil && t.dir != "" {
		local, err := filepath.Abs(choose(in.Command.Name == "get", to, from))
		if err == nil && within(withoutSymlinks(local), withoutSymlinks(t.dir)) {
			return transfer.Summary{}, vault.Invalid.Errorf("%q is in the vault's own folder, which only `ticketfs backup` copies safely", local)
		}
		options.VaultFolder, _ = os.Stat(t.dir) // What cannot be seen cannot be copied either.
	}
	return move(client, from, to, options)
}

func sayCopied(summary transfer.Summary) {
	say("Copied %s, %s%s.", human.Count(summary.Files, "file"), human.Size(summary.Bytes),
		choose(summary.Unchanged == 0, "", fmt.Sprintf("; %s already there", human.Count(summary.Unchanged, "file"))))
}

// progress draws a bar on a terminal, and nothing elsewhere. Failing to draw is no reason to stop a copy.
type progress struct{ bar *progressbar.ProgressBar }

// begin takes a total of -1 if that is not known.
func (p *progress) begin(total int64) (advance func(int64)) {
	if !isTerminal(os.Stderr) || total == 0 {
		return func(int64) {}
	}
	p.bar = progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true),
		progressbar.OptionShowCount(), progressbar.OptionSetWidth(20), progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())
	return func(bytes int64) { _ = p.bar.Add64(bytes) }
}

func (p *progress) end() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
