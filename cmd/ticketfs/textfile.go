package main

import (
	"bytes"
	"io"
	"os"
	"unicode/utf8"

	"ticketfs/internal/human"
	"ticketfs/internal/query"
	"ticketfs/internal/rule"
	"ticketfs/vault"
)

// maxTextFile bounds queries and rules, and is ample for settings, certificates and keys.
const maxTextFile = max(query.MaxText, rule.MaxText)

// readText returns a file as UTF-8, however it was saved. The name - stands for stdin.
func readText(name string) (_ []byte, err error) {
	file := os.Stdin
	if name != "-" {
		if file, err = os.Open(name); err != nil {
			return nil, vault.Invalid.Errorf("%w", err)
		}
		defer file.Close()
	}
	const savedLimit = 2*maxTextFile + 2 // as UTF-16, with its mark
	saved, err := io.ReadAll(io.LimitReader(file, savedLimit+1))
	if err != nil {
		return nil, vault.Invalid.Errorf("%w", err)
	}
	text, err := human.Decode(saved)
	switch {
	case len(saved) > savedLimit || len(text) > maxTextFile:
		return nil, vault.Invalid.Errorf("%q may have %s", name, human.Size(maxTextFile))
	// RuneError matches invalid UTF-8 too. A guess at its code page could name the wrong files.
	case err != nil || bytes.ContainsRune(text, utf8.RuneError) || bytes.ContainsRune(text, 0):
		return nil, vault.Invalid.Errorf("%q is not text in UTF-8 or UTF-16: save it as one of those", name)
	}
	return bytes.TrimSuffix(text, []byte("\x1a")), nil // Ctrl-Z ends a file that DOS tools have copied.
}
