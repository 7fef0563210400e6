// Package rest serves the iRODS REST API, in XML and in JSON.
//
// Each document is one struct, whose tags give its shape in both formats. Its fields stand in the order
// of the original's XML. The API's names appear in no other package.
package rest

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

// Root is the path under which the API is served.
const Root = "/irods-rest/rest"

// Config holds what `serve` can set. The zero value has neither CORS nor PAM.
type Config struct {
	CORS CORS
	PAM  PAM
}

type handler struct {
	Config
	site    httpview.Site
	started time.Time
	// helpers holds a place for each PAM helper that is running.
	helpers chan struct{}
}

// New returns the handler of the paths that Handles accepts.
func New(site httpview.Site, config Config) http.Handler {
	return &handler{Config: config, site: site, started: time.Now(), helpers: make(chan struct{}, maxHelpers)}
}

// Handles reports whether a URL's path is the API's.
func Handles(path string) bool { return path == Root || strings.HasPrefix(path, Root+"/") }

// request is one request to the API. Its Names are the full path of the item that it is about, if any.
type request struct {
	*httpview.Request
	server *handler
	format format
	route  route
	// arguments holds the parts of the URL that stand for the route's {names}, still escaped.
	arguments map[string]string
}

func (h *handler) ServeHTTP(w http.ResponseWriter, in *http.Request) {
	httpview.Guard(w.Header())
	if h.CORS.allow(w.Header(), in) && isPreflight(in) {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	r := &request{Request: &httpview.Request{Request: in, W: w, Site: h.site, Route: Root, FullPaths: true}, server: h}
	if err := r.serve(); err != nil {
		r.fail(err)
	}
}

func (r *request) serve() (err error) {
	if err := cmp.Or(r.negotiate(), r.server.CORS.refuseForeign(r.Request.Request), r.findRoute()); err != nil {
		return err
	}
	// Query would pass over such a parameter, and a request whose ticket is lost has its login's rights.
	if _, err := url.ParseQuery(r.URL.RawQuery); err != nil {
		return vault.Invalid.Errorf("the URL's query is not properly escaped")
	}
	if r.route.public {
		return r.route.serve(r)
	}
	if err := r.login(); err != nil {
		return err
	}
	if r.IsDrop() && !r.route.uploads {
		return r.refuse("a drop ticket can only upload")
	}
	if r.route.changes && r.Who.ReadOnly {
		return r.refuse("a read ticket cannot change anything")
	}
	if escaped, isAboutItem := r.arguments["path"]; isAboutItem {
		if r.Names, err = r.readPath(escaped); err != nil {
			return err
		}
	}
	return r.route.serve(r)
}

func (r *request) refuse(reason string) error {
	return r.View.Refuse(strings.ToLower(r.Method), vault.Denied.Errorf("%s", reason))
}

// settle lets the answer to a change go only once the daemon's mounts show it.
func (r *request) settle() {
	if err := r.View.Settle(); err != nil {
		r.Site.Log.WithError(err).Warn("a mount is slow to drop its caches")
	}
}

type failure struct {
	Status  int    `json:"status" xml:"status"`
	Message string `json:"message" xml:"message"`
}

func (failure) root() string { return "error" }

func (r *request) fail(err error) {
	if errors.Is(err, vault.IsCollection) {
		err = httpview.WithStatus(http.StatusConflict, err) // Only to WebDAV is that a matter of the method.
	}
	status, message := r.Explain(err)
	if err := r.send(status, failure{status, message}); err != nil {
		r.Fail(err)
	}
}

// flag reads a parameter that is true or, by default, false.
func (r *request) flag(name string) (bool, error) {
	value, err := r.choice(name, "false", "true")
	return value == "true", err
}

// choice reads a parameter that is one of some words, and by default the first.
func (r *request) choice(name string, words ...string) (string, error) {
	given := cmp.Or(r.URL.Query().Get(name), words[0])
	for _, word := range words {
		if strings.EqualFold(given, word) {
			return word, nil
		}
	}
	return "", vault.Invalid.Errorf("%s cannot be %.40q: use one of %s", name, given, strings.Join(words, ", "))
}
