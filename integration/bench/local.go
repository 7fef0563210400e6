package main

// localSystem is a way to have a folder called mnt. Each step is a script.
type localSystem struct {
	name                   string
	create, mount, unmount string
	// settle runs after a row that writes.
	settle string
}

const (
	findAll = `find mnt/src -ls >/dev/null`
	readAll = `find mnt/src -type f -print0 | xargs -0 cat >/dev/null`
	readBig = `dd if=mnt/big of=/dev/null bs=1M status=none`
	// widenReadAhead gives a peer what ticketfs gives itself, which only root can.
	widenReadAhead = `if ((EUID == 0)); then echo 1024 >/sys/class/bdi/$(mountpoint -d mnt)/read_ahead_kb; fi`
)

var localSystems = []localSystem{
	{name: "no FUSE", create: `mkdir plain`, mount: `rmdir mnt; mv plain mnt`, unmount: `mv mnt plain; mkdir mnt`},
	{
		name: "bindfs", create: `mkdir plain`, unmount: `fusermount3 -u mnt`,
		mount: `bindfs --multithreaded -o big_writes,kernel_cache,attr_timeout=3600,entry_timeout=3600 plain mnt; ` + widenReadAhead,
	},
	{
		name: "ticketfs", mount: `ticketfs mount --ticket-file ticket mnt`, settle: `ticketfs fsck --verify`,
		create: `ticketfs init; ticketfs mkdir /data; ticketfs ticket create /data --mode write --expires 1d --uses 100m --max-files 2m --max-bytes 100GiB >ticket`,
		// The daemon ends too, so that a new mount has none of its caches either.
		unmount: `ticketfs stop`,
	},
}

func localSuite(b *bench) error {
	var times table
	b.sh(`mkdir mnt; tar -C "$GOROOT" -chf src.tar src`)
	for round := range b.rounds {
		for _, s := range inTurn(localSystems, round) {
			row := func(name, script string) { times.add(name, s.name, b.time(script)) }
			remount := func() { b.sh(s.unmount + "; " + s.mount) }
			b.sh(s.create + "; " + s.mount)
			row("untar Go's `src`", `tar -C mnt -xf src.tar`)
			b.sh(s.settle)
			row("write 1 GiB", `dd if=/dev/zero of=mnt/big bs=1M count=1024 status=none`)
			b.sh(s.settle)
			remount()
			row("`find -ls` on a new mount", findAll)
			row("`find -ls` again", findAll)
			remount()
			row("read every file on a new mount", readAll)
			row("read every file again", readAll)
			if round == 0 {
				b.sh(`diff -r "$GOROOT/src" mnt/src`)
			}
			remount()
			row("read 1 GiB on a new mount", readBig)
			row("read 1 GiB again", readBig)
			b.sh(findAll)
			row("`rm -r` that tree", `rm -r mnt/src`)
			b.sh(s.unmount + `; rm -rf plain vault`)
		}
	}
	if b.err == nil {
		times.print("Local mount, seconds", "ticketfs", "bindfs")
	}
	return nil
}
