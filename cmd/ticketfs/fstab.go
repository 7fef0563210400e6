package main

// Under the name mount.ticketfs this program is mount(8)'s helper, which is how a line of fstab reaches it.

import (
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"

	"ticketfs/internal/remote"
	"ticketfs/vault"
)

const (
	// exitMountFailed is mount(8)'s code for it.
	exitMountFailed = 32
	systemCacheDir  = "/var/cache/ticketfs"
)

// mountOptions are flags of `ticketfs mount`.
var mountOptions = []string{
	"ticket-file", "token-file", "as", "path", "timeout", "allow-other", "posix-owners", "cache-dir", "cache-size", "log-format", "log-level",
}

// idleOptions are for mount(8) or systemd, or ask for what is so anyway. Mounts are nosuid and nodev whatever is asked.
var idleOptions = []string{
	"", "defaults", "auto", "noauto", "nofail", "_netdev", "comment", "user", "users", "nouser", "owner", "group",
	"suid", "nosuid", "dev", "nodev", "async", "atime", "noatime", "relatime", "nodiratime", "lazytime",
}

func isMountHelper(program string) bool { return strings.HasPrefix(filepath.Base(program), "mount.") }

// helperCall is what mount(8) asks for: SOURCE DIR [-sfnv] [-o OPTIONS] [-t TYPE].
type helperCall struct {
	operands, options []string
	fake              bool
}

var errHelperUsage = vault.Invalid.Errorf("the usage is `mount -t ticketfs SOURCE DIR -o OPTIONS`: see `man mount.ticketfs`")

func parseHelperCall(args []string) (call helperCall, err error) {
	for ; len(args) > 0; args = args[1:] {
		switch word := args[0]; {
		case word == "-o" && len(args) > 1:
			call.options, args = append(call.options, strings.Split(args[1], ",")...), args[1:]
		case word == "-t" && len(args) > 1:
			args = args[1:]
		case strings.HasPrefix(word, "-") && strings.Trim(word[1:], "sfnv") == "":
			// -s asks that unknown options be ignored. They are not: a mistyped ticket-file would mount as admin.
			call.fake = call.fake || strings.Contains(word, "f")
		case strings.HasPrefix(word, "-"):
			return call, errHelperUsage
		default:
			call.operands = append(call.operands, word)
		}
	}
	if len(call.operands) != 2 {
		return call, errHelperUsage
	}
	return call, nil
}

// commandLine returns the same as a `ticketfs mount`.
func (call helperCall) commandLine() ([]string, error) {
	source, dir := call.operands[0], call.operands[1]
	settings := map[string]string{"allow-non-empty": "true", "source": source}
	if os.Geteuid() == 0 {
		settings["cache-dir"] = systemCacheDir
	}
	for _, option := range call.options {
		if err := applyOption(option, settings); err != nil {
			return nil, err
		}
	}
	switch _, ticket, _ := remote.ParseAddress(source); {
	case ticket != "":
		return nil, errTicketInFstab
	case remote.IsAddress(source) || filepath.IsAbs(source):
		settings["vault"] = source
	case settings["ticket-file"] == "" || (source != "ticketfs" && source != "none"):
		return nil, vault.Invalid.Errorf("the source is a server's address, a vault's absolute path, or `ticketfs` with a whole link in ticket-file")
	}
	line := []string{"ticketfs", "mount"}
	for name, value := range settings {
		line = append(line, fmt.Sprintf("--%s=%s", name, value))
	}
	return append(line, "--", dir), nil
}

var errTicketInFstab = vault.Invalid.Errorf("every user could read a ticket given like that: save the link in a file, and mount `ticketfs` with -o ticket-file=FILE")

// applyOption lets a later option overrule an earlier one, as mount(8) does.
func applyOption(option string, settings map[string]string) error {
	name, value, hasValue := strings.Cut(option, "=")
	switch flag := strings.ReplaceAll(name, "_", "-"); {
	case name == "ro" || name == "rw":
		settings["read-only"] = fmt.Sprint(name == "ro")
	case name == "noexec" || name == "exec":
		settings["no-exec"] = fmt.Sprint(name == "noexec")
	case name == "ticket":
		return errTicketInFstab
	// mount(8) adds user=NAME for the OS user who mounts. From anyone else it is meant as a login, and ignoring it would mount as admin.
	case name == "user" && hasValue && !isMountingUser(value):
		return vault.Invalid.Errorf("the mount option user= is no login: use as=, token-file= or ticket-file=")
	case slices.Contains(mountOptions, flag):
		settings[flag] = choose(hasValue, value, choose(flag == "allow-other" || flag == "posix-owners", "true", ""))
	case !slices.Contains(idleOptions, name) && !strings.HasPrefix(strings.ToLower(name), "x-"):
		return vault.Invalid.Errorf("there is no mount option %q: see `man mount.ticketfs`", name)
	}
	return nil
}

func isMountingUser(name string) bool {
	self, err := user.Current()
	return err == nil && self.Uid != "0" && self.Username == name
}

func runMountHelper(args []string) error {
	call, err := parseHelperCall(args[1:])
	if err != nil {
		return err
	}
	line, err := call.commandLine()
	if err != nil || call.fake {
		return err
	}
	return run(line)
}
