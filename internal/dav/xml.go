package dav

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"

	"ticketfs/internal/xmltree"
	"ticketfs/vault"
)

const (
	davSpace    = "DAV:"
	ticketSpace = "http://www.xythos.com/namespaces/StorageServer"
	// declarations go on the top element of every answer.
	declarations = ` xmlns:D="` + davSpace + `" xmlns:ticket="` + ticketSpace + `"`
)

var prefixes = xmltree.Prefixes{davSpace: "D", ticketSpace: "ticket"}

type node = xmltree.Node

func davName(local string) xml.Name    { return xml.Name{Space: davSpace, Local: local} }
func ticketName(local string) xml.Name { return xml.Name{Space: ticketSpace, Local: local} }

func element(local string, children ...node) node {
	return xmltree.Element(davName(local), children...)
}

func value(local, text string) node { return element(local, xmltree.Text(text)) }

// readBody returns nil for a request that has none.
func (r *request) readBody() (*node, error) {
	body, err := xmltree.Read(r.Body)
	switch {
	case errors.Is(err, xmltree.ErrTooLarge):
		return nil, vault.TooLarge.Errorf("%w", err)
	case err != nil:
		return nil, vault.Invalid.Errorf("the body is not well-formed XML: %v", err)
	}
	return body, nil
}

// answer streams a document whose top element is in DAV:.
type answer struct {
	r      *request
	top    string
	status int
	buffer bytes.Buffer
	begun  bool
}

func (r *request) answer(status int, top string) *answer {
	a := &answer{r: r, top: top, status: status}
	a.buffer.WriteString(xmltree.Header + "<D:" + top + declarations + ">\n")
	return a
}

func (a *answer) add(child node) error {
	const sendAt = 64 << 10
	prefixes.Write(&a.buffer, child)
	if a.buffer.WriteByte('\n'); a.buffer.Len() < sendAt {
		return nil
	}
	return a.send()
}

func (a *answer) send() error {
	if !a.begun {
		a.begun = true
		a.r.W.Header().Set("Content-Type", "text/xml; charset=utf-8")
		a.r.W.WriteHeader(a.status)
	}
	_, err := a.buffer.WriteTo(a.r.Request)
	return err
}

// end takes the error that the document's making ended with, and returns it if it can still be told.
func (a *answer) end(err error) error {
	if err == nil {
		a.buffer.WriteString("</D:" + a.top + ">\n")
		err = a.send()
	}
	if err != nil && a.begun {
		a.r.Abort(err)
	}
	return err
}

// reply sends a document of one child.
func (r *request) reply(status int, top string, child node) error {
	a := r.answer(status, top)
	return a.end(a.add(child))
}

func propstat(status int, properties []node) node {
	return element("propstat", element("prop", properties...), value("status", fmt.Sprintf("HTTP/1.1 %d %s", status, http.StatusText(status))))
}
