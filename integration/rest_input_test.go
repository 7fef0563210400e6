package integration

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"ticketfs/integration/internal/rig"
)

func TestRestNamesTheFaultInBadInputAndChangesNothing(t *testing.T) {
	s := newRestSite(t)
	ticket := "PUT /ticket/" + s.OK("ticket", "create", "/shared", "--as", "alice")
	const avu = "PUT /dataObject/shared/a.txt/metadata"
	state := func() string {
		return s.Tree() + s.asAlice(http.StatusOK, http.MethodGet, "/listAllTickets", "") + s.asAlice(http.StatusOK, http.MethodGet, avu[4:], "")
	}
	restriction := func(kind, value string) string {
		return flatDocument("ticket", "restriction_type", kind, "restriction_value", value).json
	}
	before := state()
	for _, bad := range []struct {
		status               int
		request, body, cause string
	}{
		{400, avu, "", "needs a body"},
		{400, avu, "colour=red", "neither XML nor"},
		{400, avu, "{}", "no metadataEntries"},
		{400, avu, colourIsRed[:40], "unexpected EOF"},
		{400, avu, colourIsRed + colourIsRed, "more after its end"},
		{400, avu, "{\n'metadataEntries': []}", "line 2"},
		{400, avu, `{"metadataEntries": "red"}`, "metadataEntries cannot be"},
		{400, avu, strings.Replace(colourIsRed, "red", "r\xf6d", 1), "not UTF-8"},
		{400, avu, `{"metadataEntries": ` + strings.Repeat("[", 100_000), "depth"},
		{400, avu, "<m><metadataEntries><attribute>a</attribute><value>b</value></metadataEntries>", "unexpected EOF"},
		{400, avu, "<m><metadataEntries><attribute>a</attribute><valeu>b</valeu></metadataEntries></m>", "valeu"},
		{400, avu, `<!DOCTYPE m [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><m><metadataEntries><attribute>&b;</attribute></metadataEntries></m>`, "DOCTYPE"},
		{400, avu, strings.Repeat("<m>", 1000), "nested"},
		{400, avu, `<?xml version="1.0" encoding="klingon"?><m/>`, "klingon"},
		{413, avu, strings.Replace(colourIsRed, "red", strings.Repeat("r", 300_000), 1), "bytes"},
		{400, "POST /ticket", `{"mode": "read", "object_path": "/shared", "uses_limit": 1}`, "uses_limit"},
		{400, "POST /ticket", `<t><mode>read</mode><object_path>/shared</object_path><uses_limit>1</uses_limit></t>`, "uses_limit"},
		{400, "POST /ticket", `{"mode": "read"}`, "object_path"},
		{400, "POST /ticket", `{"mode": "own", "object_path": "/shared"}`, "not a ticket mode"},
		{400, ticket, restriction("expiration", "2031-02-30 13:00:00"), "no such day"},
		{400, ticket, restriction("expiration", "01/02/2031"), "yyyy-MM-dd"},
		{400, ticket, restriction("uses_limit", "1.5"), "whole number"},
		{400, ticket, restriction("uses_limit", "-1"), "negative"},
		{400, ticket, restriction("offset", "localhost"), "add_host"},
		{400, ticket, restriction("add_host", "no host"), "not a host"},
		{404, ticket, restriction("add_user", "nobody"), "no user"},
		{400, "POST /genQuery", queryFor("DATA_COLOUR"), "DATA_COLOUR"},
		{400, "POST /genQuery?count=many", queryFor("DATA_NAME"), "count"},
		{400, "POST /genQuery", `{"select": [{"value": "DATA_NAME"}], "condition": [{"column": "DATA_NAME", "operator": "NEAR", "value": "a"}]}`, "NEAR"},
		{400, "POST /rule", ruleOf(`msiCollCreate("/shared/made", "0", *s);` + "\nmsiUnheardOf();"), "msiUnheardOf"},
		{400, "POST /rule", ruleOf(`*a = "xx";` + strings.Repeat(`*a = *a ++ *a;`, 64)), "a string may have"},
		{400, "POST /rule", ruleOf(`msiCollCreate("/shared/made", "0", *s); msiMakeGenQuery("COLL_NAME", "COLL_NAME like '%'", *q); msiExecGenQuery(*q, *rows);` +
			strings.Repeat(`foreach(*row in *rows) {`, 20) + "nop;" + strings.Repeat("}", 20)), "steps"},
		{413, "POST /rule", ruleOf(strings.Repeat("nop;", 100_000)), "bytes"},
		{400, "GET /collection/shared?listing=yes", "", "listing cannot be"},
		{400, "GET /collection/shared?listing=true&offset=-1", "", "offset"},
		{400, "GET /collection/shared?listType=files", "", "listType"},
		{400, "GET /collection/shared?contentType=text/html", "", "contentType"},
		{400, "GET /collection/shared/a%00b", "", "cannot be a name"},
		{400, "DELETE /collection/shared/sub?force=1", "", "force"},
		{400, "DELETE /collection/shared/sub?force=true;listing=true", "", "query"},
		{400, "PUT /collection/shared/acl/public?permission=ALL", "", "permission"},
		{400, "DELETE /collection/shared/acl/public?recurse=true", "", "recurse"},
		{400, avu, "<m><metadataEntries><attribute>a</attribute><value>a<b>x</b>c</value></metadataEntries></m>", `element "b"`},
		{400, "POST /ticket", `{"mode": "read", "object_path": "/shared/sub", "object_path": "/shared"}`, "twice"},
		{409, "POST /fileContents/shared/new/", formWith("x"), "add the file's name"},
		{404, "GET /collection/shared/a.txt", "", "/dataObject"},
		{404, "GET /fileContents/shared", "", "/collection"},
		{404, "GET /nothing", "", "no such route"},
		{405, "DELETE /collection/shared/metadata", "", "takes only GET, PUT, POST"},
		{405, "PUT /dataObject/shared/a.txt", "", "takes only GET, DELETE"},
		{409, "PUT /collection/shared/a.txt", "", "not a collection"},
		{409, "POST /fileContents/shared/sub", formWith("x"), "is a collection"},
		{400, "POST /fileContents/shared/a.txt", formStart + "cut", "cut off"},
		{400, "POST /fileContents/shared/a.txt", formStart + "cut\r\n--edge\r\n", "cut off"},
		{400, "POST /fileContents/shared/a.txt", formStart + "cut\r\n--edge", "cut off"},
		{400, "POST /fileContents/shared/new/a.txt", strings.Replace(formWith("x"), "uploadFile", "file", 1), "no field uploadFile"},
		{400, "POST /fileContents/shared/a.txt", formStart + "one\r\n" + formWith("two"), "more than one file"},
	} {
		method, route, _ := strings.Cut(bad.request, " ")
		rig.Has(t, fromJSON[struct{ Message string }](t, s.asAlice(bad.status, method, route, bad.body, formHeader)).Message, bad.cause)
	}
	rig.Same(t, "the tree, the tickets and the metadata", state(), before)
	wantDocument(t, "an error in XML", s.Want(http.StatusUnsupportedMediaType, http.MethodPost, s.api+"/fileContents/shared/a.txt", "bare", s.alice).Body,
		xmlTop("error", "><status>415</status><message>WORDS</message>"))
}

func TestRestReadsEveryEncodingAndEveryName(t *testing.T) {
	s := newRestSite(t)
	const (
		inXML  = `<m><metadataEntries><attribute>größe</attribute><value>CASE</value></metadataEntries></m>`
		inJSON = `{"metadataEntries": [{"attribute": "größe", "value": "CASE"}]}`
	)
	declared := func(name string) string { return `<?xml version="1.0" encoding="` + name + `"?>` + inXML }
	little, big := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	for i, saved := range []struct {
		text, charset string
		as            encoding.Encoding
	}{
		{inXML, "", unicode.UTF8BOM}, {declared("UTF-16"), "", little}, {declared("UTF-8"), "; charset=utf-16be", big},
		{declared("ISO-8859-1"), "", charmap.ISO8859_1}, {inXML, "; charset=ISO-8859-1", charmap.ISO8859_1},
		{declared("ISO-8859-1"), "; charset=latin1", charmap.ISO8859_1},
		{inJSON, "", unicode.UTF8BOM}, {inJSON, "", little}, {inJSON, "", big}, {inJSON, "; charset=ISO-8859-1", charmap.ISO8859_1},
	} {
		body, err := saved.as.NewEncoder().String(strings.Replace(saved.text, "CASE", fmt.Sprint(i), 1))
		rig.Must(t, err)
		rig.Has(t, s.asAlice(http.StatusOK, http.MethodPut, "/collection/shared/metadata", body, "Content-Type: text/plain"+saved.charset), `"größe"`, `"OK"`)
	}

	for parameters, want := range map[string]string{
		"": "xml", `?contentType="application/json"`: "json", "?contentType=application/json": "json", "?contentType=%22application%2Fxml%22": "xml",
	} {
		rig.Same(t, "/server"+parameters, s.Want(http.StatusOK, http.MethodGet, s.api+"/server"+parameters, "", s.alice).Header.Get("Content-Type"), "application/"+want)
	}
	rig.Has(t, s.asAlice(http.StatusOK, http.MethodGet, "/server?contentType=application/xml", ""), "<rodsZone>")
	rig.Has(t, s.asAlice(http.StatusOK, http.MethodGet, "/server", "", "Accept: application/xml;q=0.5, */*"), `"rodsZone"`)

	for _, name := range []string{"100%", "%2F", "c++", "a b", "a+b", "what?", "#1", "<&>", "größe", "metadata", "acl"} {
		encoded := "/" + url.QueryEscape("/shared/odd/"+name)
		s.upload(encoded, name)
		s.Holds("/shared/odd/"+name, name)
		s.Gives(s.api+"/fileContents/shared/odd/"+url.PathEscape(name), name, s.alice)
		rig.Same(t, "the name", fromJSON[struct{ DataName string }](t, s.asAlice(http.StatusOK, http.MethodGet, "/dataObject"+encoded, "")).DataName, name)
	}
	rig.Has(t, s.asAlice(http.StatusOK, http.MethodGet, "/dataObject/shared/odd%2Fmetadata/metadata", ""), `"shared/odd/metadata"`)
	s.upload("/shared/two%20words/x+y", "plain")
	s.Holds("/shared/two words/x+y", "plain")
	s.upload("/shared/p%20q", "space")
	s.upload("/shared/p+q", "plus")
	s.Holds("/shared/p q", "space")
	s.Holds("/shared/p+q", "plus")
	s.asAlice(http.StatusOK, http.MethodPost, "/fileContents/shared/coded", strings.Replace(formWith("dGV4\r\ndA=="), "\r\n\r\n", "\r\nContent-Transfer-Encoding: base64\r\n\r\n", 1), formHeader)
	s.Holds("/shared/coded", "text")
	s.upload("/shared/two+words/new", "mixed")
	s.Gives(s.api+"/fileContents/shared/two+words/new?ticket="+s.Ticket("/shared/two words"), "mixed")
}

func TestRestListsInPagesOfFiveThousand(t *testing.T) {
	s := newRestSite(t)
	// Links are the cheapest entries to make.
	s.Sh(`cd "$1/shared"; mkdir -p big/z; touch big/f{0..99}`, s.Root)
	for i := 100; i < 5002; i++ {
		rig.Must(t, os.Link(fmt.Sprint(s.Root, "/shared/big/f", i%100), fmt.Sprintf("%s/shared/big/g%04d", s.Root, i)))
	}
	type child struct {
		PathOrName          string
		Count, TotalRecords int
		LastResult          bool
	}
	list := func(parameters string) []child {
		return fromJSON[struct{ Children []child }](t, s.asAlice(http.StatusOK, http.MethodGet, "/collection/shared/big?listing=true"+parameters, "")).Children
	}
	first := list("")
	if len(first) != 5001 {
		t.Fatalf("the first page has %d children, want one collection and 5,000 files", len(first))
	}
	rig.Same(t, "the first page", fmt.Sprint(first[0], first[1], first[5000]), "{/shared/big/z 1 1 true} {f0 1 5002 false} {g4999 5000 5002 false}")
	rig.Same(t, "the second", fmt.Sprint(list("&listType=data&offset=5000")), "[{g5000 5001 5002 false} {g5001 5002 5002 true}]")
}

func TestRestUploadsAreWholeAndWithinTheirLimits(t *testing.T) {
	s := newRestSite(t)
	ticket := s.Ticket("/shared", "--mode", "write", "--max-bytes", "3MiB")
	route := "/irods-rest/rest/fileContents/shared/big?ticket=" + ticket
	// begin sends the start of an upload, hangs up its own side, and returns the first status that comes.
	begin := func(length int, sent string) string {
		connection, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
		rig.Must(t, err)
		defer connection.Close()
		expect := ""
		if sent == "" {
			expect = "Expect: 100-continue\r\n"
		}
		_, err = io.WriteString(connection, fmt.Sprintf("POST %s HTTP/1.1\r\nHost: test\r\n%s\r\nContent-Length: %d\r\n%s\r\n%s", route, formHeader, length, expect, sent))
		rig.Must(t, errors.Join(err, connection.(*net.TCPConn).CloseWrite()))
		status, err := bufio.NewReader(connection).ReadString('\r')
		rig.Must(t, err)
		return strings.TrimSpace(status)
	}
	limit := strings.Repeat("x", 3<<20)
	rig.Same(t, "an upload that is too large", begin(4<<20, ""), "HTTP/1.1 507 Insufficient Storage")
	rig.Same(t, "an upload that is cut off", begin(3<<20, formStart+limit[:2<<20]), "HTTP/1.1 400 Bad Request")
	s.Want(http.StatusInsufficientStorage, http.MethodPost, s.URL+route, formWith(limit+"x"), formHeader)
	rig.Must(t, rig.Lists(s.Root+"/shared", "a.txt", "sub")())
	s.AwaitCounts(ticket, rig.Counts{})

	s.Want(http.StatusOK, http.MethodPost, s.URL+route, "--edge\r\nContent-Disposition: form-data; name=\"note\"\r\n\r\nhi\r\n"+strings.TrimSpace(formWith(limit)), formHeader)
	s.Gives(s.URL+route, limit)
	s.AwaitCounts(ticket, rig.Counts{Uses: 2, Files: 1, Bytes: 3 << 20})
}
