package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"

	"ticketfs/internal/httpview"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

const (
	apiRoute        = "/api"
	maxTokenRequest = 16 << 10
)

// serveAPI answers /api/tokens and /api/zones/ZONE/jwks.json.
func serveAPI(r *httpview.Request, path string) error {
	names, err := httpview.SplitPath(path)
	switch {
	case err != nil:
		return err
	case len(names) == 1 && names[0] == "tokens":
		return issueToken(r)
	case len(names) == 3 && names[0] == "zones" && names[2] == "jwks.json":
		return sendKeys(r, names[1])
	}
	return vault.NotFound.Errorf("there is nothing here: the routes are /api/tokens and /api/zones/ZONE/jwks.json")
}

func allowOnly(r *httpview.Request, methods string) error {
	r.W.Header().Set("Allow", methods)
	return httpview.Errorf(http.StatusMethodNotAllowed, "this route answers only %s", methods)
}

func sendJSON[Answer ticketauth.KeySet | issuedToken](r *httpview.Request, answer Answer) error {
	r.W.Header().Set("Content-Type", "application/json")
	if err := json.NewEncoder(r).Encode(answer); err != nil {
		r.Abort(err)
	}
	return nil
}

func sendKeys(r *httpview.Request, zone string) error {
	if !isRead(r) {
		return allowOnly(r, "GET, HEAD")
	}
	keys, err := r.Site.Vault.PublicKeys(zone)
	if err != nil {
		return err
	}
	return sendJSON(r, keys)
}

type tokenRequest struct {
	Seconds     *int64  `json:"expiry_time_secs"`
	AllowSSO    bool    `json:"allow_sso"`
	ClientToken *string `json:"client_ticket"`
	Client      *string `json:"client_id"`
	Instance    string  `json:"client_instance_id"`
}

type issuedToken struct {
	Token     string            `json:"ticket"`
	ID        string            `json:"id"`
	IssuedAt  int64             `json:"issued_at"`
	ExpiresAt int64             `json:"expires_at"`
	Bounds    ticketauth.Bounds `json:"scope"`
	Scope     ticketauth.Scope  `json:"scope_name"`
	Warning   string            `json:"warning,omitempty"`
}

func issueToken(r *httpview.Request) error {
	if r.Method != http.MethodPost {
		return allowOnly(r, http.MethodPost)
	}
	// A browser adds its saved password to another site's form, and a new token ends the old one.
	if err := new(http.CrossOriginProtection).Check(r.Request); err != nil {
		return vault.Denied.Errorf("a page of another site cannot ask for a token")
	}
	if err := r.Login("http", r.NamedTicket()); err != nil {
		return err
	}
	spec, err := readTokenRequest(r)
	if err != nil {
		return err
	}
	text, token, err := r.View.IssueToken(spec)
	if err != nil {
		return err
	}
	answer := issuedToken{Token: text, ID: token.ID, IssuedAt: token.IssuedAt, ExpiresAt: token.ExpiresAt, Bounds: token.Bounds, Scope: token.Bounds.Scope()}
	if spec.TooLong() {
		answer.Warning = "the token's life was cut to 30 days, which is the most"
	}
	return sendJSON(r, answer)
}

// readTokenRequest takes an empty body for the defaults. It refuses unknown options, which could be misspelt limits.
func readTokenRequest(r *httpview.Request) (vault.NewToken, error) {
	if r.URL.RawQuery != "" && !r.URL.Query().Has("ticket") {
		return vault.NewToken{}, vault.Invalid.Errorf("the options go in the body, as a JSON object, and not in the URL")
	}
	asked := tokenRequest{AllowSSO: true}
	body := json.NewDecoder(http.MaxBytesReader(r.W, r.Body, maxTokenRequest))
	body.DisallowUnknownFields()
	err := body.Decode(&asked)
	if wrong, found := errors.AsType[*json.UnmarshalTypeError](err); found && wrong.Field != "" {
		return vault.NewToken{}, vault.Invalid.Errorf("%s has a value of the wrong type", wrong.Field)
	}
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return vault.NewToken{}, vault.TooLarge.Errorf("the options may take %d bytes", maxTokenRequest)
	case err != nil && !errors.Is(err, io.EOF):
		return vault.NewToken{}, vault.Invalid.Errorf("the body should be a JSON object of options: %s", strings.TrimPrefix(err.Error(), "json: "))
	case body.More():
		return vault.NewToken{}, vault.Invalid.Errorf("the body should be one JSON object of options, and has more")
	case (asked.ClientToken != nil && *asked.ClientToken == "") || (asked.Client != nil && *asked.Client == ""):
		return vault.NewToken{}, vault.Invalid.Errorf("client_ticket or client_id is empty: leave it out for a token that is for no client")
	}
	options := ticketauth.TokenOptions{Seconds: asked.Seconds, NoSSO: !asked.AllowSSO, Client: *cmp.Or(asked.Client, new("")), Instance: asked.Instance}
	return vault.NewToken{TokenOptions: options, ClientToken: *cmp.Or(asked.ClientToken, new(""))}, nil
}
