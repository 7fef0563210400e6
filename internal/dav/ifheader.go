package dav

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

// The If header (RFC 4918, section 10.4) holds lists of conditions, each about the request's own item
// or the one last named in angle brackets. It holds if all the conditions of any one list do.
var (
	ifPart      = regexp.MustCompile(`^\s*(?:<([^>]+)>|\(((?:\s*(?i:not)?\s*(?:<[^>]*>|\[[^\]]*\]))+)\s*\))\s*`)
	ifCondition = regexp.MustCompile(`((?i:not))?\s*(?:<([^>]*)>|\[([^\]]*)\])`)
)

const maxIfParts = 64

type ifList struct {
	// url is empty for the request's own item.
	url        string
	conditions []condition
}

type condition struct {
	negated     bool
	token, etag string
}

func parseIf(header string) (lists []ifList, err error) {
	var about string
	for parts := 0; header != ""; parts++ {
		part := ifPart.FindStringSubmatch(header)
		if part == nil || parts == maxIfParts || (part[1] != "" && part[0] == header) {
			return nil, vault.Invalid.Errorf("the If header is malformed, or has more than %d lists", maxIfParts)
		}
		if header = header[len(part[0]):]; part[1] != "" {
			about = part[1]
			continue
		}
		list := ifList{url: about}
		for _, c := range ifCondition.FindAllStringSubmatch(part[2], -1) {
			list.conditions = append(list.conditions, condition{negated: c[1] != "", token: c[2], etag: strings.TrimSpace(c[3])})
		}
		lists = append(lists, list)
	}
	return lists, nil
}

func (l ifList) holds(state itemState) bool {
	return !slices.ContainsFunc(l.conditions, func(c condition) bool {
		met := (c.etag != "" && c.etag == state.etag) || slices.ContainsFunc(state.locks, func(l vault.Lock) bool { return l.Token == c.token })
		return met == c.negated
	})
}

// checkIfHeader also collects the lock tokens that the header submits.
func (r *request) checkIfHeader() error {
	lists, err := parseIf(strings.Join(r.Header.Values("If"), " "))
	if len(lists) == 0 {
		return err
	}
	holds := false
	for _, list := range lists {
		var state itemState
		if list.url == "" {
			state = r.stateOf(r.Names)
		} else if names, err := r.namesIn(list.url); err == nil {
			state = r.stateOf(names)
		}
		holds = holds || list.holds(state)
		for _, c := range list.conditions {
			r.tokens = append(r.tokens, c.token)
		}
	}
	if !holds {
		return httpview.ErrCondition
	}
	return nil
}

// itemState is what conditions are tested against. That of an item which cannot be seen is empty.
type itemState struct {
	etag  string
	locks []vault.Lock
}

func (r *request) stateOf(names []string) (state itemState) {
	found, err := r.Find(names)
	if err == nil && found.IsDataObject() {
		state.etag = httpview.ETag(found.Attr)
	}
	// A free name is under the locks of its collection.
	if err != nil && len(names) > 0 {
		found, err = r.Find(names[:len(names)-1])
	}
	if err == nil {
		if lineage, err := r.View.Lineage(found.ID); err == nil {
			state.locks = covering(r.locks, lineage)
		}
	}
	return state
}

// namesIn returns the names that a URL has on the request's own route.
func (r *request) namesIn(reference string) ([]string, error) {
	target, err := url.Parse(reference)
	if err != nil || reference == "" {
		return nil, vault.Invalid.Errorf("a header that should hold a URL does not")
	}
	if public, _ := url.Parse(r.Site.URL); target.Host != "" && !sameHost(target, r.Host) && (public == nil || !sameHost(target, public.Host)) {
		return nil, httpview.Errorf(http.StatusBadGateway, "the destination is on another server")
	}
	rest, within := strings.CutPrefix(target.EscapedPath()+"/", r.Site.Prefix()+r.Route+"/")
	if !within {
		return nil, r.View.Refuse(strings.ToLower(r.Method), vault.Denied.Errorf("the destination is outside what this link or login reaches"))
	}
	return httpview.SplitPath(rest)
}

func sameHost(target *url.URL, host string) bool {
	plain := func(host string) string {
		return strings.ToLower(strings.TrimSuffix(strings.TrimSuffix(host, ":80"), ":443"))
	}
	return plain(target.Host) == plain(host)
}
