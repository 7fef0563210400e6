package rig

import (
	"encoding/base64"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Site is a vault that is served over HTTP, with the files of a Sharing.
type Site struct {
	*Sharing
	// URL has no path. Root is an admin's mount of the whole vault.
	URL, Root string
	client    *http.Client
}

// NewSite serves a new vault, for a test that it makes parallel.
func NewSite(t *testing.T, serveFlags ...string) *Site {
	t.Helper()
	t.Parallel()
	v := &Sharing{Vault: NewVault(t)}
	root := v.Mount()
	v.Sh(`cd "$1"; mkdir -p shared/sub; printf alpha > shared/a.txt; printf beta > shared/sub/b.txt; printf secret > secret.txt`, root)
	v.server = v.Serve(serveFlags...)
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true, ExpectContinueTimeout: Patience}, Timeout: 3 * Patience}
	return &Site{Sharing: v, URL: v.server.Addresses[0], Root: root, client: client}
}

// Share issues a ticket, and returns its string and its link.
func (s *Site) Share(path string, flags ...string) (ticket, link string) {
	s.tb.Helper()
	ticket = s.Ticket(path, flags...)
	return ticket, s.Link(ticket)
}

// Link returns the link to a ticket.
func (s *Site) Link(ticket string) string { return s.server.Link(ticket) }

// StopServing frees the site's port.
func (s *Site) StopServing() { s.server.Stop() }

// Owner adds a user who owns the given paths, and returns the header that logs them in.
func (s *Site) Owner(user string, paths ...string) string {
	s.tb.Helper()
	s.AddLogin(user)
	for _, path := range paths {
		s.OK("acl", "set", path, user, "own", "--recursive")
	}
	return Basic(user, passwordOf(user))
}

// Basic returns the header of a login.
func Basic(user, password string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

// Answer is a whole HTTP response.
type Answer struct {
	Status int
	Header http.Header
	Body   string
}

// Start sends a request, whose headers are written as "Name: value". The caller closes the answer's body.
func (s *Site) Start(method, url string, body io.Reader, headers ...string) (*http.Response, error) {
	request, err := http.NewRequest(method, url, body)
	if err != nil {
		return nil, err
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Add(name, value)
	}
	if length := request.Header.Get("Content-Length"); length != "" {
		if _, err := fmt.Sscan(length, &request.ContentLength); err != nil {
			return nil, err
		}
	}
	return s.client.Do(request)
}

// Send is Start, and reads the answer. A body of unknown length goes in chunks.
func (s *Site) Send(method, url string, body io.Reader, headers ...string) (Answer, error) {
	response, err := s.Start(method, url, body, headers...)
	if err != nil {
		return Answer{}, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return Answer{response.StatusCode, response.Header, string(text)}, err
}

// Want sends a request that must get the status. A refusal must also leave the whole tree as it was.
func (s *Site) Want(status int, method, url, body string, headers ...string) Answer {
	s.tb.Helper()
	var before string
	if status >= http.StatusBadRequest {
		before = s.Tree()
	}
	got, err := s.Send(method, url, strings.NewReader(body), headers...)
	Must(s.tb, err)
	if got.Status != status {
		s.tb.Errorf("%s %s %.200q: got %d %.300q, want %d", method, url, headers, got.Status, got.Body, status)
	} else if status >= http.StatusBadRequest {
		Same(s.tb, "the tree after a refused "+method, s.Tree(), before)
	}
	return got
}

// Gives checks what a GET returns.
func (s *Site) Gives(url, want string, headers ...string) {
	s.tb.Helper()
	Same(s.tb, "GET "+url, s.Want(http.StatusOK, http.MethodGet, url, "", headers...).Body, want)
}

// Tree describes every item of the vault: its path, id and the start of its contents.
func (s *Site) Tree() string {
	s.tb.Helper()
	var tree strings.Builder
	Must(s.tb, filepath.WalkDir(s.Root, func(path string, entry fs.DirEntry, err error) error {
		var contents []byte
		if err == nil && entry.Type().IsRegular() {
			contents, err = os.ReadFile(path)
		}
		fmt.Fprintf(&tree, "%s %d %d %.40q\n", path[len(s.Root):], Lstat(s.tb, path).Ino, len(contents), contents)
		return err
	}))
	return tree.String()
}

// Holds waits until a file of the vault has the given contents.
func (s *Site) Holds(path, want string) {
	s.tb.Helper()
	Eventually(s.tb, Reads(s.Root+path, want))
}

// Has fails the test unless a text holds each of the parts.
func Has(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			tb.Errorf("%q is missing from:\n%.3000s", part, text)
		}
	}
}

// Lacks fails the test if a text holds any of the parts.
func Lacks(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			tb.Errorf("%q should not be in:\n%.3000s", part, text)
		}
	}
}

// Named returns a ticket as its holder gives it to a command: as a link, or as its string.
func (v *Sharing) Named(ticket string) string {
	if v.Remote() {
		return v.server.Link(ticket)
	}
	return ticket
}
