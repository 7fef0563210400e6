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
	ifPart      = regexp.MustCompile(`^\s*(?:<([^>]*)>|\(((?:\s*(?i:not)?\s*(?:<[^>]*>|\[[^\]]*\]))+)\s*\))\s*`)
	ifCondition = regexp.MustCompile(`((?i:not))?\s*(?:<([^>]*)>|\[([^\]]*)\])`)
)

const maxIfParts = 64

// checkIfHeader also collects the lock tokens that the header submits.
func (r *request) checkIfHeader() error {
	rest := strings.Join(r.Header.Values("If"), " ")
	holds, names, known := rest == "", r.Names, true
	for parts := 0; rest != ""; parts++ {
		part := ifPart.FindStringSubmatch(rest)
		if part == nil || parts == maxIfParts {
			return vault.Invalid.Errorf("the If header is malformed, or has more than %d lists", maxIfParts)
		}
		if rest = rest[len(part[0]):]; part[2] == "" {
			var err error
			names, err = r.namesIn(part[1])
			known = err == nil
			continue
		}
		var state itemState
		if known {
			state = r.stateOf(names)
		}
		holds = r.listHolds(part[2], state) || holds
	}
	if !holds {
		return httpview.ErrCondition
	}
	return nil
}

// itemState is what conditions are tested against. That of an item which cannot be seen is empty.
type itemState struct {
	etag  string
	locks []lock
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
			state.locks = r.locks.covering(lineage)
		}
	}
	return state
}

func (r *request) listHolds(list string, state itemState) bool {
	holds := true
	for _, condition := range ifCondition.FindAllStringSubmatch(list, -1) {
		negated, token, etag := condition[1] != "", condition[2], strings.TrimSpace(condition[3])
		met := etag != "" && etag == state.etag
		if token != "" {
			met = slices.ContainsFunc(state.locks, func(l lock) bool { return l.token == token })
			r.tokens = append(r.tokens, token)
		}
		holds = holds && met != negated
	}
	return holds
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
