//go:build cluster

package integration

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/testengines"
)

func TestClusterLosesNothingClosedWithAServer(t *testing.T) {
	cluster := healthyCluster(t, 2)
	ticket, closed := cluster[0].Ticket("/shared", "--mode", "write"), rig.Noise(1, 5<<20)
	doomed, survivor := cluster[0].Mount("--ticket", ticket), cluster[1].Mount("--ticket", ticket)
	rig.Must(t, os.WriteFile(doomed+"/closed", closed, 0o644))
	end := writeUnclosed(t, doomed+"/closed", rig.Noise(2, 9<<20))
	cluster[0].Kill()
	rig.Has(t, end().Stderr, "not connected")

	rig.WantBytes(t, survivor+"/closed", closed)
	rig.Eventually(t, func() error {
		if got := cluster[1].Counts(ticket).Bytes; got != int64(len(closed)) {
			return fmt.Errorf("the ticket is charged %d bytes", got)
		}
		return nil
	})
	cluster[1].Sh(`printf more >>"$1/closed"; ticketfs fsck --verify`, survivor)
	rig.WantBytes(t, cluster[0].Mount()+"/shared/closed", append(closed, "more"...))
}

func TestClusterRidesOutACrashOfPostgres(t *testing.T) {
	t.Parallel()
	postgres, catalog := testengines.NewPostgres(t)
	cluster := newCluster(t, catalog, testengines.NewStore(t), 2)
	cluster[0].ErrorsExpected, cluster[1].ErrorsExpected = true, true
	ticket := cluster[0].Ticket("/shared", "--mode", "write")
	here, there := cluster[0].Mount("--ticket", ticket), cluster[1].Mount()+"/shared"
	const files = 40
	wait := runBeside(t, rig.Script(`for i in $(seq $2); do printf "%04d" $i >"$1/$i"; done`, here, fmt.Sprint(files)))
	rig.Eventually(t, rig.Reads(there+"/5", "0005"))
	rig.Must(t, errors.Join(postgres.Crash(), postgres.Start()))
	mustSucceedBeside(t, wait())

	for i := 1; i <= files; i++ {
		rig.Eventually(t, rig.Reads(fmt.Sprint(there, "/", i), fmt.Sprintf("%04d", i)))
	}
	cluster[1].AwaitCounts(ticket, rig.Counts{Uses: files, Files: files, Bytes: 4 * files})
	cluster[1].OK("fsck", "--verify")
}

func TestClusterRetriesWhileS3IsBusy(t *testing.T) {
	t.Parallel()
	s3 := testengines.NewS3(t)
	cluster := newCluster(t, testengines.NewCatalog(t), s3.URL(), 2)
	here, there := cluster[0].Mount(), cluster[1].Mount()
	s3.Busy.Store(true)
	writing, reading := runBeside(t, rig.Script(`printf new >"$1/new"`, here)), runBeside(t, rig.Script(`grep -q hello "$1/shared/hello"`, there))
	rig.Eventually(t, func() error {
		if refused := s3.Refused.Load(); refused < 8 {
			return fmt.Errorf("S3 has refused %d requests", refused)
		}
		return nil
	})
	s3.Busy.Store(false)
	mustSucceedBeside(t, writing())
	mustSucceedBeside(t, reading())
	rig.Eventually(t, rig.Reads(there+"/new", "new"))
	cluster[1].OK("fsck", "--verify")
}

func TestClusterFailsACloseThatS3NeverTakes(t *testing.T) {
	t.Parallel()
	s3 := testengines.NewS3(t)
	v := newCluster(t, testengines.NewCatalog(t), s3.URL(), 1)[0]
	v.ErrorsExpected = true
	end := writeUnclosed(t, v.Mount()+"/shared/hello", []byte("HELLO"))
	v.Sh(`echo text >local`)
	s3.Busy.Store(true)
	putting := runBeside(t, v.Command("put", "local", "/shared/put", "--timeout", "30s"))
	rig.Has(t, end().Stderr, "Input/output error")
	rig.ExpectFailure(t, putting(), 1, "S3")
	s3.Busy.Store(false)

	v.OK("fsck", "--verify")
	if got := v.Sh(`cat "$1"/shared/*`, v.Mount()); got != "hello" && got != "HELLO" {
		t.Errorf("the files hold %q", got)
	}
}

func TestClusterServerThatIsCutOffRefusesAccessAndThenCatchesUp(t *testing.T) {
	t.Parallel()
	catalog := testengines.NewCatalog(t)
	connected := newCluster(t, catalog, testengines.NewStore(t), 1)[0]
	proxy, err := rig.StartProxy(rig.ProxyOptions{Target: catalog})
	rig.Must(t, err)
	t.Cleanup(proxy.Close)
	cutOff := joined(t, proxy.Via(catalog))
	cutOff.ErrorsExpected = true
	ticket := connected.Ticket("/shared")
	held, all := cutOff.Mount("--ticket", ticket), cutOff.Mount()
	rig.Must(t, errors.Join(rig.Reads(held+"/hello", "hello")(), rig.Reads(all+"/shared/hello", "hello")()))
	open, health := rig.Opened(t, held+"/hello", os.O_RDONLY), cutOff.Serve().Addresses[0]+"/healthz"

	proxy.Freeze()
	connected.OK("ticket", "rm", ticket)
	connected.Put("/shared/hello", "changed")
	rig.Eventually(t, func() error {
		_, err := open.ReadAt(make([]byte, 5), 0)
		return rig.FailedWith(err, syscall.EIO)
	})
	cutOff.Fails(1, "catalog", "ls")
	rig.Has(t, cutOff.Sh(`curl -si "$1"`, health), "503")

	proxy.Cut()
	proxy.Thaw()
	rig.Eventually(t, rig.Reads(all+"/shared/hello", "changed"))
	rig.Must(t, rig.Unreadable(held+"/hello", syscall.EACCES)())
}
