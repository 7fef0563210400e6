// Package rig runs the real ticketfs binary for tests: vaults, mounts and servers that clean up after
// themselves, and that fail their test if a process of theirs raced, panicked or leaked.
package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"ticketfs/internal/testengines"
)

// Binary is the path of the ticketfs under test. Every OS user may run it.
var Binary string

// Main is a package's TestMain. It builds the binary, with the race detector if the tests have it.
func Main(m *testing.M) {
	code, err := buildAndRun(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func buildAndRun(m *testing.M) (int, error) {
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err == nil {
		err = device.Close()
	}
	if err == nil && os.Geteuid() != 0 {
		_, err = exec.LookPath("fusermount3")
	}
	if err != nil {
		return 0, fmt.Errorf("these tests mount, and cannot: install the package fuse3, and in a container add --device /dev/fuse --cap-add SYS_ADMIN: %w", err)
	}
	dir, err := publicTempDir()
	if err != nil {
		return 0, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	Binary = filepath.Join(dir, "ticketfs")
	if output, err := exec.Command("go", "build", fmt.Sprint("-race=", Race()), "-o", Binary, "ticketfs/cmd/ticketfs").CombinedOutput(); err != nil {
		return 0, fmt.Errorf("build ticketfs: %w\n%s", err, output)
	}
	return testengines.Run(m), nil
}

// Race reports whether the tests, and so the binary, run under the race detector.
func Race() bool {
	build, _ := debug.ReadBuildInfo()
	return build != nil && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func publicTempDir() (string, error) {
	dir, err := os.MkdirTemp("", "ticketfs-test-")
	if err != nil {
		return "", err
	}
	if dir, err = filepath.EvalSymlinks(dir); err != nil {
		return "", err
	}
	return dir, os.Chmod(dir, 0o755)
}

// TempDir returns a folder that other OS users can enter. Whatever is still mounted in it at the end of
// the test is detached, and the folder is removed.
func TempDir(tb testing.TB) string {
	tb.Helper()
	dir, err := publicTempDir()
	Must(tb, err)
	tb.Cleanup(func() {
		if detachAll(tb, dir) {
			// Tests leave folders that their owner may not write to.
			_ = exec.Command("chmod", "-R", "u+rwX", dir).Run()
			Must(tb, os.RemoveAll(dir))
		}
	})
	return dir
}

// Must fails the test at an error.
func Must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Need skips a test that lacks some programs, except in CI, where it fails.
func Need(tb testing.TB, programs ...string) {
	tb.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			lack(tb, "the program "+program+": see .ci/run for its package")
		}
	}
}

// NeedRoot is Need for root's privileges.
func NeedRoot(tb testing.TB) {
	tb.Helper()
	if os.Geteuid() != 0 {
		lack(tb, "root")
	}
}

func lack(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("CI") != "" {
		tb.Fatal("this test needs " + what)
	}
	tb.Skip("this test needs " + what)
}

// Patience is how long Eventually waits. Tests check that a thing happens; benchmarks check how soon.
const Patience = 20 * time.Second

// Eventually waits until check passes.
func Eventually(tb testing.TB, check func() error) {
	tb.Helper()
	for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Since(began) > Patience {
			tb.Fatalf("still, after %v: %v", Patience, err)
		}
	}
}

// GoSource returns a path in the source tree of Go's standard library, which is the tests' real data.
func GoSource(tb testing.TB, path string) string {
	tb.Helper()
	root, err := exec.Command("go", "env", "GOROOT").Output()
	Must(tb, err)
	source, err := filepath.EvalSymlinks(filepath.Join(strings.TrimSpace(string(root)), "src", path))
	Must(tb, err)
	return source
}
