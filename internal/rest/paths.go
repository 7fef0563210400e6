package rest

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"ticketfs/vault"
)

// maxProbes bounds how far up a path that does not exist is searched for a part that does.
const maxProbes = 8

// readPath decodes a path, once. Clients send it plain, where + is itself, or wholly form-encoded, where
// + is a space, and some mix the two. So the other reading is taken if only that leads somewhere.
func (r *request) readPath(escaped string) ([]string, error) {
	likely, plainErr := decodeNames(url.PathUnescape, escaped)
	other, formErr := decodeNames(url.QueryUnescape, escaped)
	if err := cmp.Or(plainErr, formErr); err != nil {
		return nil, err
	}
	if isFormEncoded := len(likely) > 1 && !strings.Contains(escaped, "/"); isFormEncoded {
		likely, other = other, likely
	}
	depth := len(likely)
	if r.route.uploads {
		depth = max(0, depth-1) // A new a+b must not replace a b.
	}
	for ; depth > len(likely)-maxProbes && !slices.Equal(likely[:depth], other[:depth]); depth-- {
		for _, names := range [][]string{likely, other} {
			if _, err := r.Find(names[:depth]); err == nil {
				return names, nil
			}
		}
	}
	return likely, nil
}

func decodeNames(unescape func(string) (string, error), escaped string) ([]string, error) {
	path, err := unescape(escaped)
	if err != nil {
		return nil, vault.Invalid.Errorf("the URL's path is not properly escaped")
	}
	names := segments(path)
	for _, name := range names {
		if err := vault.CheckName(name); err != nil {
			return nil, err
		}
	}
	return names, nil
}

func fullPath(names []string) string { return "/" + strings.Join(names, "/") }

// argument returns the part of the URL that stands for one of the route's {names}.
func (r *request) argument(name string) string {
	value, _ := url.PathUnescape(r.arguments[name]) // net/http has refused any bad escape.
	return value
}

// account is argument for a user or group. A URL has name,zone where the vault has name#zone.
func (r *request) account(name string) string { return strings.Replace(r.argument(name), ",", "#", 1) }
