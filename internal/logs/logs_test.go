package logs

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFollowerHasItsOwnStyleAndHoldsUpNothing(t *testing.T) {
	var file strings.Builder
	log, err := New(&file, Style{})
	if err != nil {
		t.Fatal(err)
	}
	lines, stop, err := log.Follow(Style{Format: "JSON", Level: "debug"})
	if err != nil {
		t.Fatal(err)
	}
	log.WithField("name", "two\nlines").Info("shown")
	for range 2 * maxBacklog {
		log.Debug("detail")
	}
	stop()
	if got := string(<-lines); !strings.Contains(got, `"name":"two\nlines"`) || len(lines) != maxBacklog-1 {
		t.Errorf("the follower got %q, and %d more lines", got, len(lines))
	}
	if got := file.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, `level=info msg=shown name="two\nlines"`) {
		t.Errorf("the file got %q", got)
	}
}

func TestAFileIsRotatedAtItsLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	log, err := New(File(path), Style{})
	if err != nil {
		t.Fatal(err)
	}
	for range 60 {
		log.Info(strings.Repeat("x", 100_000))
	}
	if info, err := os.Stat(path); err != nil || info.Size() > 1<<20 {
		t.Errorf("after 6 MB the log is %+v: %v", info, err)
	}
}
