package rig

import (
	"errors"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Run runs a command to its end. It fails the test only if the command cannot start, or hangs.
func Run(tb testing.TB, command *exec.Cmd) Result {
	tb.Helper()
	const hung = 5 * time.Minute
	var stdout, stderr strings.Builder
	command.Stdout, command.Stderr = &stdout, &stderr
	if err := command.Start(); err != nil {
		tb.Errorf("start %v: %v", command.Args, err)
		return Result{Code: -1}
	}
	defer time.AfterFunc(hung, func() { _ = command.Process.Kill() }).Stop()
	if err := command.Wait(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		tb.Errorf("run %v: %v", command.Args, err)
	}
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: command.ProcessState.ExitCode()}
}

// Output runs a command that must succeed, and returns its standard output without the last newline.
func Output(tb testing.TB, command *exec.Cmd) string {
	tb.Helper()
	result := Run(tb, command)
	if result.Code != 0 {
		tb.Fatalf("%v exited with %d:\n%s%s", command.Args, result.Code, result.Stdout, result.Stderr)
	}
	return strings.TrimSuffix(result.Stdout, "\n")
}

// Script returns a bash script that stops at its first failure. Its arguments are $1, $2 and so on.
func Script(script string, args ...string) *exec.Cmd {
	command := exec.Command("bash", append([]string{"-euo", "pipefail", "-c", script, "test"}, args...)...)
	command.Env = append(cleanEnvironment(), "LC_ALL=C")
	return command
}

// Sh runs a Script that must succeed, and returns its output.
func Sh(tb testing.TB, script string, args ...string) string {
	tb.Helper()
	return Output(tb, Script(script, args...))
}
