package main

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"time"
)

var anonymousMemory = regexp.MustCompile(`RssAnon:\s+(\d+) kB`)

// memory returns a process's own memory in MiB: its heap and stacks, without the files that it maps.
func memory(pid int) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // A process that has ended has none.
	if found := anonymousMemory.FindSubmatch(status); found != nil {
		kilobytes, _ := strconv.ParseFloat(string(found[1]), 64) // It is all digits.
		return kilobytes / 1024
	}
	return 0
}

// peakMemory returns the most that a process has while work runs.
func peakMemory(pid int, work func()) (peak float64) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for tick := time.Tick(20 * time.Millisecond); ; {
		peak = max(peak, memory(pid))
		select {
		case <-done:
			return peak
		case <-tick:
		}
	}
}

func (b *bench) daemonPID(vault string) int {
	var status struct{ PID int }
	b.check(json.Unmarshal([]byte(b.sh("ticketfs status --json --vault "+vault)), &status))
	return status.PID
}

func httpSuite(b *bench) error {
	b.sh(`mkdir plain; head -c 1G /dev/urandom >plain/big; ticketfs init; ticketfs put plain /data`)
	b.settle()
	ticket := b.limitedTicket("/data", "read")
	own, _ := b.serve("ticketfs serve --listen $ADDRESS")
	peer, peerPID := b.serve("rclone serve webdav plain --addr $ADDRESS")
	type server struct {
		name, url string
		pid       int
	}
	servers := []server{{"rclone", peer + "/big", peerPID}, {"ticketfs", own + "/t/" + ticket + "/big", b.daemonPID("vault")}}
	var figures table
	for round := range b.rounds {
		for _, s := range inTurn(servers, round) {
			var taken float64
			peak := peakMemory(s.pid, func() {
				taken = b.time(`[ $(curl -fsS -o /dev/null -w '%{size_download}' http://` + s.url + `) = 1073741824 ]`)
			})
			figures.add("seconds", s.name, taken)
			figures.add("the server's peak memory, MiB", s.name, peak)
		}
	}
	if b.err == nil {
		figures.print("Download 1 GiB with curl", "ticketfs", "rclone")
	}
	return nil
}

func streamSuite(b *bench) error {
	b.sh(`mkdir mnt; ticketfs init; ticketfs mkdir /data`)
	mount := "ticketfs mount mnt --ticket " + b.limitedTicket("/data", "write")
	b.sh(mount + `; for i in 1 2 3 4; do head -c 256M /dev/urandom >mnt/big$i; mkdir mnt/tree$i; cp -r "$GOROOT"/src/{net,runtime,crypto} mnt/tree$i; done`)
	b.settle()
	var times table
	for round := range b.rounds {
		for _, way := range inTurn([][2]string{{"one after another", "1"}, {"four at once", "4"}}, round) {
			for _, row := range [][2]string{
				{"four files of 256 MiB", `dd if=mnt/big$i of=/dev/null bs=1M status=none`},
				{"four trees of small files", `find mnt/tree$i -type f -print0 | xargs -0 cat >/dev/null`},
			} {
				b.sh("ticketfs stop; " + mount)
				times.add(row[0], way[0], b.time(fmt.Sprintf("seq 4 | xargs -P %s -I N bash -euo pipefail -c 'i=N; %s'", way[1], row[1])))
			}
		}
	}
	b.sh(`rm -r mnt/*; truncate -s 20G mnt/sparse; ticketfs stop; ` + mount)
	pid := b.daemonPID("vault")
	first := peakMemory(pid, func() { b.sh(`dd if=mnt/sparse of=/dev/null bs=1M count=10240 iflag=nocache status=none`) })
	rest := peakMemory(pid, func() { b.sh(`dd if=mnt/sparse of=/dev/null bs=1M skip=10240 iflag=nocache status=none`) })
	if b.err == nil {
		times.print("Readers on a new mount, seconds", "four at once", "one after another")
		fmt.Printf("\nStreaming a 20 GiB sparse file, the daemon's peak memory is %.0f MiB in the first half and %.0f MiB in the second.\n", first, rest)
	}
	return nil
}
