package integration

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

const soakLargestFile = 300_000

// soakTicket is a limited write ticket that two writers share, each through a mount of its own.
type soakTicket struct {
	path, text         string
	maxFiles, maxBytes int64
	writers            [2]*soakWriter
}

// soakWriter makes files until a limit stops it, and then deletes its oldest.
type soakWriter struct {
	mount, folder string
	random        *rand.Rand
	// The files from oldest to next-1 may exist. Those in acknowledged must, with at least so many bytes.
	oldest, next uint64
	acknowledged map[uint64]int
	closed       atomic.Int64
	refused      int
}

func (w *soakWriter) path(root string, number uint64) string {
	return fmt.Sprint(root, "/", w.folder, "/", number)
}

func (w *soakWriter) run() error {
	for {
		err := w.writeFile()
		if errors.Is(err, unix.EDQUOT) {
			w.refused++
			err = w.removeOldest()
		}
		if err != nil {
			return err
		}
	}
}

func (w *soakWriter) writeFile() error {
	number := w.next
	w.next++
	access := []int{os.O_WRONLY, os.O_RDWR, os.O_WRONLY | os.O_APPEND}[w.random.IntN(3)]
	file, err := os.OpenFile(w.path(w.mount, number), access|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, unix.EDQUOT) {
		w.next--
	}
	if err != nil {
		return err
	}
	w.acknowledged[number] = 0
	for data := rig.Noise(number, w.random.IntN(soakLargestFile)); len(data) > 0 && err == nil; {
		var n int
		n, err = file.Write(data[:min(len(data), 1+w.random.IntN(64<<10))])
		w.acknowledged[number] += n
		data = data[n:]
	}
	if err = errors.Join(err, file.Close()); err == nil {
		w.closed.Add(1)
	}
	return err
}

// removeOldest takes two, so that refused writes do not leave a pile of empty files.
func (w *soakWriter) removeOldest() error {
	for end := min(w.oldest+2, w.next); w.oldest < end; w.oldest++ {
		delete(w.acknowledged, w.oldest)
		if err := unix.Unlink(w.path(w.mount, w.oldest)); err != nil && !errors.Is(err, unix.ENOENT) {
			return err
		}
	}
	return nil
}

// check compares what is stored with what the writer was told, and returns its amount.
func (w *soakWriter) check(t *testing.T, root string) (files, size int64) {
	t.Helper()
	for number := w.oldest; number < w.next; number++ {
		got, err := os.ReadFile(w.path(root, number))
		want, promised := w.acknowledged[number]
		if os.IsNotExist(err) && !promised {
			continue
		}
		rig.Must(t, err)
		if len(got) < want || !bytes.Equal(got, rig.Noise(number, len(got))) {
			t.Fatalf("%s has %d bytes, which are not the %d acknowledged", w.path(root, number), len(got), want)
		}
		w.acknowledged[number] = len(got)
		files, size = files+1, size+int64(len(got))
	}
	listed, err := os.ReadDir(filepath.Join(root, w.folder))
	rig.Must(t, err)
	rig.Same(t, "files listed, which deleted ones must not be among", int64(len(listed)), files)
	return files, size
}

func (s *soakTicket) check(t *testing.T, v *rig.Vault, admin string) {
	t.Helper()
	var files, size int64
	for _, w := range s.writers {
		moreFiles, moreSize := w.check(t, admin+s.path)
		files, size = files+moreFiles, size+moreSize
	}
	if got := v.Counts(s.text); got.Files != files || got.Bytes != size || files > s.maxFiles || size > s.maxBytes {
		t.Fatalf("%s holds %d files and %d bytes, counts %+v, and allows %d and %d", s.path, files, size, got, s.maxFiles, s.maxBytes)
	}
}

// killAmidWrites lets the writers close some files, and kills the daemon at a random moment after that.
func killAmidWrites(t *testing.T, v *rig.Vault, writers []*soakWriter, delay time.Duration) {
	t.Helper()
	closed := func() (total int64) {
		for _, w := range writers {
			total += w.closed.Load()
		}
		return total
	}
	pid, target := v.Status().PID, closed()+20
	var killed atomic.Bool
	var running sync.WaitGroup
	defer func() {
		killed.Store(true)
		rig.Must(t, unix.Kill(pid, unix.SIGKILL))
		running.Wait()
		rig.AwaitExit(t, pid)
	}()
	for _, w := range writers {
		running.Go(func() {
			if err := w.run(); !killed.Load() {
				t.Errorf("a writer failed before the kill: %v", err)
			}
		})
	}
	rig.Eventually(t, func() error {
		if left := target - closed(); left > 0 {
			return fmt.Errorf("%d more files should be closed", left)
		}
		return nil
	})
	time.Sleep(delay)
}

func TestSoakKillsLoseNothingAndBendNoCount(t *testing.T) {
	t.Parallel()
	v, random := rig.NewVaultWith(t), rand.New(rand.NewPCG(1, 1))
	tickets := []*soakTicket{{path: "/few-files", maxFiles: 12, maxBytes: 1 << 30}, {path: "/few-bytes", maxFiles: 1000, maxBytes: 2_000_000}}
	var writers []*soakWriter
	for _, s := range tickets {
		v.OK("mkdir", s.path)
		s.text = v.Ticket(s.path, "--mode", "write", "--max-files", fmt.Sprint(s.maxFiles), "--max-bytes", fmt.Sprint(s.maxBytes))
		for i := range s.writers {
			first := uint64(len(writers)) << 28
			s.writers[i] = &soakWriter{
				mount: v.Mount("--ticket", s.text), folder: fmt.Sprint("writer", i),
				random: rand.New(rand.NewPCG(first, 2)), oldest: first, next: first, acknowledged: map[uint64]int{},
			}
			v.OK("mkdir", s.path+"/"+s.writers[i].folder)
			writers = append(writers, s.writers[i])
		}
	}
	admin := v.Mount()
	for kill := 0; kill < soakKills && !t.Failed(); kill++ {
		killAmidWrites(t, v, writers, time.Duration(random.Int64N(int64(300*time.Millisecond))))
		v.OK("mount", admin)
		v.OK("fsck", "--verify")
		for _, s := range tickets {
			s.check(t, v, admin)
			for _, w := range s.writers {
				v.OK("mount", w.mount, "--ticket", s.text)
			}
		}
	}
	for _, s := range tickets {
		a, b := s.writers[0], s.writers[1]
		t.Logf("%s: %d kills, %d files closed, %d refusals", s.path, soakKills, a.closed.Load()+b.closed.Load(), a.refused+b.refused)
		if a.refused+b.refused == 0 {
			t.Errorf("%s never reached its limit", s.path)
		}
	}
}
