package integration

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"ticketfs/integration/internal/rig"
)

// The file is far larger than the buffers of a connection.
func TestALargeDownloadIsWholeOrCutOff(t *testing.T) {
	s := rig.NewSite(t)
	want := make([]byte, 100<<20)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(want)
	stored := filepath.Join(s.Root, "large")
	rig.Must(t, os.WriteFile(stored, want, 0o644))
	ticket, link := s.Share("/")

	download := func(meanwhile func(), headers ...string) ([]byte, error) {
		answer, err := s.Start(http.MethodGet, link+"/large", nil, headers...)
		rig.Must(t, err)
		defer answer.Body.Close()
		meanwhile()
		var got bytes.Buffer
		got.Grow(len(want) + bytes.MinRead)
		_, err = io.Copy(&got, answer.Body)
		return got.Bytes(), err
	}
	if got, err := download(func() {}, "Range: bytes=12345-"); err != nil || !bytes.Equal(got, want[12345:]) {
		t.Errorf("a range gave %d bytes that differ: %v", len(got), err)
	}
	if got, err := download(func() { s.Sh(`printf x | dd of="$1" conv=notrunc seek=1 status=none`, stored) }); err == nil {
		t.Errorf("a file that changed on the way arrived as if whole, with %d bytes", len(got))
	}
	want[512] = 'x' // That is where dd wrote.
	got, err := download(func() {
		s.OK("ticket", "rm", ticket)
		s.Sh(`dd if=/dev/zero of="$1" conv=notrunc bs=1M count=16 status=none`, stored)
	})
	if err == nil {
		t.Errorf("a download outlived its ticket, with %d bytes", len(got))
	}
	if !bytes.HasPrefix(want, got) {
		t.Error("a download that waited got bytes that were written after its ticket ended")
	}
}
