package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"ticketfs/integration/internal/rig"
)

// A file that is opened while its mount is the only one is never flushed by the kernel.
func TestAMountMadeWhileAFileIsOpenSeesEachWrite(t *testing.T) {
	t.Parallel()
	v := rig.NewVaultWith(t)
	writer, err := os.OpenFile(filepath.Join(v.Mount(), "log"), os.O_WRONLY|os.O_CREATE, 0o644)
	rig.Must(t, err)
	defer writer.Close()
	later := filepath.Join(v.Mount(), "log")
	for i := range 200 {
		want := fmt.Sprintf("%03d", i)
		_, err := writer.WriteAt([]byte(want), 0)
		rig.Must(t, err)
		if got, err := os.ReadFile(later); err != nil || string(got) != want {
			t.Fatalf("the later mount read %q, want %q: %v", got, want, err)
		}
	}
}

// A small file is pushed into the page cache at its first open, which may race with any change.
func TestAFirstOpenNeverLeavesOldBytesCached(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	const files = 150
	v.Sh(`mkdir tree; for i in $(seq 0 "$1"); do printf 'old and long' >tree/$i; done; ticketfs put tree /tree`, fmt.Sprint(files))
	mounts := []string{v.Mount("--path", "/tree"), v.Mount("--path", "/tree")}
	for i := range files {
		read, written := filepath.Join(mounts[0], fmt.Sprint(i)), filepath.Join(mounts[i%2], fmt.Sprint(i))
		_, err := os.Stat(read)
		rig.Must(t, err)
		var racing sync.WaitGroup
		racing.Go(func() { _, _ = os.ReadFile(read) }) // It may see either state.
		err = os.WriteFile(written, []byte("new"), 0o644)
		racing.Wait()
		rig.Must(t, err)
		if got, err := os.ReadFile(read); err != nil || string(got) != "new" {
			t.Fatalf("file %d reads %q after it was rewritten: %v", i, got, err)
		}
	}
}
