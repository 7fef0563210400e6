package human

import (
	"fmt"
	"testing"

	"github.com/dustin/go-humanize"
	"pgregory.net/rapid"
)

func TestSizesAreReadAsTyped(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "500": 500, "10k": 10_000, "1.5GB": 1_500_000_000, "2 GiB": 2 << 30, " 1mib ": 1 << 20, "2\u00a0KiB": 2048, ".5k": 500,
		"1,000": 1000, "1_000_000": 1e6, "12 bytes": 12, "010": 10, "9223372036854775807": 1<<63 - 1, "Unlimited": Unlimited,
	} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("%q: got %d and %v, want %d", text, got, err, want)
		}
	}
}

func TestDoubtfulNumbersAreRefused(t *testing.T) {
	for _, text := range []string{"", "-1", "k", "1.000", "1,5GB", "1,500 GB", "1e3", "0x10", "0.0001k", "8EiB", "5 parsecs", "1 2"} {
		if got, err := ParseSize(text); err == nil {
			t.Errorf("the size %q was read as %d", text, got)
		}
	}
	for _, text := range []string{"1.5", "2GiB", "-3", "many"} {
		if got, err := ParseCount(text); err == nil {
			t.Errorf("the count %q was read as %d", text, got)
		}
	}
}

func TestAnyWholeNumberIsReadExactly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.Int64Min(0).Draw(t, "number")
		for _, text := range []string{fmt.Sprint(want), humanize.Comma(want)} {
			size, _ := ParseSize(text)
			if count, err := ParseCount(text); size != want || count != want || err != nil {
				t.Fatalf("%q: got %d, %d and %v", text, size, count, err)
			}
		}
	})
}

func TestSizesAreWrittenInTheUnitsThatTheyWereGivenIn(t *testing.T) {
	for bytes, want := range map[int64]string{0: "0 B", 10_000: "10 kB", 1 << 30: "1.0 GiB", 125 << 20: "125 MiB"} {
		if got := Size(bytes); got != want {
			t.Errorf("%d: got %q, want %q", bytes, got, want)
		}
	}
}
