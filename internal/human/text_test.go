package human

import (
	"strings"
	"testing"
	"unicode"

	"golang.org/x/text/encoding"
	textunicode "golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

func TestASecretIsTheSameHoweverItWasSaved(t *testing.T) {
	encodings := []encoding.Encoding{
		textunicode.UTF8, textunicode.UTF8BOM,
		textunicode.UTF16(textunicode.LittleEndian, textunicode.UseBOM), textunicode.UTF16(textunicode.LittleEndian, textunicode.IgnoreBOM),
		textunicode.UTF16(textunicode.BigEndian, textunicode.UseBOM), textunicode.UTF16(textunicode.BigEndian, textunicode.IgnoreBOM),
	}
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.StringMatching(` ?[!-~][ -~äß€🔑]{0,20}`).Draw(t, "secret")
		ending := rapid.SampledFrom([]string{"", "\n", "\r\n", "\r", "\r\n \r\n", "\r\n\x1a"}).Draw(t, "ending")
		for _, savedAs := range encodings {
			saved, _ := savedAs.NewEncoder().String(want + ending)
			if got, err := ReadSecret(strings.NewReader(saved)); got != want || err != nil {
				t.Fatalf("%q: got %q and %v", saved, got, err)
			}
		}
	})
}

func TestAFileThatIsNotOneSecretIsRefusedWithoutRepeatingIt(t *testing.T) {
	for saved, words := range map[string]string{
		"\ufeff\r\n":                    "empty",
		"hunter\nhunter":                "more than one line",
		strings.Repeat("hunter", 3000):  "too large",
		"hunter\xe4":                    "UTF-8 or UTF-16",
		"\ufeffhunter\xe4":              "UTF-8 or UTF-16",
		"\xff\xfeh\x00u":                "UTF-8 or UTF-16",
		"\xff\xfe\x00\x00h\x00\x00\x00": "UTF-8 or UTF-16",
	} {
		if got, err := ReadSecret(strings.NewReader(saved)); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%.20q: got %q and %v, want %q", saved, got, err, words)
		}
	}
}

func TestNoTextCanCommandATerminal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := string(rapid.SliceOf(rapid.Byte()).Draw(t, "text"))
		if shown := Printable(text) + OneLine(text); strings.ContainsFunc(shown, unicode.IsControl) {
			t.Fatalf("got %q", shown)
		}
	})
	if got := Printable("größe 1.txt"); got != "größe 1.txt" {
		t.Errorf("an ordinary name became %s", got)
	}
}
