package web

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"ticketfs/internal/httpview"
	"ticketfs/internal/human"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

const rowsPerPage = 200

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	style string
	//go:embed page.js
	script string

	pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
		"style":  func() template.CSS { return template.CSS(style) },
		"script": func() template.JS { return template.JS(script) },
	}).Parse(pageSource))

	// pagePolicy lets the page's own style and script run, by their hashes, and nothing else.
	pagePolicy = fmt.Sprintf("default-src 'none'; style-src %s; script-src %s; connect-src 'self'; img-src data:; "+
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'", hashSource(style), hashSource(script))
)

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// page is what the template shows.
type page struct {
	Title string
	// Problem replaces everything else.
	Problem *problem

	Access   string
	Facts    []fact
	Commands []command
	Crumbs   []link
	// Here is the path of the collection's URL, and Query what each URL needs after its path.
	Here, Query string
	Ticket      string

	Listed      bool
	Rows        []row
	First, Next string
	Zip         string
	// Only is the file of a ticket that is for one.
	Only *link

	Uploads, Drop bool
	Visit         string
	BytesLeft     int64
}

type problem struct{ Advice, Back string }

type link struct{ Name, Href string }

type row struct {
	link
	Kind, Size, Bytes string
	Modified          time.Time
}

func showPage(r *httpview.Request, collection vault.Entry) error {
	p := page{
		Here: r.Href(r.Names, true), Drop: r.IsDrop(), Uploads: r.IsDrop() || collection.Right >= ticketauth.Write,
		Visit: rand.Text(), BytesLeft: -1, Access: "Logged in as " + r.Who.User,
	}
	if r.FullPaths && r.Ticket != "" {
		p.Ticket, p.Query = r.Ticket, "?ticket="+url.QueryEscape(r.Ticket)
	}
	p.addCrumbs(r)
	if !p.Drop {
		if err := p.addRows(r, collection.ID); err != nil {
			return err
		}
	}
	if r.Who.Ticket != 0 {
		ticket, err := r.View.OwnTicket()
		if err != nil {
			return err
		}
		p.addTicket(r, ticket)
	}
	return p.send(r, http.StatusOK)
}

func (p *page) addCrumbs(r *httpview.Request) {
	p.Title = "Shared files"
	switch {
	case p.Drop:
		p.Title = "Send files"
		return
	case r.FullPaths:
		p.Title = "Vault"
	}
	p.Crumbs = []link{{p.Title, r.Href(nil, true) + p.Query}}
	for i, name := range r.Names {
		p.Title = human.Printable(name)
		p.Crumbs = append(p.Crumbs, link{p.Title, r.Href(r.Names[:i+1], true) + p.Query})
	}
}

// with returns the collection's URL with one more parameter.
func (p *page) with(parameter string) string {
	if p.Query == "" {
		return p.Here + "?" + parameter
	}
	return p.Here + p.Query + "&" + parameter
}

// addRows pages by name and not by number, so that any page of any collection costs the same.
func (p *page) addRows(r *httpview.Request, id vault.ID) error {
	from := r.URL.Query().Get("from")
	entries, err := r.View.List(id, justBefore(from), rowsPerPage+1)
	if err != nil {
		return err
	}
	if from != "" {
		p.First = p.Here + p.Query
	}
	if len(entries) > rowsPerPage {
		p.Next, entries = p.with("from="+url.QueryEscape(entries[rowsPerPage].Name)), entries[:rowsPerPage]
	}
	if p.Listed = true; len(entries) > 1 || p.First != "" || (len(entries) == 1 && entries[0].IsCollection()) {
		p.Zip = p.with("zip")
	}
	for _, entry := range entries {
		shown := row{link: link{Name: human.Printable(entry.Name)}, Kind: "other", Modified: entry.Mtime.UTC()}
		if entry.IsCollection() || entry.IsDataObject() {
			shown.Kind, shown.Href = "folder", r.Href(append(slices.Clip(r.Names), entry.Name), entry.IsCollection())+p.Query
		}
		if entry.IsDataObject() {
			shown.Kind, shown.Size, shown.Bytes = "file", humanize.IBytes(uint64(entry.Size)), human.Count(entry.Size, "byte")
		}
		p.Rows = append(p.Rows, shown)
	}
	// Folders come first, and letter case is ignored, where that cannot disturb the order across pages.
	if p.First == "" && p.Next == "" {
		slices.SortStableFunc(p.Rows, func(a, b row) int {
			return cmp.Or(folderFirst(a)-folderFirst(b), strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)))
		})
	}
	return nil
}

func folderFirst(r row) int {
	if r.Kind == "folder" {
		return 0
	}
	return 1
}

// justBefore returns a text that sorts after every name below name, and before name itself.
func justBefore(name string) string {
	name, _, _ = strings.Cut(name, "\x00")
	if name == "" {
		return ""
	}
	last := len(name) - 1
	return name[:last] + string([]byte{name[last] - 1}) + strings.Repeat("\xff", vault.MaxName)
}

func (p *page) send(r *httpview.Request, status int) error {
	var out bytes.Buffer
	if err := pageTemplate.Execute(&out, p); err != nil {
		return err
	}
	r.W.Header().Set("Content-Type", "text/html; charset=utf-8")
	r.W.Header().Set("Content-Security-Policy", pagePolicy)
	r.W.WriteHeader(status)
	_, _ = out.WriteTo(r.W) // The browser may have gone.
	return nil
}

var endings = map[ticketauth.Refusal][2]string{
	ticketauth.Unknown:        {"This link does not work", "Check that you copied all of it, or ask whoever sent it for a new one."},
	ticketauth.Revoked:        {"This link has been revoked", "Whoever shared it has taken it back. Ask them for a new one."},
	ticketauth.Expired:        {"This link has expired", "Ask whoever shared it to extend it, or to send a new one."},
	ticketauth.UsedUp:         {"This link has been used up", "It allowed only so many downloads and uploads. Ask whoever shared it for more."},
	ticketauth.ItemDeleted:    {"These files have been deleted", "The link ended with them."},
	ticketauth.Trashed:        {"These files have been deleted", "Whoever shared them may still be able to bring them back."},
	ticketauth.MovedAway:      {"These files have been moved", "The link no longer reaches them. Ask whoever shared it for a new one."},
	ticketauth.IssuerDisabled: {"This link is suspended", "Whoever shared it no longer has an account here. Ask the files' owner for a new one."},
	ticketauth.IssuerLostOwn:  {"This link is suspended", "Whoever shared it no longer owns the files. Ask their owner for a new one."},
	ticketauth.WrongUser:      {"This link needs a login", "It is only for certain people. Reload the page, and log in as one of them."},
	ticketauth.WrongHost:      {"This link does not work from here", "It is only for certain computers or networks. Open it from one of them."},
}

func showError(r *httpview.Request, err error) {
	status, message := r.Explain(err)
	p := page{Title: http.StatusText(status), Problem: &problem{Advice: sentence(message)}}
	if refusal, found := errors.AsType[ticketauth.Refusal](err); found && endings[refusal][0] != "" {
		p.Title, p.Problem.Advice = endings[refusal][0], endings[refusal][1]
	} else if r.View != nil && status != http.StatusUnauthorized && (!r.FullPaths || r.Ticket == "") {
		p.Problem.Back = r.Href(nil, true)
	}
	if status == http.StatusForbidden {
		p.Title = "That is not allowed"
	}
	if err := p.send(r, status); err != nil {
		r.Fail(err)
	}
}

func sentence(message string) string {
	first, size := utf8.DecodeRuneInString(message)
	return string(unicode.ToUpper(first)) + message[size:] + "."
}
