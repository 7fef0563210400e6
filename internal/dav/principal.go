package dav

import (
	"net/http"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

// PrincipalRoute holds a resource for each user, which a ticket's owner property points to.
const PrincipalRoute = "/principal"

// ServePrincipal is Serve for that route.
func ServePrincipal(in *httpview.Request) error {
	r := &request{Request: in}
	if len(r.Names) != 1 {
		return vault.NotFound.Errorf("a principal's path is %s/NAME", PrincipalRoute)
	}
	if err := r.View.CheckUserExists(r.Names[0]); err != nil {
		return err
	}
	r.W.Header().Set("Allow", "OPTIONS, PROPFIND")
	switch r.Method {
	case http.MethodOptions:
		r.W.Header()["DAV"] = []string{"1, ticket"}
		return nil
	case "PROPFIND":
		q, err := r.readQuestion()
		if err != nil {
			return err
		}
		href := r.Href(r.Names, false)
		return r.reply(http.StatusMultiStatus, "multistatus", response(href, q, []node{
			element("resourcetype", element("principal")), value("displayname", r.Names[0]), element("principal-URL", value("href", href)),
		}))
	}
	return httpview.Errorf(http.StatusMethodNotAllowed, "a principal answers only OPTIONS and PROPFIND")
}
