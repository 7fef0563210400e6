package rest

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"ticketfs/internal/httpview"
	"ticketfs/internal/human"
	"ticketfs/internal/xmltree"
	"ticketfs/vault"
)

const (
	byteOrderMark = "\ufeff"
	// maxDrained is how much more is read of a body that is too large.
	maxDrained = 8 << 20
)

// read decodes the request's body. Its first character tells the format, since curl labels any body a form.
func read[In any](r *request) (in In, err error) {
	body, err := r.readBody()
	if err != nil {
		return in, err
	}
	text, err := human.Decode(body)
	if err != nil {
		return in, vault.Invalid.Errorf("the body is not text: %v", err)
	}
	switch text = bytes.TrimSpace(text); {
	case len(text) == 0:
		return in, vault.Invalid.Errorf("the request needs a body, in XML or JSON")
	case text[0] == '<':
		if err := decodeXML(body, &in); err != nil {
			return in, vault.Invalid.Errorf("the body is not this route's XML: %.200v", err)
		}
	case text[0] == '{':
		if err := decodeJSON(text, &in); err != nil {
			return in, vault.Invalid.Errorf("the body is not this route's JSON: %.200v", err)
		}
	default:
		return in, vault.Invalid.Errorf("the body is neither XML nor a JSON object")
	}
	return in, nil
}

// readBody turns a body whose Content-Type names another character set into UTF-8, and marks it as that.
func (r *request) readBody() ([]byte, error) {
	if encoding := r.Header.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return nil, httpview.Errorf(http.StatusUnsupportedMediaType, "a body cannot have a Content-Encoding: send it as it is")
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, xmltree.MaxBytes+1))
	if err != nil {
		return nil, vault.Invalid.Errorf("the body was cut off: %v", err)
	}
	if len(body) > xmltree.MaxBytes {
		// Hanging up on a client that is still sending could cost it the answer.
		_, _ = io.CopyN(io.Discard, r.Body, maxDrained)
		return nil, vault.TooLarge.Errorf("a body may have %d bytes", xmltree.MaxBytes)
	}
	_, parameters, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	charset := strings.ToLower(parameters["charset"])
	if text, _ := human.Decode(body); charset == "" || strings.HasPrefix(charset, "utf") || !bytes.Equal(text, body) {
		return body, nil // Unicode is known by its first bytes.
	}
	encoding, err := htmlindex.Get(charset)
	if err != nil {
		return nil, httpview.Errorf(http.StatusUnsupportedMediaType, "the charset %.40q is not known", charset)
	}
	text, err := encoding.NewDecoder().Bytes(body)
	return append([]byte(byteOrderMark), text...), err
}

// decodeXML leaves encodings, entities and depth to xmltree, and only the shape to encoding/xml.
func decodeXML[In any](body []byte, in *In) error {
	top, err := xmltree.Read(bytes.NewReader(body))
	if err != nil {
		return err
	}
	var plain bytes.Buffer
	xmltree.Prefixes{}.Write(&plain, *top)
	return xml.Unmarshal(plain.Bytes(), in)
}

func decodeJSON[In any](text []byte, in *In) error {
	if !utf8.Valid(text) {
		return errors.New("it is not UTF-8: name its charset in the Content-Type")
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(in)
	if wrong, found := errors.AsType[*json.UnmarshalTypeError](err); found {
		return fmt.Errorf("%s cannot be of the type %s", wrong.Field, wrong.Value)
	} else if syntax, found := errors.AsType[*json.SyntaxError](err); found {
		return fmt.Errorf("line %d: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	} else if err != nil {
		return errors.New(strings.TrimPrefix(err.Error(), "json: "))
	}
	if decoder.InputOffset() < int64(len(text)) {
		return errors.New("there is more after its end")
	}
	return nil
}

// strict makes a document refuse XML elements that it does not have, as all of them do in JSON.
// A mistyped limit or condition must not be passed over.
type strict struct {
	Unknown *unknownElement `json:"-" xml:",any"`
}

type unknownElement struct{}

// UnmarshalXML implements xml.Unmarshaler.
func (*unknownElement) UnmarshalXML(_ *xml.Decoder, start xml.StartElement) error {
	return fmt.Errorf("unknown element %q", start.Name.Local)
}

type unknownAttribute struct{}

// UnmarshalXMLAttr implements xml.UnmarshalerAttr. It lets namespaces, and their attributes, pass.
func (*unknownAttribute) UnmarshalXMLAttr(attribute xml.Attr) error {
	if attribute.Name.Space != "" || attribute.Name.Local == "xmlns" {
		return nil
	}
	return fmt.Errorf("unknown attribute %q", attribute.Name.Local)
}

// scalar is a text for which JSON may have a number. A second value for it is refused, or the first would be lost.
type scalar string

// UnmarshalXML implements xml.Unmarshaler.
func (s *scalar) UnmarshalXML(decoder *xml.Decoder, start xml.StartElement) error {
	if *s != "" {
		return fmt.Errorf("the element %q is given twice", start.Name.Local)
	}
	var element struct {
		strict
		Text string `xml:",chardata"`
	}
	err := decoder.DecodeElement(&element, &start)
	*s = scalar(element.Text)
	return err
}

// UnmarshalJSON implements json.Unmarshaler.
func (s *scalar) UnmarshalJSON(value []byte) error {
	if *s != "" {
		return fmt.Errorf("a field is given twice, first as %.40q", *s)
	}
	if json.Unmarshal(value, new(float64)) == nil && string(value) != "null" {
		*s = scalar(value)
		return nil
	}
	return json.Unmarshal(value, (*string)(s))
}

// word drops the space that a formatter puts around a name or a number.
func (s scalar) word() string { return strings.TrimSpace(string(s)) }
