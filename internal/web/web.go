// Package web serves a vault to browsers, curl and WebDAV clients: it routes their requests, shows the
// page, and hands the rest to package dav.
package web

import (
	"cmp"
	"net/http"
	"strings"

	"ticketfs/internal/dav"
	"ticketfs/internal/httpview"
	"ticketfs/internal/human"
	"ticketfs/vault"
)

const (
	linkRoute = "/t"
	davRoute  = "/dav"
)

type handler struct {
	site httpview.Site
}

// New returns the handler of everything but the wire protocol.
func New(site httpview.Site) http.Handler { return handler{site} }

func (h handler) ServeHTTP(w http.ResponseWriter, in *http.Request) {
	httpview.Guard(w.Header())
	r := &httpview.Request{Request: in, W: w, Site: h.site}
	if err := h.route(r); err != nil && isBrowser(r) {
		showError(r, err)
	} else if err != nil {
		r.Fail(err)
	}
}

func isRead(r *httpview.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead
}

func isBrowser(r *httpview.Request) bool {
	return isRead(r) && strings.Contains(r.Header.Get("Accept"), "text/html")
}

var errNoRoute = vault.NotFound.Errorf("there is nothing here: a ticket's link looks like /t/TICKET, and WebDAV is at /dav/")

func (h handler) route(r *httpview.Request) (err error) {
	first, rest := cutSegment(r.URL.EscapedPath())
	var ticket string
	switch r.Route = first; first {
	case linkRoute:
		if ticket, rest = cutSegment(rest); len(ticket) < 2 {
			return errNoRoute
		}
		r.Route, ticket = linkRoute+ticket, ticket[1:]
	case davRoute:
		if r.FullPaths, ticket = true, r.NamedTicket(); r.Method == "DELTICKET" {
			ticket, _ = dav.TicketsOfDelete(r, false)
		}
		// An empty ?ticket= is a ticket that nobody knows, and no way to fall back on a login.
		if r.URL.Query().Has("ticket") && r.Method != "DELTICKET" {
			ticket = cmp.Or(ticket, " ")
		}
	case apiRoute:
		return serveAPI(r, rest)
	case dav.PrincipalRoute:
		ticket = r.NamedTicket()
	default:
		if r.Method != http.MethodOptions || rest != "" || first != "/" {
			return errNoRoute
		}
	}
	// Clients ask what a server can do before they log in.
	if first == "/" || (first == davRoute && r.Method == http.MethodOptions && ticket == "" && !r.HasLogin()) {
		dav.Describe(r.W)
		return nil
	}
	if err := r.Login(wayIn(r), ticket); err != nil {
		return err
	}
	if r.Names, err = httpview.SplitPath(rest); err != nil {
		return err
	}
	switch {
	case first == dav.PrincipalRoute:
		return dav.ServePrincipal(r)
	case isRead(r):
		return h.read(r)
	}
	return dav.Serve(r)
}

// cutSegment splits a path after its first segment. Both parts keep their leading slash.
func cutSegment(path string) (first, rest string) {
	if i := strings.Index(strings.TrimPrefix(path, "/"), "/"); i >= 0 {
		return path[:i+1], path[i+1:]
	}
	return path, ""
}

// wayIn names a request's for the audit.
func wayIn(r *httpview.Request) string {
	switch {
	case isBrowser(r) || r.Header.Get(httpview.VisitHeader) != "":
		return "web"
	case !r.FullPaths && (isRead(r) || r.Method == http.MethodPut):
		return "http"
	}
	return "webdav"
}

// read answers a GET of a collection. That of a file is WebDAV's.
func (h handler) read(r *httpview.Request) error {
	path, err := r.Path(r.Names)
	if err != nil {
		return err
	}
	if r.IsDrop() {
		if isBrowser(r) && path == "/" {
			return showPage(r, vault.Entry{})
		}
		return dav.Serve(r)
	}
	found, err := r.Find(r.Names)
	switch {
	case err != nil:
		return err
	case !found.IsCollection():
		return dav.Serve(r)
	case r.URL.Query().Has("zip"):
		return sendZip(r, found)
	case isBrowser(r):
		return showPage(r, found)
	}
	// To curl, the link to a ticket for one file is that file.
	if only, err := r.View.Resolve(path); err == nil && only.IsDataObject() {
		return r.Download(only)
	}
	return sendNames(r, found)
}

// sendNames lists a collection for curl, a name to a line.
func sendNames(r *httpview.Request, collection vault.Entry) error {
	r.W.Header().Set("Content-Type", "text/plain; charset=utf-8")
	err := r.Each(collection.ID, func(entry vault.Entry) error {
		if entry.IsCollection() {
			entry.Name += "/"
		}
		_, err := r.Write([]byte(human.Printable(entry.Name) + "\n"))
		return err
	})
	if err != nil {
		r.Abort(err)
	}
	return nil
}
