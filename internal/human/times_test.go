package human

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"pgregory.net/rapid"
)

func noonInBerlin(t *testing.T) time.Time {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	return time.Date(2027, 1, 1, 12, 0, 0, 0, berlin)
}

func TestTimesAreReadAsTyped(t *testing.T) {
	now := noonInBerlin(t)
	for text, want := range map[string]string{
		"90s": "2027-01-01 11:01:30", "1h30m": "2027-01-01 12:30:00", "7d": "2027-01-08 11:00:00", "2 Weeks": "2027-01-15 11:00:00",
		"2027-01-31": "2027-01-30 23:00:00", "2027-7-1 17:00": "2027-07-01 15:00:00", "2027-01-31 17:00:00": "2027-01-31 16:00:00",
		"2027-01-31t17:00:00z": "2027-01-31 17:00:00", "2027-01-31T17:00:00.5-05:00": "2027-01-31 22:00:00",
		"2027-01-31 17:00 UTC": "2027-01-31 17:00:00", "Never": "0001-01-01 00:00:00",
	} {
		if got, err := ParseFuture(text, now); got.UTC().Format(time.DateTime) != want || err != nil {
			t.Errorf("%q: got %v and %v, want %s", text, got.UTC(), err, want)
		}
	}
	if got, err := ParsePast("2h ago", now); now.Sub(got) != 2*time.Hour || err != nil {
		t.Errorf("2h ago: got %v and %v", got, err)
	}
}

func TestDoubtfulTimesAreRefusedWithTheCause(t *testing.T) {
	for words, texts := range map[string][]string{
		"only one way": {"", "01/02/2027", "31.01.2027", "7", "1M", "1M 2d", "-2h", "tomorrow", "999999999w"},
		"no such day":  {"2027-02-29", "2027-13-01", "2027-01-31 25:00"},
		"clocks skip":  {"2027-03-28 02:30"},
		"before 1970":  {"0001-01-01T00:00:00Z"},
	} {
		for _, text := range texts {
			if got, err := ParseFuture(text, noonInBerlin(t)); err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("%q: got %v and %v, want %q", text, got, err, words)
			}
		}
	}
}

func TestAnyInstantInRFC3339IsReadExactly(t *testing.T) {
	now := noonInBerlin(t)
	rapid.Check(t, func(t *rapid.T) {
		zone := time.FixedZone("", 900*rapid.IntRange(-48, 56).Draw(t, "quarter hours"))
		want := time.Unix(0, rapid.Int64Min(1e15).Draw(t, "instant")).In(zone)
		if got, err := ParseFuture(want.Format(time.RFC3339Nano), now); !got.Equal(want) || err != nil {
			t.Fatalf("got %v and %v, want %v", got, err, want)
		}
	})
}
