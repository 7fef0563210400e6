package rig

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"ticketfs/internal/testengines"
)

// Vault is a vault under test.
type Vault struct {
	tb testing.TB
	// Dir is the vault's folder. Scratch is a TempDir for the test's own files.
	Dir, Scratch string
	// ErrorsExpected lets the daemon log errors, for a test that damages the vault.
	ErrorsExpected bool

	servers []*Server
}

// NewVault makes a vault on the engines that the environment has chosen for the tests. Its daemon is
// stopped at the end of the test.
func NewVault(tb testing.TB) *Vault {
	tb.Helper()
	catalog, store := testengines.Chosen(tb)
	return NewVaultWith(tb, "--catalog="+catalog, "--store="+store)
}

// NewVaultWith is NewVault with the given flags of init. With none, the vault is all in its folder.
func NewVaultWith(tb testing.TB, flags ...string) *Vault {
	tb.Helper()
	v := VaultAt(tb, filepath.Join(TempDir(tb), "vault"))
	v.OK(append([]string{"init"}, slices.DeleteFunc(flags, func(flag string) bool { return strings.HasSuffix(flag, "=") })...)...)
	return v
}

// VaultAt is NewVault for a folder that the test will fill, with init or restore.
func VaultAt(tb testing.TB, dir string) *Vault {
	tb.Helper()
	v := &Vault{tb: tb, Dir: dir, Scratch: TempDir(tb)}
	tb.Cleanup(v.end)
	return v
}

// InS3 reports whether the contents are in S3, where a kill takes the writes that were not closed.
func (v *Vault) InS3() bool {
	_, err := os.Stat(filepath.Join(v.Dir, "objects"))
	return err != nil
}

func cleanEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "TICKETFS_") })
}

// Environment is that of the vault's commands. It has ticketfs on the PATH.
func (v *Vault) Environment() []string {
	return append(cleanEnvironment(),
		"TICKETFS_VAULT="+v.Dir, "LC_ALL=C", "TZ=UTC",
		"PATH="+filepath.Dir(Binary)+":"+os.Getenv("PATH"),
		"XDG_CACHE_HOME="+filepath.Join(v.Scratch, "cache"), "XDG_CONFIG_HOME="+filepath.Join(v.Scratch, "config"),
		// A process built with the race detector otherwise lingers for a second at exit.
		"GORACE=atexit_sleep_ms=0 log_path="+filepath.Join(v.Scratch, "race"))
}

// Command returns a ticketfs command on this vault. It has no terminal, so it never asks for anything.
func (v *Vault) Command(args ...string) *exec.Cmd {
	command := exec.Command(Binary, args...)
	command.Env, command.Dir, command.SysProcAttr = v.Environment(), v.Scratch, &syscall.SysProcAttr{Setsid: true}
	return command
}

// Run runs a ticketfs command.
func (v *Vault) Run(args ...string) Result {
	v.tb.Helper()
	return Run(v.tb, v.Command(args...))
}

// OK runs a ticketfs command that must succeed, and returns its output.
func (v *Vault) OK(args ...string) string {
	v.tb.Helper()
	return Output(v.tb, v.Command(args...))
}

// Fails runs a ticketfs command that must exit with code, print no result, and say why in one line that
// has the given words.
func (v *Vault) Fails(code int, words string, args ...string) {
	v.tb.Helper()
	ExpectFailure(v.tb, v.Run(args...), code, words)
}

// ExpectFailure is the check that Fails makes.
func ExpectFailure(tb testing.TB, got Result, code int, words string) {
	tb.Helper()
	if got.Code != code || got.Stdout != "" || !strings.Contains(got.Stderr, words) || strings.Count(got.Stderr, "\n") != 1 {
		tb.Errorf("got %+v, want exit code %d and one line with %q", got, code, words)
	}
}

// Sh runs a Script that must succeed, in Scratch and with the vault's Environment.
func (v *Vault) Sh(script string, args ...string) string {
	v.tb.Helper()
	command := Script(script, args...)
	command.Env, command.Dir = v.Environment(), v.Scratch
	return Output(v.tb, command)
}

// JSON runs a ticketfs command with --json, and decodes its answer.
func JSON[Answer any](v *Vault, args ...string) (answer Answer) {
	v.tb.Helper()
	Must(v.tb, json.Unmarshal([]byte(v.OK(append(args, "--json")...)), &answer))
	return answer
}

// Put stores a file with the given contents, as the admin.
func (v *Vault) Put(path, contents string) {
	v.tb.Helper()
	local := filepath.Join(v.Folder(), "file")
	Must(v.tb, os.WriteFile(local, []byte(contents), 0o644))
	v.OK("put", local, path)
}

// Folder makes an empty folder in Scratch.
func (v *Vault) Folder() string {
	v.tb.Helper()
	dir, err := os.MkdirTemp(v.Scratch, "d")
	Must(v.tb, err)
	Must(v.tb, os.Chmod(dir, 0o755))
	return dir
}

// Mount mounts on a new folder, and returns that. args may start with a link.
func (v *Vault) Mount(args ...string) string {
	v.tb.Helper()
	dir := v.Folder()
	v.OK(slices.Concat([]string{"mount"}, args, []string{dir})...)
	return dir
}

// Ticket issues a ticket, and returns its string.
func (v *Vault) Ticket(path string, flags ...string) string {
	v.tb.Helper()
	return v.OK(append([]string{"ticket", "create", path}, flags...)...)
}

// Counts are a ticket's, as `ticket show --json` gives them.
type Counts struct {
	Uses  int64 `json:"uses_count"`
	Files int64 `json:"write_file_count"`
	Bytes int64 `json:"write_byte_count"`
}

// Counts returns a ticket's counts.
func (v *Vault) Counts(ticket string) Counts {
	v.tb.Helper()
	return JSON[Counts](v, "ticket", "show", ticket)
}

// AwaitCounts waits for a ticket's counts, since the kernel tells of a close only after it has returned.
func (v *Vault) AwaitCounts(ticket string, want Counts) {
	v.tb.Helper()
	Eventually(v.tb, func() error {
		if got := v.Counts(ticket); got != want {
			return fmt.Errorf("the ticket's counts are %+v, want %+v", got, want)
		}
		return nil
	})
}

// Status is what `status --json` says.
type Status struct {
	PID    int `json:"pid"`
	Mounts []struct {
		Dir string `json:"dir"`
	} `json:"mounts"`
	Serving   []string `json:"serving"`
	Clients   int      `json:"clients"`
	SentBytes int64    `json:"sent_bytes"`
}

// Status starts the daemon if there is none.
func (v *Vault) Status() Status {
	v.tb.Helper()
	return JSON[Status](v, "status")
}

// Kill ends the daemon with SIGKILL, and waits until it is gone.
func (v *Vault) Kill() {
	v.tb.Helper()
	pid := v.Status().PID
	Must(v.tb, syscall.Kill(pid, syscall.SIGKILL))
	AwaitExit(v.tb, pid)
}
