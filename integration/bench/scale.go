package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"syscall"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
)

// operations is how many of each are timed in a round.
const operations = 5000

func scaleSuite(b *bench) error {
	small := &population{name: "100,000 files", dir: "vault-small", files: 100_000}
	large := &population{name: "1,000,000 files", dir: "vault-large", files: 1_000_000}
	for _, p := range []*population{small, large} {
		if err := p.fill(b.path(p.dir)); err != nil {
			return err
		}
	}
	b.sh(`mkdir mnt`)
	var figures table
	for round := range b.rounds {
		for _, p := range inTurn([]*population{small, large}, round) {
			b.measureOperations(p, round, &figures)
		}
	}
	var revocations []float64
	for range b.rounds {
		revocations = append(revocations, b.measureRevocation(large))
	}

	b.sh(`ticketfs mount mnt --vault vault-large --ticket ` + b.limitedTicket("/data --vault vault-large", "read"))
	peak := peakMemory(b.daemonPID(large.dir), func() { b.sh(`[ $(find mnt -ls | wc -l) -gt 1000000 ]`) })
	if b.err == nil {
		figures.print("Scale", large.name, small.name)
		fmt.Printf("\n`ticket rm` on a mount with 100,000 cached files takes %.2f s.\n", median(revocations))
		fmt.Printf("While `find -ls` lists all 1,000,000 files through one mount, the daemon's peak memory is %.0f MiB.\n", peak)
	}
	return nil
}

// measureOperations starts a new daemon, and touches names at random, so that few are in any cache.
func (b *bench) measureOperations(p *population, round int, figures *table) {
	on := " --vault " + p.dir
	ticket := b.limitedTicket("/data"+on, "write")
	b.sh("ticketfs stop" + on)
	figures.add("`mount`, starting the daemon, s", p.name, b.time("ticketfs mount mnt --ticket "+ticket+on))

	random := rand.New(rand.NewPCG(1, uint64(round)))
	each := func(row string, size int, operation func(i int) error) {
		picked := random.Perm(size)[:operations]
		figures.add(row, p.name, 1e6/operations*seconds(func() {
			for i := 0; i < operations && b.err == nil; i++ {
				b.check(operation(picked[i]))
			}
		}))
	}
	each("a lookup in the wide collection, µs", p.wide(), func(i int) error {
		return syscall.Lstat(b.path(fmt.Sprintf("mnt/wide/f%07d", i)), new(syscall.Stat_t))
	})
	made := func(i int) string { return b.path(fmt.Sprintf("mnt/wide/f%07d-new", i)) }
	var created []int
	each("a create in it, µs", p.wide(), func(i int) error {
		created = append(created, i)
		fd, err := syscall.Open(made(i), syscall.O_WRONLY|syscall.O_CREAT|syscall.O_EXCL|syscall.O_CLOEXEC, 0o644)
		if err != nil {
			return err
		}
		return syscall.Close(fd)
	})
	address, _ := b.serve("ticketfs serve --listen $ADDRESS" + on)
	each("a check of a random ticket, by HEAD, µs", len(p.tickets), func(i int) error { return head("http://" + address + "/t/" + p.tickets[i]) })
	b.measureQueries(p, random, figures)
	for _, i := range created {
		b.check(os.Remove(made(i)))
	}
	b.sh("ticketfs stop" + on)
}

func (b *bench) measureQueries(p *population, random *rand.Rand, figures *table) {
	client, err := remote.Connect(remote.Config{Address: remote.Address{Socket: b.path(p.dir + "/daemon.sock")}, Login: &wire.LoginRequest{}})
	if b.check(err); err != nil {
		return
	}
	defer client.Close()
	const queries = 50
	each := func(row, format string, choices, rows int) {
		picked := random.Perm(choices)[:queries]
		figures.add(row, p.name, 1e3/queries*seconds(func() {
			for _, i := range picked {
				result, err := remote.Call(client, client.Search.Query, &wire.QueryRequest{Text: fmt.Appendf(nil, format, i)})
				if b.check(err); len(result.GetRows()) != rows {
					b.check(fmt.Errorf("%s gave %d rows, not %d", row, len(result.GetRows()), rows))
				}
			}
		}))
	}
	each("a query on one collection of 1,000, ms", "select DATA_NAME, DATA_SIZE where COLL_NAME = '/data/deep/c%04d'",
		(p.files-p.wide())/filesPerCollection, filesPerCollection)
	each("a query on one AVU of 100 files, ms", "select COLL_NAME, DATA_NAME where META_DATA_ATTR_NAME = 'run' and META_DATA_ATTR_VALUE = '%d'",
		p.runs(), filesPerRun)
}

func head(url string) error {
	answer, err := http.Head(url)
	if err != nil {
		return err
	}
	defer answer.Body.Close()
	if answer.StatusCode != http.StatusOK {
		return fmt.Errorf("HEAD got %s", answer.Status)
	}
	return nil
}

func (b *bench) measureRevocation(p *population) float64 {
	on := " --vault " + p.dir
	ticket := b.limitedTicket("/data/wide"+on, "read")
	b.sh(fmt.Sprintf(`ticketfs mount mnt --ticket %s%s; [ $(find mnt -type f -print0 | xargs -0 -P2 cat | wc -c) = %d ]`, ticket, on, p.wide()))
	taken := b.time("ticketfs ticket rm " + ticket + on)
	b.sh(`if cat mnt/f0000000; then false; fi; ticketfs stop` + on)
	return taken
}
