package main

import (
	"bytes"
	"io"
	"os"
	"unicode/utf8"

	"ticketfs/internal/human"
	"ticketfs/vault"
)

// maxSmallFile bounds settings, certificates and keys.
const maxSmallFile = 64 << 10

// readText returns a file as UTF-8, however it was saved. The name - stands for stdin.
func readText(name string, limit int) (_ []byte, err error) {
	file := os.Stdin
	if name != "-" {
		if file, err = os.Open(name); err != nil {
			return nil, vault.Invalid.Errorf("%w", err)
		}
		defer file.Close()
	}
	savedLimit := 2*limit + 2 // as UTF-16, with its mark
	saved, err := io.ReadAll(io.LimitReader(file, int64(savedLimit)+1))
	if err != nil {
		return nil, vault.Invalid.Errorf("%w", err)
	}
	text, err := human.Decode(saved)
	switch {
	case len(saved) > savedLimit || len(text) > limit:
		return nil, vault.Invalid.Errorf("%q may have %s", name, human.Size(int64(limit)))
	// RuneError matches invalid UTF-8 too. A guess at its code page could name the wrong files.
	case err != nil || bytes.ContainsRune(text, utf8.RuneError) || bytes.ContainsRune(text, 0):
		return nil, vault.Invalid.Errorf("%q is not text in UTF-8 or UTF-16: save it as one of those", name)
	}
	return bytes.TrimSuffix(text, []byte("\x1a")), nil // Ctrl-Z ends a file that DOS tools have copied.
}
