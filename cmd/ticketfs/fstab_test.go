package main

import (
	"slices"
	"strings"
	"testing"
)

func helperLine(args string) ([]string, error) {
	call, err := parseHelperCall(strings.Fields(args))
	if err != nil {
		return nil, err
	}
	return call.commandLine()
}

func TestMountHelperTurnsOptionsIntoFlags(t *testing.T) {
	for args, want := range map[string][]string{
		"ticketfs /mnt -o rw,_netdev,nofail,x-systemd.automount,x-systemd.idle-timeout=1min,ticket-file=/a=b": {"--ticket-file=/a=b", "--read-only=false"},
		"https://host:1 /mnt -n -o rw,ro,noexec,allow_other,ticket_file=/t,cache-dir=/c -t fuse.ticketfs":     {"--vault=https://host:1", "--read-only=true", "--no-exec=true", "--allow-other=true", "--cache-dir=/c"},
		"/srv/vault /mnt -sv -o as=alice,user": {"--vault=/srv/vault", "--source=/srv/vault", "--as=alice"},
	} {
		line, err := helperLine(args)
		if err == nil {
			_, err = reorder(newApp(), line)
		}
		if err != nil || slices.ContainsFunc(want, func(flag string) bool { return !slices.Contains(line, flag) }) {
			t.Errorf("%s: got %q and %v, want %q", args, line, err, want)
		}
	}
}

func TestMountHelperRefusesWhatItWouldGetWrong(t *testing.T) {
	for args, words := range map[string]string{
		"https://host/t/SECRET /mnt":               "every user could read",
		"host:8443/t/SECRET /mnt -o ticket-file=x": "the source is",
		"/vault /mnt -s -o ticket=SECRET":          "every user could read",
		"ticketfs /mnt -o defaults":                "the source is",
		"/vault /mnt -o tiket-file=/SECRET":        `no mount option "tiket-file"`,
		"/vault /mnt -s -o tiket-file=/SECRET":     `no mount option "tiket-file"`,
		"/vault /mnt -o remount,ro":                `no mount option "remount"`,
		"/vault /mnt -o user=somebody-else":        "is no login",
		"/vault /mnt -N 12":                        "the usage is",
	} {
		if _, err := helperLine(args); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s: got %v, want %q", args, err, words)
		}
	}
}
