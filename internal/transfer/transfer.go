// Package transfer copies trees to and from a vault without FUSE.
//
// A copy first walks its source and makes the folders, then moves the files side by side. Each file
// appears whole or not at all. Running a copy again resumes it: in a tree, a file that is already there
// with the same size and modification time is left alone.
package transfer

import (
	"context"
	"fmt"
	"io/fs"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"ticketfs/internal/remote"
	"ticketfs/vault"
)

// Options say how a copy runs.
type Options struct {
	// Jobs is how many files move at once.
	Jobs int
	// Begin is told the bytes to move, and returns the function to tell of progress. That is called from
	// several goroutines, and with a negative count when a file has to start again.
	Begin func(total int64) (advance func(bytes int64))
	// VaultFolder is never put. It is nil if the vault is reached by an address.
	VaultFolder fs.FileInfo
	// Warn is told of what cannot be copied, such as a device.
	Warn func(message string)
}

// Summary says what a copy did.
type Summary struct {
	Files       int64 `json:"files"`
	Bytes       int64 `json:"bytes"`
	Collections int64 `json:"collections"`
	// Unchanged files were there already. Each skipped item has had its warning.
	Unchanged int64 `json:"unchanged"`
	Skipped   int64 `json:"skipped"`
}

// copying is what put and get share.
type copying struct {
	Options
	client *remote.Client

	mu      sync.Mutex
	summary Summary
	// Copying files into a folder moves its time, so that is set afterwards.
	files, folders []job
}

type job struct {
	path string
	size int64
	run  func(advance func(int64)) error
}

func (c *copying) note(change func(*Summary)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.summary)
}

func (c *copying) planFile(j job) {
	c.note(func(s *Summary) { c.files, s.Files, s.Bytes = append(c.files, j), s.Files+1, s.Bytes+j.size })
}

func (c *copying) planFolder(path string, setTime func() error) {
	c.note(func(s *Summary) {
		c.folders = append(c.folders, job{path: path, run: func(func(int64)) error { return setTime() }})
		s.Collections++
	})
}

// The reasons to skip something.
const (
	ofOtherType = "not a file, a folder or a symlink"
	theCopy     = "the copy itself, by way of a mount"
	theVault    = "the vault's own folder, with all its tickets and keys"
)

func (c *copying) skip(path, reason string) {
	c.note(func(s *Summary) {
		s.Skipped++
		c.Warn(fmt.Sprintf("skipped %q, which is %s", path, reason))
	})
}

// isMounted reports whether a local folder is a collection, as a mount shows it. Its id could be any
// disk's inode number, but not together with an atime that is kept to the nanosecond and never moves.
func isMounted(local fs.FileInfo, collection vault.Attr) bool {
	stat, known := local.Sys().(*syscall.Stat_t)
	return known && stat.Ino == uint64(collection.ID) && stat.Atim.Nano() == collection.Atime.UnixNano()
}

func unchanged(s *Summary) { s.Unchanged++ }

// walk runs the planning of a tree. fork runs a part of it beside the rest, if a worker is free.
func (c *copying) walk(top func(fork func(func() error) error) error) error {
	workers, failed := errgroup.WithContext(context.Background())
	workers.SetLimit(c.Jobs)
	workers.Go(func() error {
		return top(func(part func() error) error {
			if err := context.Cause(failed); err != nil || workers.TryGo(part) {
				return err
			}
			return part()
		})
	})
	return workers.Wait()
}

// finish runs the planned jobs, and stops starting them at the first failure.
func (c *copying) finish() (Summary, error) {
	advance := c.Begin(c.summary.Bytes)
	for _, jobs := range [][]job{c.files, c.folders} {
		workers, failed := errgroup.WithContext(context.Background())
		workers.SetLimit(c.Jobs)
		for _, j := range jobs {
			workers.Go(func() error {
				if failed.Err() != nil {
					return nil //nolint:nilerr // Wait reports the failure.
				}
				return about(j.path, j.run(advance))
			})
		}
		if err := workers.Wait(); err != nil {
			return Summary{}, err
		}
	}
	return c.summary, nil
}

func about(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%q: %w", path, err)
}

// sameTime allows for a local filesystem that keeps coarser times than the vault.
func sameTime(local, stored time.Time) bool {
	for _, precision := range []time.Duration{time.Nanosecond, 100 * time.Nanosecond, time.Microsecond, time.Second} {
		if local.Equal(stored.Truncate(precision)) {
			return true
		}
	}
	return false
}
