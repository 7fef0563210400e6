// Command bench times real programs on ticketfs and on its peers, turn about in one run, and prints the
// tables of docs/performance.md. Run it with `make bench`, on an otherwise idle machine.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

type suite struct {
	name string
	run  func(*bench) error
}

var suites = []suite{
	{"local", localSuite}, {"remote", remoteSuite}, {"http", httpSuite}, {"streams", streamSuite}, {"scale", scaleSuite}, {"cluster", clusterSuite},
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() error {
	binary := flag.String("binary", "bin/ticketfs", "the ticketfs to measure")
	parent := flag.String("dir", "/dev/shm", "where to work: a tmpfs with 8 GiB free")
	only := flag.String("only", "", "run only these suites: local,remote,http,streams,scale,cluster")
	rounds := flag.Int("rounds", 5, "how many times to measure each row")
	flag.Parse()

	for _, program := range []string{"bindfs", "sshfs", "rclone", "curl", sftpServer} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("%s is missing: install the packages bindfs sshfs rclone curl openssh-sftp-server", program)
		}
	}
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return err
	}
	base := bench{parent: *parent, rounds: *rounds, goRoot: strings.TrimSpace(string(root))}
	if base.binary, err = filepath.Abs(*binary); err != nil {
		return err
	}
	// Ctrl-C ends the program under way, and the suite then fails and cleans up.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM)
	fmt.Printf("%d cores, %s; medians of %d rounds, or %d for remote mounts and set-ups.\n", runtime.NumCPU(), runtime.Version(), *rounds, min(*rounds, remoteRounds))
	for _, s := range suites {
		if *only != "" && !slices.Contains(strings.Split(*only, ","), s.name) {
			continue
		}
		b := base
		if b.dir, err = os.MkdirTemp(*parent, "ticketfs-bench-"); err != nil {
			return err
		}
		if err := errors.Join(s.run(&b), b.cleanUp()); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	return nil
}
