package main

import (
	"fmt"
	"net"
	"os/exec"
	"slices"
	"time"

	"ticketfs/integration/internal/rig"
)

const (
	roundTrip = 10 * time.Millisecond
	// remoteRounds is few, because the peers take over a minute for each.
	remoteRounds = 3
	sftpServer   = "/usr/lib/openssh/sftp-server"
)

// remoteSystem mounts on mnt: the data with read, and a folder to write in with write.
type remoteSystem struct {
	name        string
	read, write string
	// tune runs before a large read. rclone has none: a wider read-ahead makes it twenty times slower.
	tune string
	// put starts the command that copies there without a mount, if there is one.
	put string
	// foreground is set for a program that stays. Its mount is ready when it appears.
	foreground bool
}

// delayed returns an address that leads to another by a slow link.
func (b *bench) delayed(address string) *rig.Proxy {
	proxy, err := rig.StartProxy(rig.ProxyOptions{Target: address, Delay: roundTrip / 2})
	if b.check(err); err == nil {
		b.undo = append(b.undo, proxy.Close)
	}
	return proxy
}

// serveSFTP runs the server without ssh, which spares sshfs its encryption and its handshake.
func (b *bench) serveSFTP() string {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if b.check(err); err != nil {
		return ""
	}
	b.undo = append(b.undo, func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.AcceptTCP()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				if socket, err := conn.File(); err == nil {
					defer socket.Close()
					server := exec.Command(sftpServer)
					server.Stdin, server.Stdout = socket, socket
					_ = server.Run() // A failure shows in the mount.
				}
			}()
		}
	}()
	return listener.Addr().String()
}

func (b *bench) remoteSystems() []remoteSystem {
	read, write := b.limitedTicket("/data", "read"), b.limitedTicket("/in", "write")
	ticketfs := func(name, flags string) remoteSystem {
		address, _ := b.serve("ticketfs serve --listen $ADDRESS" + flags)
		link := func(ticket string) string {
			// The listener is open a moment before the daemon has taken it.
			link := b.sh(fmt.Sprintf(`for i in {1..100}; do ticketfs ticket link %s | grep -F %s && exit; sleep 0.05; done; false`, ticket, address))
			if proxy := b.delayed(address); b.err == nil {
				return "--vault '" + proxy.Via(link) + "'"
			}
			return ""
		}
		toWrite := link(write)
		return remoteSystem{name: name, read: "ticketfs mount mnt " + link(read), write: "ticketfs mount mnt " + toWrite, put: "ticketfs put " + toWrite}
	}
	dav, _ := b.serve("rclone serve webdav plain --addr $ADDRESS")
	davProxy, sftpProxy := b.delayed(dav), b.delayed(b.serveSFTP())
	if b.err != nil {
		return nil
	}
	_, sftpPort, _ := net.SplitHostPort(sftpProxy.Addr())
	sshfs := func(dir string) string {
		return fmt.Sprintf("sshfs -f -o directport=%s,kernel_cache,dcache_timeout=3600,attr_timeout=3600,entry_timeout=3600 127.0.0.1:%s mnt", sftpPort, b.path("plain/"+dir))
	}
	// rclone's write cache stays off: with it, close returns before the server has the file.
	rclone := func(dir string) string {
		return fmt.Sprintf("rclone mount :webdav:%s mnt --webdav-url http://%s --dir-cache-time 1h --attr-timeout 1h --buffer-size 64M --vfs-read-chunk-size 0", dir, davProxy.Addr())
	}
	return []remoteSystem{
		{name: "sshfs", read: sshfs("data"), write: sshfs("in"), tune: widenReadAhead, foreground: true},
		{name: "rclone", read: rclone("data"), write: rclone("in"), foreground: true},
		ticketfs("ticketfs", ""),
		ticketfs("ticketfs, TLS", " --tls"),
	}
}

// onNewMount times a script from the start of a new mount, and then runs check.
func (b *bench) onNewMount(s remoteSystem, mount, script, check string) float64 {
	stop := func() {}
	b.touchFreeMemory()
	taken := seconds(func() {
		if s.foreground {
			_, stop = b.start(mount)
			b.await(mount, func() bool { return len(b.mounts()) > 0 })
		} else {
			b.sh(mount)
		}
		b.sh(script)
	})
	b.sh(check)
	b.sh(`fusermount3 -uz mnt; sleep 0.3; rm -rf cache`)
	stop()
	return taken
}

func remoteSuite(b *bench) error {
	b.sh(`mkdir -p mnt plain/data plain/in; cp -r "$GOROOT/src/net" plain/data/net; head -c 256M /dev/urandom >plain/data/big
		ticketfs init; ticketfs put plain/data /data; ticketfs mkdir /in`)
	systems := b.remoteSystems()
	var times table
	var puts []float64
	for round := 0; round < min(b.rounds, remoteRounds) && b.err == nil; round++ {
		puts = append(puts, b.time(fmt.Sprintf("%s plain/data/net put-%d", systems[len(systems)-1].put, round)))
		for _, s := range inTurn(systems, round) {
			b.settle()
			row := func(name, mount, script, check string) {
				times.add(name, s.name, b.onNewMount(s, mount, script, check))
			}
			row("`find -ls` of Go's `src/net`", s.read, `find mnt/net -ls >found`, `[ $(wc -l <found) = $(find plain/data/net | wc -l) ]`)
			row("read every file of it", s.read, `find mnt/net -type f -print0 | xargs -0 cat | wc -c >found`,
				`[ $(<found) = $(find plain/data/net -type f -print0 | xargs -0 cat | wc -c) ]`)
			row("read 256 MiB", s.read, s.tune+"\n"+readBig, `cmp -n 1M mnt/big plain/data/big`)
			copied := fmt.Sprintf("net-%d-%d", round, slices.Index(systems, s))
			row("copy that tree in", s.write, `cp -r plain/data/net mnt/`+copied, `cmp plain/data/net/writev_unix.go mnt/`+copied+`/writev_unix.go`)
		}
	}
	if b.err == nil {
		times.print("Remote mount, 10 ms round trip, seconds", "ticketfs", "sshfs", "rclone")
		fmt.Printf("\n`ticketfs put` copies the same tree in, over TLS, in %.2f s.\n", median(puts))
	}
	return nil
}
