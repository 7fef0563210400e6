package main

import (
	"fmt"
	"os"

	"ticketfs/internal/testengines"
)

// clusterSuite has a smaller tree and file than the local one, since its S3 keeps everything in memory.
func clusterSuite(b *bench) error {
	testengines.UseS3Keys()
	postgres, err := testengines.StartPostgres(b.parent)
	if err != nil {
		return err
	}
	b.undo = append(b.undo, func() { b.check(postgres.Close()) })
	var times, between table
	b.sh(`mkdir mnt other; tar -C "$GOROOT" -chf src.tar src/net; head -c 256M /dev/urandom >big`)
	for round := range min(b.rounds, remoteRounds) {
		for _, name := range inTurn([]string{"embedded", "PostgreSQL", "PostgreSQL and S3"}, round) {
			s3, err := testengines.StartS3()
			if err != nil {
				return err
			}
			catalog, err := postgres.NewDatabase()
			b.check(err)
			b.sh("ticketfs init" + map[string]string{
				"PostgreSQL":        fmt.Sprintf(" --catalog '%s'", catalog),
				"PostgreSQL and S3": fmt.Sprintf(" --catalog '%s' --store '%s'", catalog, s3.URL()),
			}[name] + "; ticketfs mkdir /data")
			ticket := b.limitedTicket("/data", "write")
			b.timeSetup(ticket, func(row, script string) { times.add(row, name, b.time(script)) })
			if name == "PostgreSQL and S3" {
				b.timeBetweenServers(catalog, ticket, &between)
			}
			b.sh(`ticketfs stop; rm -r vault`)
			s3.Close()
		}
	}
	if b.err == nil {
		times.print("Local mount of each set-up, seconds", "PostgreSQL and S3", "embedded")
		between.printMedians("From one server to a mount on another, seconds")
	}
	return nil
}

func (b *bench) timeSetup(ticket string, row func(name, script string)) {
	remount := func() { b.sh("ticketfs stop; ticketfs mount mnt --ticket " + ticket) }
	remount()
	row("untar Go's `src/net`", `tar -C mnt -xf src.tar`)
	row("write 256 MiB", `dd if=big of=mnt/big bs=1M status=none`)
	b.settle()
	remount()
	row("`find -ls` on a new mount", findAll)
	row("read every file on a new mount", readAll)
	row("read every file again", readAll)
	row("read 256 MiB on a new mount", readBig)
	b.sh(`diff -r "$GOROOT/src/net" mnt/src/net; cmp big mnt/big`)
	row("change 4 bytes of it, and close", `printf four | dd of=mnt/big bs=4 seek=1000 conv=notrunc status=none`)
	row("`rm -r` that tree", `rm -r mnt/src`)
}

func (b *bench) timeBetweenServers(catalog, ticket string, times *table) {
	b.sh(fmt.Sprintf(`export TICKETFS_VAULT=vault2; ticketfs init --join --catalog '%s'; ticketfs mount other --ticket %s`, catalog, ticket))
	b.sh(`printf old >mnt/note; until [[ $(cat other/note 2>&1) == old ]]; do :; done`)
	open, err := os.Open(b.path("other/note"))
	if b.check(err); b.err != nil {
		return
	}
	text := make([]byte, 3)
	reads := func() bool { _, err := open.ReadAt(text, 0); return err == nil }
	times.add("a file is rewritten, and reads as new", "median", seconds(func() {
		b.check(os.WriteFile(b.path("mnt/note"), []byte("new"), 0o644))
		b.await("the change", func() bool { return reads() && string(text) == "new" })
	}))
	times.add("`ticket rm` starts, and an open file is refused", "median", seconds(func() {
		b.sh("ticketfs ticket rm " + ticket)
		b.await("the refusal", func() bool { return !reads() })
	}))
	_ = open.Close() // Its mount has lost access.
	b.sh(`ticketfs stop --vault vault2; rm -r vault2`)
}
