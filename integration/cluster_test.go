//go:build cluster

package integration

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/testengines"
)

func joined(t *testing.T, catalog string) *rig.Vault {
	t.Helper()
	return rig.NewVaultWith(t, "--join", "--catalog="+catalog)
}

// newCluster returns the servers of a vault that holds /shared/hello.
func newCluster(t *testing.T, catalog, store string, servers int) []*rig.Vault {
	t.Helper()
	cluster := []*rig.Vault{rig.NewVaultWith(t, "--catalog="+catalog, "--store="+store)}
	cluster[0].Put("/shared/hello", "hello")
	for len(cluster) < servers {
		cluster = append(cluster, joined(t, catalog))
	}
	return cluster
}

func healthyCluster(t *testing.T, servers int) []*rig.Vault {
	t.Helper()
	t.Parallel()
	return newCluster(t, testengines.NewCatalog(t), testengines.NewStore(t), servers)
}

// heldEverywhere mounts a ticket inside each server's daemon, and by a link to each.
func heldEverywhere(cluster []*rig.Vault, ticket string) (mounts []string) {
	for _, v := range cluster {
		mounts = append(mounts, v.Mount("--ticket", ticket), v.Mount(v.Serve().Link(ticket)))
	}
	return mounts
}

func onEachAtOnce(mounts []string, work func(i int, dir string)) {
	var all sync.WaitGroup
	for i, dir := range mounts {
		all.Go(func() { work(i, dir) })
	}
	all.Wait()
}

// writeUnclosed writes at the start of a file, and keeps it open until end is called. It takes a process
// of its own, since each child of this one would flush a file that it inherits.
func writeUnclosed(t *testing.T, path string, data []byte) (end func() rig.Result) {
	t.Helper()
	writer := exec.Command("dd", "of="+path, "bs=1M", "conv=notrunc", "status=none")
	input, err := writer.StdinPipe()
	rig.Must(t, err)
	wait := runBeside(t, writer)
	_, err = input.Write(data)
	rig.Must(t, err)
	rig.Eventually(t, rig.Reads(path, string(data)))
	return func() rig.Result {
		rig.Must(t, input.Close())
		return wait()
	}
}

func TestClusterWritersNeverPassOneTicketsLimits(t *testing.T) {
	cluster := healthyCluster(t, 3)
	const files, bytes, piece = 20, 150_000, 1000
	ticket := cluster[0].Ticket("/shared", "--mode", "write", "--max-files", fmt.Sprint(files), "--max-bytes", fmt.Sprint(bytes))
	mounts := heldEverywhere(cluster, ticket)
	var made, written atomic.Int64
	onEachAtOnce(mounts, func(i int, dir string) {
		// With O_RDWR the kernel would split pieces at page boundaries, and the limit could be met between the parts.
		log, err := os.OpenFile(fmt.Sprint(dir, "/log", i), os.O_CREATE|os.O_WRONLY, 0o644)
		if err != nil {
			t.Error(err)
			return
		}
		for made.Add(1); err == nil; {
			var n int
			n, err = log.Write(make([]byte, piece))
			written.Add(int64(n))
		}
		if err = errors.Join(rig.FailedWith(err, syscall.EDQUOT), log.Close()); err != nil {
			t.Error(err)
		}
	})
	onEachAtOnce(mounts, func(i int, dir string) {
		for n := 0; ; n++ {
			if err := os.WriteFile(fmt.Sprint(dir, "/empty", i, "-", n), nil, 0o644); err != nil {
				if !errors.Is(err, syscall.EDQUOT) {
					t.Error(err)
				}
				return
			}
			made.Add(1)
		}
	})
	rig.Same(t, "the files and bytes that were taken", [2]int64{made.Load(), written.Load()}, [2]int64{files, bytes})
	for _, v := range cluster {
		v.AwaitCounts(ticket, rig.Counts{Uses: files, Files: files, Bytes: bytes})
	}
	rig.Same(t, "the bytes stored", cluster[2].Sh(`cat "$1"/shared/log* | wc -c`, cluster[2].Mount()), fmt.Sprint(bytes))
	cluster[1].OK("fsck", "--verify")
}

func TestClusterGivesOneUseToExactlyOneReader(t *testing.T) {
	cluster := healthyCluster(t, 3)
	ticket := cluster[0].Ticket("/shared", "--uses", "1")
	mounts := heldEverywhere(cluster, ticket)
	for round := range 5 {
		cluster[round%3].OK("ticket", "set", ticket, "--uses", fmt.Sprint(round+1))
		var served atomic.Int64
		onEachAtOnce(mounts, func(_ int, dir string) {
			if err := rig.Reads(dir+"/hello", "hello")(); err == nil {
				served.Add(1)
			} else if !errors.Is(err, syscall.EACCES) {
				t.Error(err)
			}
		})
		rig.Same(t, "readers that were served", served.Load(), 1)
	}
}

func TestClusterRevocationEndsMountsOnEveryServer(t *testing.T) {
	cluster := healthyCluster(t, 3)
	ticket := cluster[1].Ticket("/shared")
	var open []*os.File
	for _, dir := range heldEverywhere(cluster[1:], ticket) {
		rig.Must(t, rig.Reads(dir+"/hello", "hello")())
		open = append(open, rig.Opened(t, dir+"/hello", os.O_RDONLY))
	}
	cluster[0].OK("ticket", "rm", ticket)
	for _, file := range open {
		rig.Eventually(t, rig.Unreadable(file.Name(), syscall.EACCES))
		rig.Eventually(t, func() error {
			_, err := file.ReadAt(make([]byte, 5), 0)
			return rig.FailedWith(err, syscall.EACCES)
		})
	}
}

func TestClusterShowsEachServersChangesOnTheOthers(t *testing.T) {
	cluster := healthyCluster(t, 2)
	here, there := cluster[0].Mount()+"/shared", cluster[1].Mount()+"/shared"
	rig.Must(t, errors.Join(rig.Lists(there, "hello")(), rig.Reads(there+"/hello", "hello")()))
	cluster[0].Sh(`cd "$1"; printf HELLO | dd of=hello conv=notrunc status=none; mkdir dir; printf kept >dir/doomed`, here)
	rig.Eventually(t, rig.Reads(there+"/hello", "HELLO"))
	rig.Eventually(t, rig.Reads(there+"/dir/doomed", "kept"))

	reader := rig.Opened(t, there+"/dir/doomed", os.O_RDONLY|syscall.O_DIRECT)
	cluster[0].Sh(`cd "$1"; rm -r dir; mv hello moved`, here)
	rig.Eventually(t, rig.Lists(there, "moved"))
	got := make([]byte, 4)
	_, err := reader.ReadAt(got, 0)
	rig.Must(t, errors.Join(err, reader.Close()))
	rig.Same(t, "the deleted file", string(got), "kept")
	cluster[1].OK("fsck", "--verify")
}

func TestClusterLetsOneServerWriteAFileAtATime(t *testing.T) {
	cluster := healthyCluster(t, 2)
	here, there := cluster[0].Mount()+"/shared/hello", cluster[1].Mount()+"/shared/hello"
	end := writeUnclosed(t, here, []byte("FIRST, longer"))
	rig.Refused(t, os.WriteFile(there, []byte("second"), 0o644), syscall.EBUSY)
	cluster[1].Sh(`echo other >local`)
	cluster[1].Fails(1, "open for writing elsewhere", "put", "local", "/shared/hello")
	rig.Must(t, rig.Reads(there, "hello")())

	mustSucceedBeside(t, end())
	rig.Eventually(t, rig.Reads(there, "FIRST, longer"))
	cluster[1].Sh(`printf again | dd of="$1" conv=notrunc status=none`, there)
	rig.Eventually(t, rig.Reads(here, "again, longer"))
}

func TestClusterSharesLocksAndTemporaryPasswords(t *testing.T) {
	cluster := healthyCluster(t, 2)
	cluster[0].Sh(`echo 'a long password' | ticketfs user add alice --password-stdin; ticketfs acl set /shared alice write --recursive`)
	here, there := cluster[0].Serve().Addresses[0], cluster[1].Serve().Addresses[0]
	curl := func(password string, args ...string) string {
		return cluster[0].Sh(`curl -sS -i -H 'Accept: application/json' -u "alice:$1" "${@:2}"`, append([]string{password}, args...)...)
	}
	wantStatus := func(answer string, status int) {
		t.Helper()
		rig.Has(t, answer, fmt.Sprint("HTTP/1.1 ", status))
	}
	const own, lock = "a long password", `<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>`
	token := regexp.MustCompile(`opaquelocktoken:[-0-9a-f]+`).FindString(curl(own, "-X", "LOCK", "-d", lock, here+"/dav/shared/hello"))
	wantStatus(curl(own, "-X", "PUT", "-d", "new", there+"/dav/shared/hello"), http.StatusLocked)
	wantStatus(curl(own, "-X", "PUT", "-d", "new", "-H", "If: (<"+token+">)", there+"/dav/shared/hello"), http.StatusNoContent)

	once := regexp.MustCompile(`[0-9a-f]{32}`).FindString(curl(own, "-X", "PUT", here+"/irods-rest/rest/user/alice/temppassword"))
	wantStatus(curl(once, there+"/irods-rest/rest/server"), http.StatusOK)
	wantStatus(curl(once, here+"/irods-rest/rest/server"), http.StatusUnauthorized)
}

func TestClusterRestoreThereAndBackIsIdentical(t *testing.T) {
	t.Parallel()
	embedded := rig.NewVaultWith(t)
	fillWithEveryRecord(t, embedded)
	embedded.Sh(`ticketfs put "$1" /source; head -c 9M /dev/urandom >large; ticketfs put large /large; ticketfs stop; ticketfs backup backup`, rig.GoSource(t, "sort"))
	want, catalog := describeEveryRecord(embedded), testengines.NewCatalog(t)

	restoredFrom(t, embedded.Scratch+"/backup", "--catalog", catalog, "--store", testengines.NewStore(t))
	other := joined(t, catalog)
	other.OK("backup", "backup")
	back := restoredFrom(t, other.Scratch+"/backup")
	for _, v := range []*rig.Vault{other, back} {
		rig.Same(t, "the restored vault", describeEveryRecord(v), want)
		v.Sh(`diff -r "$2/source" "$1/source"; cmp "$2/large" "$1/large"`, v.Mount(), embedded.Mount())
		wantEveryRecordToWork(v)
	}
}
