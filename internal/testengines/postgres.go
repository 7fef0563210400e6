// Package testengines starts the servers that a vault can be set up on, on loopback, for tests and
// benchmarks: a real PostgreSQL, and an S3 service in the caller's own process.
package testengines

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
)

// Postgres is a PostgreSQL server of its own.
type Postgres struct {
	programs, dir string
	port          int
	as            *syscall.Credential
	server        *exec.Cmd
	ended         chan error
	databases     atomic.Int64
}

// StartPostgres keeps its data in a new folder beneath parent, which "" makes the usual temporary one.
func StartPostgres(parent string) (_ *Postgres, err error) {
	p := &Postgres{}
	if p.programs, err = findPrograms(); err != nil {
		return nil, err
	}
	if p.dir, err = os.MkdirTemp(parent, "ticketfs-postgres-"); err != nil {
		return nil, err
	}
	if err = errors.Join(p.chooseUser(), p.choosePort()); err == nil {
		if output, failure := p.command("initdb", "--no-sync", "--auth=trust", "--username=ticketfs", "--locale=C", "-D", "data").CombinedOutput(); failure != nil {
			err = fmt.Errorf("initdb: %w: %s", failure, output)
		}
	}
	if err == nil {
		err = p.Start()
	}
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

func findPrograms() (string, error) {
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 { // The pattern is valid.
		return filepath.Dir(found[len(found)-1]), nil
	}
	path, err := exec.LookPath("initdb")
	if err != nil {
		return "", errors.New("this needs PostgreSQL's server: install the package postgresql")
	}
	return filepath.Dir(path), nil
}

// chooseUser is for root, as whom PostgreSQL refuses to run.
func (p *Postgres) chooseUser() error {
	if os.Geteuid() != 0 {
		return nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return err
	}
	uid, uidErr := strconv.Atoi(nobody.Uid)
	gid, gidErr := strconv.Atoi(nobody.Gid)
	p.as = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return errors.Join(uidErr, gidErr, os.Chown(p.dir, uid, gid))
}

// choosePort stays below the ports that the kernel hands out, so that none takes it during a restart.
func (p *Postgres) choosePort() (err error) {
	for range 100 {
		p.port = 20_000 + rand.IntN(10_000)
		var listener net.Listener
		if listener, err = net.Listen("tcp", p.Address()); err == nil {
			return listener.Close()
		}
	}
	return err
}

func (p *Postgres) command(program string, args ...string) *exec.Cmd {
	command := exec.Command(filepath.Join(p.programs, program), args...)
	command.Dir, command.SysProcAttr = p.dir, &syscall.SysProcAttr{Credential: p.as, Pdeathsig: syscall.SIGQUIT}
	return command
}

// Address is the server's host and port.
func (p *Postgres) Address() string { return fmt.Sprint("127.0.0.1:", p.port) }

func (p *Postgres) url(database string) string {
	return fmt.Sprintf("postgres://ticketfs@%s/%s?sslmode=disable", p.Address(), database)
}

// Start starts a server that has been stopped, and waits until it answers.
func (p *Postgres) Start() error {
	p.server = p.command("postgres", "-D", "data", "-h", "127.0.0.1", "-p", strconv.Itoa(p.port), "-k", "", "-N", "500")
	p.ended = make(chan error)
	go func(server *exec.Cmd, ended chan error) {
		runtime.LockOSThread() // The server is told to end when the thread that started it does.
		err := server.Start()
		if ended <- err; err == nil {
			ended <- server.Wait()
		}
	}(p.server, p.ended)
	if err := <-p.ended; err != nil {
		p.server = nil
		return err
	}
	for began := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		if err := Execute(p.url("postgres"), "SELECT 1"); err == nil || time.Since(began) > time.Minute {
			return err
		}
	}
}

// Crash stops the server without letting it write anything more.
func (p *Postgres) Crash() error {
	server := p.server
	if p.server = nil; server == nil {
		return nil
	}
	return errors.Join(server.Process.Signal(syscall.SIGQUIT), <-p.ended)
}

// Close stops the server, and removes its data.
func (p *Postgres) Close() error { return errors.Join(p.Crash(), os.RemoveAll(p.dir)) }

// NewDatabase returns the URL of a place for one more catalog. It is a schema, which is far quicker to make.
func (p *Postgres) NewDatabase() (string, error) {
	schema := fmt.Sprint("vault", p.databases.Add(1))
	return p.url("postgres") + "&search_path=" + schema, Execute(p.url("postgres"), "CREATE SCHEMA "+schema)
}

// Execute runs statements in the database at url.
func Execute(url, statements string) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, statements)
	return errors.Join(err, conn.Close(ctx))
}
