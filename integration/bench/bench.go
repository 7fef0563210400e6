package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/moby/sys/mountinfo"
)

// bench is one suite's scratch folder and processes.
//
// After a failure its methods do nothing, and err keeps the failure. So a suite reads as a script.
type bench struct {
	binary, goRoot string
	// dir is the suite's own folder in parent.
	parent, dir string
	rounds      int
	err         error
	undo        []func()
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) check(err error) {
	if b.err == nil {
		b.err = err
	}
}

func (b *bench) command(script string) *exec.Cmd {
	command := exec.Command("bash", "-euo", "pipefail", "-c", script)
	command.Dir = b.dir
	command.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TICKETFS_") }),
		"PATH="+filepath.Dir(b.binary)+":"+os.Getenv("PATH"), "TICKETFS_VAULT="+b.path("vault"), "GOROOT="+b.goRoot,
		"XDG_CACHE_HOME="+b.path("cache"), "RCLONE_CONFIG="+b.path("rclone.conf"), "LC_ALL=C")
	return command
}

// sh runs a script in the scratch folder, and returns its output.
func (b *bench) sh(script string) string {
	if b.err != nil {
		return ""
	}
	var stderr strings.Builder
	command := b.command(script)
	command.Stderr, command.WaitDelay = &stderr, time.Second
	output, err := command.Output()
	if err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		b.check(fmt.Errorf("%s: %w\n%s", script, err, &stderr))
	}
	return strings.TrimSpace(string(output))
}

// time returns how many seconds a script takes.
func (b *bench) time(script string) float64 {
	b.touchFreeMemory()
	return seconds(func() { b.sh(script) })
}

// touchFreeMemory makes new pages cost every system the same. A virtual machine hands idle pages back to
// its host, and whoever next needs them is several times slower.
func (b *bench) touchFreeMemory() {
	b.sh(`dd if=/dev/zero of=filler bs=1M count=1280 status=none; rm filler`)
}

func seconds(work func()) float64 {
	began := time.Now()
	work()
	return time.Since(began).Seconds()
}

// start runs one program until stop is called, or the suite ends.
func (b *bench) start(program string) (pid int, stop func()) {
	command := b.command("exec " + program)
	if b.err != nil {
		return 0, func() {}
	}
	if b.check(command.Start()); b.err != nil {
		return 0, func() {}
	}
	stop = sync.OnceFunc(func() {
		_ = command.Process.Signal(syscall.SIGTERM) // It may have ended by itself.
		_ = command.Wait()
	})
	b.undo = append(b.undo, stop)
	return command.Process.Pid, stop
}

func (b *bench) await(what string, ready func() bool) {
	for began := time.Now(); b.err == nil && !ready(); time.Sleep(time.Millisecond) {
		if time.Since(began) > 30*time.Second {
			b.check(fmt.Errorf("%s did not happen", what))
		}
	}
}

// serve starts a program on a free port of loopback, which it finds in $ADDRESS.
func (b *bench) serve(program string) (address string, pid int) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if b.check(err); b.err != nil {
		return "", 0
	}
	address = listener.Addr().String()
	b.check(listener.Close())
	pid, _ = b.start(strings.ReplaceAll(program, "$ADDRESS", address))
	b.await(program, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return address, pid
}

func (b *bench) mounts() []*mountinfo.Info {
	mounts, err := mountinfo.GetMounts(mountinfo.PrefixFilter(b.dir))
	b.check(err)
	return mounts
}

// limitedTicket issues a ticket with every limit that a row allows set, and out of the row's way.
func (b *bench) limitedTicket(path, mode string) string {
	limits := " --expires 1d"
	if mode == "write" {
		limits += " --max-files 2m --max-bytes 100GiB --uses 100m"
	}
	return b.sh("ticketfs ticket create " + path + " --mode " + mode + limits)
}

// settle has the daemon finish its summing, which would otherwise run beside the next row or a peer.
func (b *bench) settle() { b.sh("ticketfs fsck --verify") }

// cleanUp returns the suite's failure too.
func (b *bench) cleanUp() error {
	for _, mount := range b.mounts() {
		_ = exec.Command("fusermount3", "-uz", mount.Mountpoint).Run() // What is left is found below.
	}
	for _, undo := range slices.Backward(b.undo) {
		undo()
	}
	_ = b.command(`for v in vault*; do ticketfs stop --vault "$v" || true; done`).Run() // A suite may have no vault.
	if len(b.mounts()) > 0 {
		return errors.Join(b.err, fmt.Errorf("something is still mounted beneath %s", b.dir))
	}
	return errors.Join(b.err, os.RemoveAll(b.dir))
}
