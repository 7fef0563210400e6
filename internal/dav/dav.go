// Package dav serves WebDAV classes 1 and 2, and tickets as Cosmo and Xythos extend it.
//
// It does not build on x/net/webdav. That handler truncates a file at the start of a PUT, deletes the
// destination of a COPY or MOVE before it has checked the source, opens every file that it lists, and
// turns a full quota into a 404 or 405, so each of its methods would have had to be replaced.
package dav

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"ticketfs/internal/httpview"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// request is one WebDAV request.
type request struct {
	*httpview.Request
	// locks are all the vault's, as they were last loaded.
	locks []vault.Lock
	// tokens are the lock tokens that its If header submits.
	tokens []string
}

type method struct {
	name    string
	serve   func(*request) error
	changes bool
}

func methods() []method {
	return []method{
		{http.MethodOptions, (*request).options, false},
		{http.MethodGet, (*request).get, false},
		{http.MethodHead, (*request).get, false},
		{"PROPFIND", (*request).propfind, false},
		{http.MethodPut, (*request).put, true},
		{http.MethodDelete, (*request).delete, true},
		{"PROPPATCH", (*request).proppatch, true},
		{"MKCOL", (*request).mkcol, true},
		{"COPY", (*request).copy, true},
		{"MOVE", (*request).move, true},
		{"LOCK", (*request).lock, true},
		{"UNLOCK", (*request).unlock, true},
		{"MKTICKET", (*request).mkticket, true},
		{"DELTICKET", (*request).delticket, true},
	}
}

// IsMethod reports whether Serve knows a method.
func IsMethod(name string) bool {
	return slices.ContainsFunc(methods(), func(m method) bool { return m.name == name })
}

// Serve answers a request that has logged in, or returns the error to answer with.
func Serve(in *httpview.Request) error {
	r := &request{Request: in}
	i := slices.IndexFunc(methods(), func(m method) bool { return m.name == r.Method })
	if i < 0 {
		Describe(r.W)
		return httpview.Errorf(http.StatusMethodNotAllowed, "there is no such method")
	}
	m := methods()[i]
	if _, err := r.Path(r.Names); err != nil {
		return err
	}
	if r.IsDrop() && m.name != http.MethodPut && m.name != http.MethodOptions {
		return r.View.Refuse(strings.ToLower(m.name), vault.Denied.Errorf("a drop ticket can only upload"))
	}
	if m.changes && r.Who.ReadOnly {
		return r.View.Refuse(strings.ToLower(m.name), vault.Denied.Errorf("a read ticket cannot change anything"))
	}
	if m.changes || m.name == "PROPFIND" || r.Header.Get("If") != "" {
		if err := r.loadLocks(); err != nil {
			return err
		}
	}
	if err := r.checkIfHeader(); err != nil {
		return err
	}
	return m.serve(r)
}

// Describe sets the headers that say what the server can do.
func Describe(w http.ResponseWriter) {
	var names []string
	for _, m := range methods() {
		names = append(names, m.name)
	}
	w.Header().Set("Allow", strings.Join(names, ", "))
	w.Header()["DAV"] = []string{"1, 2, ticket"} // Some clients know it only in capitals.
	w.Header().Set("MS-Author-Via", "DAV")
}

func (r *request) options() error {
	Describe(r.W)
	return nil
}

func (r *request) get() error {
	found, err := r.Find(r.Names)
	if err != nil {
		return err
	}
	return r.Download(found)
}

// existing returns what some names lead to, or nil if they lead to nothing.
func (r *request) existing(names []string) (*vault.Attr, error) {
	found, err := r.Find(names)
	if errors.Is(err, vault.NotFound) {
		return nil, nil
	}
	return &found.Attr, err
}

func (r *request) created(replaced bool) {
	if replaced {
		r.W.WriteHeader(http.StatusNoContent)
	} else {
		r.W.WriteHeader(http.StatusCreated)
	}
}

// requireWrite is for what changes nothing in the vault, and so would not be refused by it.
func (r *request) requireWrite(id vault.ID) error {
	return r.View.Require(strings.ToLower(r.Method), ticketauth.Write, id)
}

// settled lets the answer to a change go only once the daemon's mounts show it.
func (r *request) settled() *request {
	if err := r.View.Settle(); err != nil {
		r.Site.Log.WithError(err).Warn("a mount is slow to drop its caches")
	}
	return r
}
