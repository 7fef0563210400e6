// Package httpview is what the ways in over HTTP share: turning a request into a vault.View and a path,
// turning errors into statuses, and sending and storing a file's contents.
package httpview

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/sirupsen/logrus"

	"ticketfs/internal/peer"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// VisitHeader carries a random name for one visit to a drop ticket's page. Uploads that share it share a collection.
const VisitHeader = "Ticketfs-Visit"

// minVisit is the length below which a visit's name could be guessed, and is ignored.
const minVisit = 20

// Site is a vault as one listener serves it.
type Site struct {
	Vault *vault.Vault
	Log   logrus.FieldLogger
	// URL is the start of links, or empty on a socket.
	URL string
	// PublicKey is that of a certificate which clients must pin, or nil.
	PublicKey []byte
}

// Prefix returns the path under which a proxy serves the site. Requests arrive without it.
func (s Site) Prefix() string {
	public, err := url.Parse(s.URL)
	if err != nil {
		return ""
	}
	return public.EscapedPath()
}

// Request is one HTTP request, and the view that answers it.
type Request struct {
	*http.Request
	W    http.ResponseWriter
	Site Site
	// Route is "/dav", "/t/TICKET" or the like, and Names is the rest of the URL's path.
	Route string
	Names []string

	View *vault.View
	Who  vault.Identity
	// Ticket is the string that the caller presented.
	Ticket string
	// FullPaths says that Names start at the vault's root, even for a ticket.
	FullPaths bool
	// Verify, if set before Login, judges the password in the vault's place.
	Verify vault.Verifier
}

// HasLogin reports whether the request carries credentials other than a ticket.
func (r *Request) HasLogin() bool { return r.Header.Get("Authorization") != "" }

// bearerToken returns "" unless the request logs in with one.
func (r *Request) bearerToken() string {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

// NamedTicket returns the ticket in the URL's query or, only if that names none, in the header.
func (r *Request) NamedTicket() string {
	if query := r.URL.Query(); query.Has("ticket") {
		return query.Get("ticket")
	}
	return strings.TrimSpace(r.Header.Get("Ticket"))
}

var errNoLogin = vault.Denied.Errorf("this needs a login or a ticket")

// Login makes the request's view.
func (r *Request) Login(via, ticket string) (err error) {
	from := peer.From(r.Context())
	caller := from.Caller(via)
	caller.Ticket, caller.Verify = ticket, r.Verify
	if visit := r.Header.Get(VisitHeader); len(visit) >= minVisit {
		caller.Client = visit
	}
	var isBasic bool
	caller.User, caller.Password, isBasic = r.BasicAuth()
	caller.Token = r.bearerToken()
	switch {
	case r.HasLogin() && !isBasic && caller.Token == "":
		err = vault.Denied.Errorf("the Authorization header is neither a Basic login nor a Bearer token")
	case caller.User == "" && caller.Token == "" && ticket == "" && !from.Local:
		err = errNoLogin
	default:
		if r.View, err = r.Site.Vault.Login(caller); err == nil {
			r.Who, err = r.View.Identity()
		}
	}
	if r.Ticket = ticket; errors.Is(err, vault.Denied) {
		return WithStatus(http.StatusUnauthorized, err)
	}
	return err
}

// SplitPath returns the names in an escaped URL path. Each is decoded once, so %2F is never a separator.
func SplitPath(escaped string) ([]string, error) {
	var names []string
	for segment := range strings.FieldsFuncSeq(escaped, func(r rune) bool { return r == '/' }) {
		name, err := url.PathUnescape(segment)
		if err != nil {
			return nil, vault.Invalid.Errorf("the URL's path is not properly escaped")
		}
		if err := vault.CheckName(name); err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	return names, nil
}

// Href returns the URL path of some names on the request's route.
func (r *Request) Href(names []string, collection bool) string {
	var href strings.Builder
	href.WriteString(r.Site.Prefix() + r.Route)
	for _, name := range names {
		href.WriteString("/" + url.PathEscape(name))
	}
	if collection {
		href.WriteString("/")
	}
	return href.String()
}

// Origin returns the scheme and host under which the caller reached the site.
func (r *Request) Origin() string {
	if r.TLS != nil || strings.HasPrefix(r.Site.URL, "https:") {
		return "https://" + r.Host
	}
	return "http://" + r.Host
}

// Path returns the view's path for some names.
func (r *Request) Path(names []string) (string, error) {
	path := "/" + strings.Join(names, "/")
	if r.FullPaths && r.Who.Ticket != 0 {
		return r.View.Relative(path)
	}
	return path, nil
}

// Find returns the item that some names lead to. The top is always a collection.
func (r *Request) Find(names []string) (vault.Entry, error) {
	path, err := r.Path(names)
	if err != nil {
		return vault.Entry{}, err
	}
	if path == "/" {
		top, err := r.View.Top()
		return vault.Entry{Attr: top}, err
	}
	found, err := r.View.Resolve(path)
	if errors.Is(err, vault.NotCollection) {
		err = vault.NotFound.Errorf("%v", err)
	}
	return found, err
}

// FindPlace returns where the last of some names is, or would be. A missing parent is a conflict.
func (r *Request) FindPlace(names []string) (at vault.Place, path string, err error) {
	if path, err = r.Path(names); err != nil {
		return at, "", err
	}
	slash := strings.LastIndex(path, "/")
	if at.Name = path[slash+1:]; at.Name == "" {
		return at, "", r.View.Refuse("change", vault.Denied.Errorf("the top of the tree cannot be moved, replaced or removed"))
	}
	parent, err := r.View.Top()
	if slash > 0 {
		var found vault.Entry
		found, err = r.View.Resolve(path[:slash])
		parent = found.Attr
	}
	if errors.Is(err, vault.NotFound) || errors.Is(err, vault.NotCollection) || (err == nil && !parent.IsCollection()) {
		err = Errorf(http.StatusConflict, "the collection that would hold it does not exist")
	}
	at.Parent = parent.ID
	return at, path, err
}

// IsDrop reports whether the caller may only upload.
func (r *Request) IsDrop() bool { return r.Who.Mode == ticketauth.DropTicket }

// Each visits a collection's entries, a page at a time.
func (r *Request) Each(id vault.ID, visit func(vault.Entry) error) error {
	const page = 500
	for after := ""; ; {
		entries, err := r.View.List(id, after, page)
		for i := 0; err == nil && i < len(entries); i++ {
			err = visit(entries[i])
		}
		if err != nil || len(entries) < page {
			return err
		}
		if err := r.Context().Err(); err != nil {
			return err
		}
		after = entries[page-1].Name
	}
}

// Walk visits everything beneath a collection, parents first. The names lead from there to the entry.
func (r *Request) Walk(id vault.ID, above []string, visit func(names []string, entry vault.Entry) error) error {
	return r.Each(id, func(entry vault.Entry) error {
		names := append(slices.Clip(above), entry.Name)
		if err := visit(names, entry); err != nil || !entry.IsCollection() {
			return err
		}
		return r.Walk(entry.ID, names, visit)
	})
}
