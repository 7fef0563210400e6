package rest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"encoding/xml"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"ticketfs/vault"
)

const (
	namespace = "http://irods.org/irods-rest"
	xmlHeader = `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>` + "\n"
)

// format is a media type.
type format string

const (
	inXML  format = "application/xml"
	inJSON format = "application/json"
)

// formatOf returns "" for any other type.
func formatOf(mediaType string) format {
	return map[string]format{"application/xml": inXML, "text/xml": inXML, "application/json": inJSON}[mediaType]
}

// negotiate chooses the answer's format: by contentType=, or else the one that Accept likes best, or XML.
func (r *request) negotiate() error {
	r.format = inXML
	var best float64
	for accepted := range strings.SplitSeq(strings.Join(r.Header.Values("Accept"), ","), ",") {
		mediaType, parameters, _ := mime.ParseMediaType(accepted)
		quality, _ := strconv.ParseFloat(cmp.Or(parameters["q"], "1"), 64)
		if offered := formatOf(mediaType); offered != "" && quality > best {
			r.format, best = offered, quality
		}
	}
	if asked := r.URL.Query().Get("contentType"); asked != "" {
		mediaType, _, _ := mime.ParseMediaType(strings.Trim(asked, `"'`))
		if formatOf(mediaType) == "" {
			return vault.Invalid.Errorf("contentType cannot be %.40q: use %s or %s", asked, inXML, inJSON)
		}
		r.format = formatOf(mediaType)
	}
	return nil
}

// document is the body of an answer.
type document interface {
	// root names its top element in XML.
	root() string
}

// noContent answers with 204.
type noContent struct{}

func (noContent) root() string { return "" }

func (r *request) send(status int, out document) (err error) {
	if out.root() == "" {
		r.W.WriteHeader(http.StatusNoContent)
		return nil
	}
	var body bytes.Buffer
	if r.format == inJSON {
		encoder := json.NewEncoder(&body)
		encoder.SetEscapeHTML(false)
		err = encoder.Encode(out)
	} else {
		body.WriteString(xmlHeader)
		err = xml.NewEncoder(&body).EncodeElement(out, xml.StartElement{
			// encoding/xml cannot be told which prefix to use, and scripts look for this one.
			Name: xml.Name{Local: "ns2:" + out.root()},
			Attr: []xml.Attr{{Name: xml.Name{Local: "xmlns:ns2"}, Value: namespace}},
		})
		body.WriteString("\n")
	}
	if err != nil {
		return err
	}
	r.W.Header().Set("Content-Type", string(r.format))
	r.W.Header().Set("Content-Length", strconv.Itoa(body.Len()))
	r.W.WriteHeader(status)
	_, _ = body.WriteTo(r.W) // The client may have gone.
	return nil
}

// instant is milliseconds since 1970 in JSON, and RFC 3339 in XML.
type instant int64

func instantOf(t time.Time) instant { return instant(t.UnixMilli()) }

// MarshalXML implements xml.Marshaler.
func (i instant) MarshalXML(encoder *xml.Encoder, start xml.StartElement) error {
	return encoder.EncodeElement(time.UnixMilli(int64(i)).UTC().Format(time.RFC3339), start)
}

// list is a slice that JSON shows as [] even when it is nil.
type list[Element any] []Element

// MarshalJSON implements json.Marshaler.
func (l list[Element]) MarshalJSON() ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(append([]Element{}, l...))
	return out.Bytes(), err
}
