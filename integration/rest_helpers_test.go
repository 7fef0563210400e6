package integration

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

const (
	acceptJSON  = "Accept: application/json"
	restSpace   = `xmlns:ns2="http://irods.org/irods-rest"`
	formHeader  = "Content-Type: multipart/form-data; boundary=edge"
	formStart   = "--edge\r\nContent-Disposition: form-data; name=\"uploadFile\"; filename=\"ignored\"\r\n\r\n"
	formEnd     = "\r\n--edge--\r\n"
	aliceHome   = "/local/home/alice"
	aliceBin    = "/local/trash/home/alice"
	colourIsRed = `{"metadataEntries": [{"attribute": "colour", "value": "red"}]}`
)

// restSite is a site where alice owns /shared.
type restSite struct {
	*rig.Site
	t *testing.T
	// api is the start of every URL, and alice the header that logs her in.
	api, alice string
}

func newRestSite(t *testing.T, serveFlags ...string) restSite {
	t.Helper()
	s := rig.NewSite(t, serveFlags...)
	return restSite{Site: s, t: t, api: s.URL + "/irods-rest/rest", alice: s.Owner("alice", "/shared")}
}

// admin adds an admin who has a password, and returns the header that logs them in.
func (s restSite) admin() string {
	s.Sh(`echo 'pass:word' | ticketfs user add boss --admin --password-stdin`)
	return rig.Basic("boss", "pass:word")
}

// asAlice sends a request that must get the status, and returns its answer in JSON.
func (s restSite) asAlice(status int, method, route, body string, headers ...string) string {
	s.t.Helper()
	return s.Want(status, method, s.api+route, body, append(headers, s.alice, acceptJSON)...).Body
}

func (s restSite) upload(path, contents string) {
	s.t.Helper()
	s.asAlice(http.StatusOK, http.MethodPost, "/fileContents"+path, formWith(contents), formHeader)
}

func formWith(contents string) string { return formStart + contents + formEnd }

func fromJSON[Document any](t *testing.T, text string) (document Document) {
	t.Helper()
	rig.Must(t, json.Unmarshal([]byte(text), &document))
	return document
}

var (
	spaceBetweenTags = regexp.MustCompile(`>\s+<`)
	emptyElement     = regexp.MustCompile(`<(\w+)></\w+>`)
)

// plainDocument takes out of XML or JSON what carries no meaning.
func plainDocument(t *testing.T, text string) string {
	t.Helper()
	if text = strings.TrimSpace(text); text == "" || text[0] == '<' {
		text = strings.TrimPrefix(text, `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>`+"\n")
		return emptyElement.ReplaceAllString(spaceBetweenTags.ReplaceAllString(text, "><"), "<$1/>")
	}
	var value any
	rig.Must(t, json.Unmarshal([]byte(text), &value))
	sorted, err := json.Marshal(value)
	rig.Must(t, err)
	return string(sorted)
}

var wildcards = strings.NewReplacer("-1", `\d+`, "TIME", `20\d\d-\d\d-\d\dT\d\d:\d\d:\d\dZ`, "WORDS", `[^"<]+`)

// wantDocument compares whole documents. In want, -1 stands for any number, TIME for a time and WORDS for a text.
func wantDocument(t *testing.T, what, got, want string) {
	t.Helper()
	got, want = plainDocument(t, strings.ReplaceAll(got, `\"`, "'")), plainDocument(t, want)
	if !regexp.MustCompile("^" + wildcards.Replace(regexp.QuoteMeta(want)) + "$").MatchString(got) {
		t.Errorf("%s:\n got %s\nwant %s", what, got, want)
	}
}

// bothWays is a body in each format.
type bothWays struct{ xml, json string }

func xmlTop(name, inside string) string {
	return "<ns2:" + name + " " + restSpace + inside + "</ns2:" + name + ">"
}

// restClient speaks one format, as one user.
type restClient struct {
	restSite
	format, login string
}

func inBothFormats(t *testing.T, story func(c restClient)) {
	t.Parallel()
	for _, format := range []string{"xml", "json"} {
		t.Run(format, func(t *testing.T) {
			s := newRestSite(t)
			story(restClient{s, format, s.alice})
		})
	}
}

// exchange sends a request such as "GET /server". It must get the wanted document or, if there is none, 204.
func (c restClient) exchange(request string, send, want bothWays) {
	c.t.Helper()
	method, route, _ := strings.Cut(request, " ")
	body, wanted, status, mediaType := send.xml, want.xml, http.StatusOK, "application/"+c.format
	if c.format == "json" {
		body, wanted = send.json, want.json
	}
	sentAs := "Content-Type: " + mediaType
	if strings.HasPrefix(body, formStart) {
		sentAs = formHeader
	}
	accept := "Accept: " + mediaType
	if wanted == "" {
		status, mediaType = http.StatusNoContent, ""
	}
	got := c.Want(status, method, c.api+route, body, c.login, accept, sentAs)
	rig.Same(c.t, request+": the Content-Type", got.Header.Get("Content-Type"), mediaType)
	wantDocument(c.t, request, got.Body, wanted)
}

func (c restClient) gets(request string, want bothWays) {
	c.t.Helper()
	c.exchange(request, bothWays{}, want)
}

func (c restClient) does(request string) {
	c.t.Helper()
	c.exchange(request, bothWays{}, bothWays{})
}
