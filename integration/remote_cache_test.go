package integration

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

// cachedBlocks returns the files that hold blocks, and checks that they are private.
func cachedBlocks(t *testing.T, cache string) (paths []string, bytes int64) {
	t.Helper()
	rig.Must(t, filepath.Walk(cache+"/ticketfs-blocks", func(path string, info fs.FileInfo, err error) error {
		rig.Must(t, err)
		if info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		if !info.IsDir() && info.Name() != "usage" {
			paths, bytes = append(paths, path), bytes+info.Size()
		}
		return nil
	}))
	return paths, bytes
}

// sentToNewMount returns what the server sends to a mount that runs one script, with its folder as $1.
func sentToNewMount(t *testing.T, v *rig.Vault, script string, mount ...string) int64 {
	t.Helper()
	return contentsSentDuring(v, func() {
		dir := v.Mount(mount...)
		v.Sh(script, dir)
		unmountRemote(t, v, dir)
	})
}

func TestAWarmCacheFetchesOnlyWhatHasChanged(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	const count, small, large = 60, 5000, 3<<20 + 1
	local, cache := noiseFolder(t, v, count, small), v.Folder()
	rig.Must(t, os.WriteFile(local+"/large", []byte(noiseOf(0, large)), 0o644))
	v.OK("put", local, "/shared")
	server, ticket := v.Serve("--tls"), v.Ticket("/shared")
	expect := func(when string, want int64) {
		t.Helper()
		if got := sentToNewMount(t, v, `diff -r "$1" `+local, server.Link(ticket), "--cache-dir", cache); got != want {
			t.Errorf("%s: %d bytes were sent, want %d", when, got, want)
		}
	}
	expect("cold", count*small+large)
	expect("warm", 0)
	server.Stop()
	v.OK("stop")
	server = v.Serve("--tls")
	expect("after a restart", 0)

	rig.Must(t, os.WriteFile(local+"/030", []byte(noiseOf(99, small)), 0o644))
	v.OK("put", local+"/030", "/shared/030")
	expect("after a change", small)

	paths, _ := cachedBlocks(t, cache)
	for _, path := range paths {
		block, err := os.ReadFile(path)
		rig.Must(t, err)
		block[0]++
		rig.Must(t, os.WriteFile(path, block, 0o600))
	}
	expect("damaged", count*small+large)
	expect("repaired", 0)
	// Opens are counted even when nothing is sent for them.
	v.AwaitCounts(ticket, rig.Counts{Uses: 6 * (count + 1)})
}

func TestTwoMountsShareOneBoundedCache(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	local, cache := putNoiseFiles(t, v, 40, 300_000), v.Folder()
	mount := []string{v.Serve().Link(v.Ticket("/shared")), "--cache-dir", cache, "--cache-size", "2MB"}
	first, second := v.Mount(mount...), v.Mount(mount...)
	v.Sh(`diff -r "$1" "$2" & diff -r "$1" "$3"; wait $!`, local, first, second)
	unmountRemote(t, v, first)
	unmountRemote(t, v, second)
	if _, bytes := cachedBlocks(t, cache); bytes == 0 || bytes > 2_000_000 {
		t.Errorf("the cache holds %d bytes", bytes)
	}

	unused := v.Folder()
	sentToNewMount(t, v, `diff -r "$1" `+local, mount[0], "--cache-dir", unused, "--cache-size", "0")
	if found := v.Sh(`find "$1" -type f -size +0`, unused); found != "" {
		t.Errorf("a cache of size 0 holds %s", found)
	}
}

func TestPrefetchingKeepsToItsBudget(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	const count, small = 200, 20_000
	putNoiseFiles(t, v, count, small)
	v.Put("/shared/large", noiseOf(0, 48<<20))
	server := v.Serve()
	link := server.Link(v.Ticket("/shared"))
	for script, bounds := range map[string][2]int64{
		`ls -lR "$1"`:                   {0, 0},
		`cat "$1/100" | wc`:             {small, small},
		`cat "$1"/00[0-4] | wc`:         {5*small + 1, count * small / 4},
		`head -c 100 "$1/large" | wc`:   {100, 1 << 20},
		`tail -c 100 "$1/large" | wc`:   {100, 1 << 20},
		`head -c 1M "$1/large" | wc -c`: {1 << 20, 24 << 20},
	} {
		if got := sentToNewMount(t, v, script, link, "--cache-size", "0"); got < bounds[0] || got > bounds[1] {
			t.Errorf("%s: %d bytes were sent, want from %d to %d", script, got, bounds[0], bounds[1])
		}
	}

	// With a use limit nothing is sent on a guess, and a warm cache gives no free opens.
	metered := v.Ticket("/shared", "--uses", "6")
	if got := sentToNewMount(t, v, `cat "$1"/00[0-4] | wc`, server.Link(metered)); got != 5*small {
		t.Errorf("%d bytes were sent for five files of %d", got, small)
	}
	got := rig.Run(t, rig.Script(`cat "$1"/00[0-1]`, v.Mount(server.Link(metered))))
	if got.Stdout != noiseOf(0, small) || !strings.Contains(got.Stderr, "001: Permission denied") {
		t.Errorf("one use was left, and cat gave %d bytes and %q", len(got.Stdout), got.Stderr)
	}
}

func TestUnmountReturnsOnceTheServerHasHeardOfCachedOpens(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	server, ticket := v.Serve(), v.Ticket("/shared")
	for round := range int64(5) {
		dir := v.Mount(server.Link(ticket))
		v.Sh(`cat "$1/hello" "$1/hello"; ticketfs unmount "$1"`, dir)
		rig.Same(t, "uses", v.Counts(ticket).Uses, 2*(round+1))
	}
}
