package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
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
	c.run = func(in *invocation) error {
		t, err := in.target()
		if err != nil {
			return err
		}
		client, err := t.connect()
		if err != nil {
			return err
		}
		defer client.Close()
		if in.Int("jobs") < 1 || in.Int("jobs") > maxJobs {
			return vault.Invalid.Errorf("--jobs must be from 1 to %d", maxJobs)
		}
		if err := t.requireOutside(in.arg(slices.Index(strings.Fields(c.args), "LOCAL"))); err != nil {
			return err
		}
		summary, err := withProgress(move, client, in.arg(0), in.arg(1), transfer.Options{Jobs: in.Int("jobs"), VaultFolder: t.folderInfo()})
		if err != nil {
			return err
		}
		if in.Bool("json") {
			return printJSON(summary)
		}
		sayCopied(summary)
		return nil
	}
	return c.build()
}

// requireOutside refuses a local path in the target's own folder.
func (t target) requireOutside(local string) error {
	local, err := filepath.Abs(local)
	if err == nil && t.dir != "" && within(withoutSymlinks(local), withoutSymlinks(t.dir)) {
		return vault.Invalid.Errorf("%q is in the vault's own folder, which only `ticketfs backup` copies safely", local)
	}
	return nil
}

// folderInfo is nil for a vault that is reached by its address.
func (t target) folderInfo() os.FileInfo {
	info, _ := os.Stat(t.dir) // What cannot be seen cannot be copied either.
	return info
}

func withProgress(move mover, client *remote.Client, from, to string, options transfer.Options) (transfer.Summary, error) {
	var bar progress
	defer bar.end()
	options.Begin, options.Warn = bar.begin, func(text string) { warn("%s", text) }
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
