package rig

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/moby/sys/mountinfo"
)

// detachAll unmounts everything beneath dir, and reports whether nothing is left.
func detachAll(tb testing.TB, dir string) bool {
	tb.Helper()
	mounts, err := mountinfo.GetMounts(mountinfo.PrefixFilter(dir))
	Must(tb, err)
	for _, mount := range slices.Backward(mounts) {
		if syscall.Unmount(mount.Mountpoint, syscall.MNT_DETACH) != nil {
			_ = exec.Command("fusermount3", "-uz", mount.Mountpoint).Run() // What is left is reported below.
		}
	}
	if mounts, err = mountinfo.GetMounts(mountinfo.PrefixFilter(dir)); err != nil || len(mounts) > 0 {
		tb.Errorf("%d mounts are left beneath %s: %v", len(mounts), dir, err)
		return false
	}
	return true
}

// AwaitExit waits for a process that is not a child of the test.
func AwaitExit(tb testing.TB, pid int) {
	tb.Helper()
	Eventually(tb, func() error {
		// Its first thread is a zombie while the others may still hold its descriptors.
		threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
		if state, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)); err == nil && (len(threads) > 1 || !bytes.Contains(state, []byte(") Z "))) {
			return fmt.Errorf("process %d is running", pid)
		}
		return nil
	})
}

// RemoteMountPIDs returns the background processes that serve remote mounts on or beneath dir.
func RemoteMountPIDs(dir string) (pids []int) {
	lines, _ := filepath.Glob("/proc/[0-9]*/cmdline") // The pattern is valid.
	for _, path := range lines {
		var pid int
		if line, _ := os.ReadFile(path); bytes.HasPrefix(line, []byte(Binary+"\x00remote-mount\x00"+dir)) {
			if _, err := fmt.Sscanf(path, "/proc/%d/", &pid); err == nil {
				pids = append(pids, pid)
			}
		}
	}
	return pids
}

// end checks the vault's processes, and ends them whatever it finds.
func (v *Vault) end() {
	v.tb.Helper()
	defer v.checkLogs()
	defer v.Run("stop")
	stopServers := func() {
		for _, server := range v.servers {
			server.Stop()
		}
	}
	defer stopServers()
	remote := RemoteMountPIDs(v.Scratch)
	detachAll(v.tb, v.Scratch)
	for _, pid := range remote {
		if v.tb.Failed() {
			_ = syscall.Kill(pid, syscall.SIGKILL) // The test may have left a file open on its mount.
		}
		AwaitExit(v.tb, pid)
	}
	stopServers()
	if !v.tb.Failed() && v.isRunning() && len(v.Status().Serving) == 0 { // `share` leaves a server, until `stop`.
		pid := v.Status().PID
		_, err := os.Stat(filepath.Join(v.Dir, "setup.json"))
		Eventually(v.tb, func() error { return leakedDescriptors(pid, err == nil) })
	}
}

func (v *Vault) isRunning() bool {
	folder, err := os.Open(v.Dir)
	if err != nil {
		return false
	}
	defer folder.Close()
	conn, err := net.Dial("unix", fmt.Sprintf("/proc/self/fd/%d/daemon.sock", folder.Fd()))
	return err == nil && conn.Close() == nil
}

// leakedDescriptors is for a daemon with no mounts or clients, which needs only its two listeners
// and the connections to its engines.
func leakedDescriptors(pid int, hasEngines bool) error {
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // The pattern is valid.
	var sockets int
	for _, path := range paths {
		target, _ := os.Readlink(path) // It may have been closed just now.
		if strings.HasPrefix(target, "socket:") && !hasEngines {
			sockets++
		}
		if target == "/dev/fuse" || strings.Contains(target, "/objects/") || strings.Contains(target, "/cache/block-") || sockets > 2 {
			return fmt.Errorf("the daemon has leaked a descriptor of %s", target)
		}
	}
	return nil
}

func (v *Vault) checkLogs() {
	v.tb.Helper()
	races, _ := filepath.Glob(filepath.Join(v.Scratch, "race.*")) // The pattern is valid.
	for _, path := range append(races, filepath.Join(v.Dir, "daemon.log"), filepath.Join(v.Scratch, "cache", "ticketfs", "mounts.log")) {
		text, _ := os.ReadFile(path) // A process that never ran has none.
		log := string(text)
		if strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic") || strings.Contains(log, "fatal error") ||
			(!v.ErrorsExpected && (strings.Contains(log, "level=error") || strings.Contains(log, `"level":"error"`))) {
			v.tb.Errorf("%s:\n%s", filepath.Base(path), log)
		}
	}
}
