// Package promises holds what releases have promised to programs, as lists in its folder: a line for each
// exported Go name, each command and flag, and each part of the wire schema. A line is never changed or removed.
package promises

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// Keep fails a test if a line of the list in path is no longer true, or if one that is true now is not in
// the list. With PROMISE=1 in the environment it adds those instead.
func Keep(tb testing.TB, path string, current []string) {
	tb.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	for _, line := range without(promised, current) {
		tb.Errorf("this was promised, and a program may depend on it: %s", line)
	}
	added := without(current, promised)
	if len(added) == 0 {
		return
	}
	if os.Getenv("PROMISE") == "" {
		tb.Errorf("this is new. If it is to last for ever, run `make promise`:\n%s", strings.Join(added, "\n"))
		return
	}
	all := slices.Compact(slices.Sorted(slices.Values(append(promised, added...))))
	if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
		tb.Fatal(err)
	}
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}
