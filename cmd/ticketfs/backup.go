package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

func backupCommand() *cli.Command {
	return command{
		name: "backup", args: "FILE", summary: "write the whole vault, as it is at one instant, to one file",
		about:    "The vault stays in use meanwhile. The file holds every ticket's string, so keep it private.\nFILE - is standard output.",
		examples: []string{"ticketfs backup vault.backup", "ticketfs backup - | zstd > vault.backup.zst"},
		run: connected(func(in *invocation, client *remote.Client) error {
			if in.arg(0) == "-" && (in.Bool("json") || isTerminal(os.Stdout)) {
				return vault.Invalid.Errorf("a backup to standard output needs that to be a file or a pipe, and no --json")
			}
			var bar progress
			advance := bar.begin(-1)
			err := writeWhole(in.arg(0), func(out io.Writer) error {
				return remote.Each(client, client.Upkeep.Backup, &wire.Empty{}, func(chunk *wire.Chunk) error {
					advance(int64(len(chunk.Data)))
					_, err := out.Write(chunk.Data)
					return err
				})
			})
			bar.end()
			return in.done(err, facts{"file": in.arg(0)})
		}),
	}.build()
}

// writeWhole replaces a file only once the new one is whole and on disk. A pipe or device is just written.
func writeWhole(path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(os.Stdout)
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		out, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(out), out.Close())
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return notFoundIfMissing(err)
	}
	defer folder.Close()
	part, err := os.CreateTemp(folder.Name(), ".ticketfs-*.part")
	if err != nil {
		return err
	}
	if err = errors.Join(write(part), part.Sync(), part.Close()); err == nil {
		err = os.Rename(part.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(part.Name()))
	}
	return folder.Sync()
}

func notFoundIfMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return vault.NotFound.Errorf("%w", err)
	}
	return err
}

func restoreCommand() *cli.Command {
	return command{
		name: "restore", args: "FILE", summary: "make a vault from a backup",
		about: "The vault's folder must be empty or missing. A cut or damaged backup leaves it so.\nAny backup can be restored onto any catalog and store. FILE - is standard input.",
		examples: []string{
			"ticketfs restore vault.backup --vault /srv/vault",
			"ticketfs restore vault.backup --catalog postgres://db.example.org/ticketfs --store s3://data/ticketfs",
		},
		flags: setupFlags(),
		run: func(in *invocation) error {
			dir, err := in.folder()
			if err != nil {
				return err
			}
			backup := os.Stdin
			if in.arg(0) != "-" {
				if backup, err = os.Open(in.arg(0)); err != nil {
					return notFoundIfMissing(err)
				}
				defer backup.Close()
			}
			signalled, stopListening := untilSignalled()
			defer stopListening()
			context.AfterFunc(signalled, stopListening) // A second signal ends a restore that waits for its input.
			if err := vault.Restore(dir, setupOf(in), interruptible{signalled, backup}, quietLog()); err != nil {
				return fmt.Errorf("nothing was restored from %q: %w", in.arg(0), err)
			}
			say("Restored the vault at %s.", dir)
			return in.done(nil, facts{"vault": dir})
		},
	}.build()
}

// interruptible turns a signal into a failed read, so that a restore clears up after itself.
type interruptible struct {
	signalled context.Context
	in        io.Reader
}

func (r interruptible) Read(buffer []byte) (int, error) {
	if r.signalled.Err() != nil {
		return 0, errors.New("it was interrupted")
	}
	return r.in.Read(buffer)
}
