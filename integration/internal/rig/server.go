package rig

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
)

// Server is a running `ticketfs serve`.
type Server struct {
	// Addresses are those that it announced: the network's first, then the socket's.
	Addresses []string
	logFile   string
	command   *exec.Cmd
	// Stop ends it with SIGTERM, and Kill with SIGKILL. Both wait for it, and leave the daemon running.
	Stop, Kill func()
}

// Serve runs `ticketfs serve` until the end of the test. Without flags it takes a free port on loopback.
func (v *Vault) Serve(flags ...string) *Server {
	v.tb.Helper()
	if !slices.ContainsFunc(flags, func(flag string) bool { return flag == "--listen" || flag == "--socket" || flag == "--config" }) {
		flags = append(flags, "--listen", "127.0.0.1:0")
	}
	s := &Server{command: v.Command(append([]string{"serve", "--json"}, flags...)...)}
	s.logFile = filepath.Join(v.Folder(), "serve.log")
	stderr := Opened(v.tb, s.logFile, os.O_WRONLY|os.O_CREATE)
	s.command.Stderr = stderr
	stdout, err := s.command.StdoutPipe()
	Must(v.tb, err)
	Must(v.tb, s.command.Start())
	var once sync.Once
	end := func(signal syscall.Signal) func() {
		return func() {
			once.Do(func() {
				_ = s.command.Process.Signal(signal) // It may have ended with the daemon.
				_ = s.command.Wait()
			})
		}
	}
	s.Stop, s.Kill = end(syscall.SIGTERM), end(syscall.SIGKILL)
	v.servers = append(v.servers, s)

	var announced struct{ Serving []string }
	if err := json.NewDecoder(stdout).Decode(&announced); err != nil {
		s.Stop()
		v.tb.Fatalf("serve %v did not start: %s", flags, s.Log())
	}
	s.Addresses = announced.Serving
	return s
}

// Log returns what the server has written to its standard error so far.
func (s *Server) Log() string {
	text, _ := os.ReadFile(s.logFile) // A test that expects something then fails.
	return string(text)
}

// Link returns the link to a ticket on the server's network address.
func (s *Server) Link(ticket string) string {
	base, pin, pinned := strings.Cut(s.Addresses[0], "#")
	if pinned {
		return base + "/t/" + ticket + "#" + pin
	}
	return base + "/t/" + ticket
}
