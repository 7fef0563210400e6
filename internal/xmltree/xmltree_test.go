package xmltree

import (
	"bytes"
	"encoding/xml"
	"strings"
	"testing"
)

func written(n *Node) string {
	var out bytes.Buffer
	Prefixes{}.Write(&out, *n)
	return out.String()
}

func nested(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }

var documents = map[string]string{
	"\n <?xml version='1.0'?><!-- note --><a/>\r\n":          `<a/>`,
	`<a xmlns="u"><b xmlns=""/></a>`:                         `<n:a xmlns:n="u"><b/></n:a>`,
	`<p:a xmlns:p="u" p:b="&quot;" xml:lang="en"/>`:          `<n:a xmlns:n="u" xmlns:a0="u" a0:b="&#34;" xml:lang="en"/>`,
	`<a><![CDATA[</a>&]]></a>`:                               `<a>&lt;/a&gt;&amp;</a>`,
	`<a xmlns='"&gt;'/>`:                                     `<n:a xmlns:n="&#34;&gt;"/>`,
	"\xef\xbb\xbf<a>é</a>":                                   `<a>é</a>`,
	"\xff\xfe<\x00a\x00/\x00>\x00":                           `<a/>`,
	"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9</a>": `<a>é</a>`,
	"<?xml version='1.0' encoding='UTF-16'?><a>é</a>":        `<a>é</a>`,
	nested(maxDepth):                                         strings.Replace(nested(maxDepth), "<a></a>", "<a/>", 1),
}

func TestADocumentIsWrittenBackWithTheSameMeaning(t *testing.T) {
	for document, want := range documents {
		if n, err := Read(strings.NewReader(document)); err != nil || written(n) != want {
			t.Errorf("%q: got %+v, %v, want %s", document, n, err, want)
		}
	}
	if n, err := Read(strings.NewReader(" \r\n")); n != nil || err != nil {
		t.Errorf("an empty document: got %+v, %v", n, err)
	}
}

func TestABadDocumentIsRefusedWithItsCause(t *testing.T) {
	for document, cause := range map[string]string{
		"<a>":                                    "unexpected EOF",
		"<a/><b/>":                               "exactly one",
		"<a/>text":                               "exactly one",
		`<!DOCTYPE a [<!ENTITY b "c">]><a/>`:     "DOCTYPE",
		`<a b="" b=""/>`:                         "repeated",
		`<a xmlns:p=""/>`:                        "without a namespace",
		`<p:1 xmlns:p="u"/>`:                     "name",
		`<p:· xmlns:p="u"/>`:                     "name",
		"<a>\xe9</a>":                            "UTF-8",
		"<?xml version='1.0' encoding='x'?><a/>": "not known",
		nested(maxDepth + 1):                     "nested",
		"<a/>" + strings.Repeat(" ", MaxBytes):   ErrTooLarge.Error(),
	} {
		if _, err := Read(strings.NewReader(document)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.60q: got %v, want %q", document, err, cause)
		}
	}
}

func TestTextThatXMLCannotHoldIsReplaced(t *testing.T) {
	n := Element(xml.Name{Local: "a"}, Text("\x01\xff"))
	if got := written(&n); got != "<a>\ufffd\ufffd</a>" {
		t.Errorf("got %q", got)
	}
}

// A stored property is read, written and read again, and one that came out malformed would spoil whole listings.
func FuzzWhatIsWrittenReadsBackTheSame(f *testing.F) {
	for document := range documents {
		f.Add(document)
	}
	f.Add(`<a><![CDATA[]]></a>`)
	f.Add(`<xmlns:a/>`)
	f.Fuzz(func(t *testing.T, document string) {
		n, err := Read(strings.NewReader(document))
		if err != nil || n == nil || len(written(n)) > MaxBytes {
			return
		}
		again, err := Read(strings.NewReader(written(n)))
		if err != nil || written(again) != written(n) {
			t.Errorf("%s reads back as %+v, %v", written(n), again, err)
		}
	})
}
