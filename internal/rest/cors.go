package rest

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

// CORS says which other sites' pages may use the API. Without Origins it is off.
type CORS struct {
	// Origins may hold "*".
	Origins, Methods []string
	// Credentials lets those pages use a login that the browser remembers.
	Credentials bool
}

var methodName = regexp.MustCompile(`^[A-Z]+$`)

// ParseCORS checks the settings, and fills in the defaults: any origin, and the API's four methods.
func ParseCORS(origins, methods []string, credentials bool) (CORS, error) {
	c := CORS{Origins: []string{"*"}, Methods: []string{http.MethodGet, http.MethodPost, http.MethodDelete, http.MethodPut}, Credentials: credentials}
	if len(origins) > 0 {
		c.Origins = nil
	}
	for _, origin := range origins {
		origin = strings.ToLower(strings.TrimSuffix(strings.TrimSpace(origin), "/"))
		if parsed, err := url.Parse(origin); origin != "*" && (err != nil || parsed.Host == "" || origin != parsed.Scheme+"://"+parsed.Host || strings.Contains(origin, "*")) {
			return CORS{}, vault.Invalid.Errorf("%q is not an origin: use a form such as https://app.example.org, or *", origin)
		}
		c.Origins = append(c.Origins, origin)
	}
	if len(methods) > 0 {
		c.Methods = strings.Fields(strings.ToUpper(strings.ReplaceAll(strings.Join(methods, " "), ",", " ")))
	}
	for _, method := range c.Methods {
		if !methodName.MatchString(method) {
			return CORS{}, vault.Invalid.Errorf("%q is not an HTTP method", method)
		}
	}
	if credentials && slices.Contains(c.Origins, "*") {
		return CORS{}, vault.Invalid.Errorf("credentials from any origin would let every site act as its visitors: name the origins")
	}
	return c, nil
}

func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != ""
}

// allowed returns the entry of Origins that admits the request, or "".
func (c CORS) allowed(r *http.Request) string {
	for _, origin := range c.Origins {
		if origin == "*" || origin == r.Header.Get("Origin") {
			return origin
		}
	}
	return ""
}

// allow sets the headers that let the request's origin read the answer, and reports whether it may.
func (c CORS) allow(header http.Header, r *http.Request) bool {
	if len(c.Origins) > 0 {
		header.Add("Vary", "Origin")
	}
	origin := c.allowed(r)
	if origin == "" {
		return false
	}
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Access-Control-Allow-Methods", strings.Join(c.Methods, ", "))
	header.Set("Access-Control-Expose-Headers", "Content-Disposition, Content-Range, ETag, Retry-After, "+moreHeader)
	if c.Credentials {
		header.Set("Access-Control-Allow-Credentials", "true")
	}
	if asked := r.Header.Get("Access-Control-Request-Headers"); asked != "" && isPreflight(r) {
		header.Set("Access-Control-Allow-Headers", asked)
	}
	return true
}

var sameOrigin = http.NewCrossOriginProtection()

// refuseForeign stops a form on another site, which a browser posts with no preflight and with the login
// that it remembers.
func (c CORS) refuseForeign(r *http.Request) error {
	isForm := r.Header.Get("Sec-Fetch-Mode") == "navigate" || r.Header.Get("Sec-Fetch-Mode") == "no-cors"
	origin := c.allowed(r)
	isAllowed := origin != "" && slices.Contains(c.Methods, r.Method) && (origin != "*" || !isForm || r.Header.Get("Authorization") == "")
	if !isAllowed && (isPreflight(r) || sameOrigin.Check(r) != nil) {
		return httpview.Errorf(http.StatusForbidden, "this server takes no such request from another site's page: see the CORS flags of serve")
	}
	return nil
}
