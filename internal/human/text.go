package human

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxSecretFile is far more than any ticket, link or password takes.
const maxSecretFile = 16 << 10

// Decode returns a text file as UTF-8, whether it was saved as that or as UTF-16, with a byte-order
// mark or without.
func Decode(saved []byte) ([]byte, error) {
	var fallback transform.Transformer = transform.Nop
	// Text never holds a zero byte, but UTF-16 of it holds many.
	if zero := bytes.IndexByte(saved, 0); zero >= 0 && len(saved)%2 == 0 {
		order := textunicode.BigEndian
		if zero%2 == 1 {
			order = textunicode.LittleEndian
		}
		fallback = textunicode.UTF16(order, textunicode.IgnoreBOM).NewDecoder()
	}
	text, _, err := transform.Bytes(textunicode.BOMOverride(fallback), saved)
	return text, err
}

// ReadSecret returns the one line of a ticket or password file. Spaces are kept, since a password may
// have them. Its errors never repeat the contents.
func ReadSecret(file io.Reader) (string, error) {
	saved, err := io.ReadAll(io.LimitReader(file, maxSecretFile+1))
	if err != nil {
		return "", err
	}
	if len(saved) > maxSecretFile {
		return "", errors.New("it is too large to hold just one line")
	}
	text, err := Decode(saved)
	if err != nil {
		return "", err
	}
	var lines []string
	// Ctrl-Z ends a file that DOS tools have copied.
	for line := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return r == '\r' || r == '\n' || r == '\x1a' }) {
		if strings.TrimSpace(line) != "" {
			lines = append(lines, line)
		}
	}
	switch {
	case len(lines) == 0:
		return "", errors.New("it is empty")
	case len(lines) > 1:
		return "", errors.New("it has more than one line")
	// RuneError matches invalid UTF-8 too, and is what damaged UTF-16 decodes to.
	case strings.ContainsRune(lines[0], utf8.RuneError) || strings.ContainsRune(lines[0], 0):
		return "", errors.New("it is not text in UTF-8 or UTF-16: save it as one of those")
	}
	return lines[0], nil
}

// Printable quotes a text that could otherwise break a line or command a terminal.
func Printable(text string) string {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}

// OneLine makes a message safe to print, whoever wrote it.
func OneLine(message string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return '?'
		}
		return r
	}, strings.ReplaceAll(message, "\n", "; "))
}
