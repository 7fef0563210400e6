package rest

import (
	"cmp"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

// route is one operation. In its pattern {path} stands for any number of segments, and any other
// {name} for one.
type route struct {
	method, pattern string
	action
}

type action struct {
	serve func(*request) error
	// takes and gives are the documents in the two bodies, where those hold any.
	takes, gives reflect.Type
	// public needs no login, changes is refused to a read ticket, and only uploads is open to a drop ticket.
	public, changes, uploads bool
}

// routes lists a pattern before any other that would match its URLs too.
var routes = slices.Concat(itemRoutes("/collection/{path}"), itemRoutes("/dataObject/{path}"), []route{
	{http.MethodGet, "/collection/{path}", gives((*request).showCollection)},
	{http.MethodPut, "/collection/{path}", gives((*request).makeCollection).changing()},
	{http.MethodDelete, "/collection/{path}", gives((*request).delete).changing()},
	{http.MethodGet, "/dataObject/{path}", gives((*request).showDataObject)},
	{http.MethodDelete, "/dataObject/{path}", gives((*request).delete).changing()},
	{http.MethodGet, "/fileContents/{path}", action{serve: (*request).download}},
	{http.MethodPost, "/fileContents/{path}", gives((*request).upload).uploading()},

	{http.MethodPost, "/ticket", trades((*request).createTicket).changing()},
	{http.MethodGet, "/ticket/{ticket}", gives((*request).showTicket)},
	{http.MethodPut, "/ticket/{ticket}", trades((*request).restrictTicket).changing()},
	{http.MethodDelete, "/ticket/{ticket}", gives((*request).deleteTicket).changing()},
	{http.MethodGet, "/listAllTickets", gives((*request).listTickets)},

	{http.MethodPut, "/user", trades((*request).addUser).changing()},
	{http.MethodGet, "/user/{user}", gives((*request).showUser)},
	{http.MethodPut, "/user/{user}/temppassword", gives((*request).makeTemporaryPassword)},
	{http.MethodPut, "/user_group", trades((*request).addGroup).changing()},
	{http.MethodDelete, "/user_group/{group}", gives((*request).deleteGroup).changing()},
	{http.MethodPut, "/user_group/user", trades((*request).addMember).changing()},
	{http.MethodDelete, "/user_group/{group}/user/{user}", gives((*request).deleteMember).changing()},

	{http.MethodPost, "/genQuery", trades((*request).runQuery)},
	{http.MethodPost, "/rule", trades((*request).runRule)},
	{http.MethodGet, "/server", gives((*request).showServer)},
	{http.MethodGet, "/openapi.json", action{serve: (*request).sendOpenAPI, public: true}},
})

// itemRoutes are the same for both kinds of item.
func itemRoutes(item string) []route {
	return []route{
		{http.MethodPut, item + "/acl/{user}", gives((*request).grant).changing()},
		{http.MethodDelete, item + "/acl/{user}", gives((*request).revoke).changing()},
		{http.MethodGet, item + "/acl", gives((*request).showACL)},
		{http.MethodGet, item + "/metadata", gives((*request).showMetadata)},
		{http.MethodPut, item + "/metadata", trades((*request).addMetadata).changing()},
		{http.MethodPost, item + "/metadata", trades((*request).removeMetadata).changing()},
	}
}

// gives makes an action that answers with a document.
func gives[Out document](answer func(*request) (Out, error)) action {
	return action{gives: reflect.TypeFor[Out](), serve: func(r *request) error {
		out, err := answer(r)
		if err != nil {
			return err
		}
		if r.route.changes {
			r.settle()
		}
		return r.send(http.StatusOK, out)
	}}
}

// trades makes an action that reads one document and answers with another.
func trades[In any, Out document](answer func(*request, In) (Out, error)) action {
	a := gives(func(r *request) (out Out, _ error) {
		in, err := read[In](r)
		if err != nil {
			return out, err
		}
		return answer(r, in)
	})
	a.takes = reflect.TypeFor[In]()
	return a
}

func (a action) changing() action {
	a.changes = true
	return a
}

func (a action) uploading() action {
	a.uploads = true
	return a.changing()
}

func segments(path string) []string {
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

// findRoute goes by the escaped path, so that a name after %2F is never taken for a part of the route.
func (r *request) findRoute() error {
	// EscapedPath alone would forget which slashes were escaped, if some other character should have been.
	given := segments(strings.TrimPrefix(cmp.Or(r.URL.RawPath, r.URL.EscapedPath()), Root))
	var allowed []string
	for _, route := range routes {
		arguments, matches := match(segments(route.pattern), given)
		switch {
		case !matches:
		case len(allowed) > 0 && strings.HasSuffix(route.pattern, "{path}") && r.route.pattern != route.pattern:
			// A wrong method on .../metadata must not fall through to a child of that name.
		case route.method == r.Method || (route.method == http.MethodGet && r.Method == http.MethodHead):
			r.route, r.arguments = route, arguments
			return nil
		default:
			r.route, allowed = route, append(allowed, route.method)
		}
	}
	if len(allowed) == 0 {
		return vault.NotFound.Errorf("there is no such route: %s/openapi.json lists them", Root)
	}
	r.W.Header().Set("Allow", strings.Join(allowed, ", "))
	return httpview.Errorf(http.StatusMethodNotAllowed, "%s takes only %s", r.route.pattern, strings.Join(allowed, ", "))
}

func match(pattern, given []string) (arguments map[string]string, matches bool) {
	if i := slices.Index(pattern, "{path}"); i >= 0 && len(given) >= len(pattern)-1 {
		end := len(given) - len(pattern[i+1:])
		given = slices.Concat(given[:i], []string{strings.Join(given[i:end], "/")}, given[end:])
	}
	if len(given) != len(pattern) {
		return nil, false
	}
	arguments = map[string]string{}
	for i, part := range pattern {
		if name := strings.Trim(part, "{}"); name != part {
			arguments[name] = given[i]
		} else if part != given[i] {
			return nil, false
		}
	}
	return arguments, true
}
