// Package xmltree reads small XML documents from strangers into a tree, and writes trees in which every
// text stays text. It keeps namespaces, which encoding/xml's own writer does not do faithfully.
package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"ticketfs/internal/human"
)

// The limits on a document.
const (
	MaxBytes = 256 << 10
	maxDepth = 32
)

// ErrTooLarge refuses a document of more than MaxBytes.
var ErrTooLarge = fmt.Errorf("an XML body may have %d bytes", MaxBytes)

// Node is an element, or a text if it has no name.
type Node struct {
	Name       xml.Name
	Attributes []xml.Attr
	Children   []Node
	Text       string
}

// Read parses a document. It returns nil for one that is empty.
func Read(in io.Reader) (*Node, error) {
	document, err := io.ReadAll(io.LimitReader(in, MaxBytes+1))
	if err != nil {
		return nil, err
	}
	if len(document) > MaxBytes {
		return nil, ErrTooLarge
	}
	text, err := human.Decode(document)
	if err != nil || len(bytes.TrimSpace(text)) == 0 {
		return nil, err
	}
	decoder := xml.NewDecoder(bytes.NewReader(bytes.TrimSpace(text)))
	decoder.CharsetReader = func(label string, rest io.Reader) (io.Reader, error) {
		if !bytes.Equal(text, document) || (strings.HasPrefix(strings.ToLower(label), "utf") && utf8.Valid(text)) {
			return rest, nil // Its first bytes have told more than its declaration.
		}
		encoding, err := htmlindex.Get(label)
		if err != nil {
			return nil, fmt.Errorf("the encoding %q is not known", label)
		}
		return encoding.NewDecoder().Reader(rest), nil
	}
	var top Node
	if err := top.readChildren(decoder, 0); !errors.Is(err, io.EOF) {
		return nil, err
	}
	if elements := top.Elements(); len(elements) == 1 && top.Value() == "" {
		return &elements[0], nil
	}
	return nil, errors.New("a document has exactly one element at its top")
}

func (n *Node) readChildren(decoder *xml.Decoder, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("elements may be nested %d deep", maxDepth)
	}
	for {
		token, err := decoder.Token()
		if err != nil {
			return err
		}
		switch token := token.(type) {
		case xml.Directive:
			return errors.New("a DOCTYPE, and so any entity, is not allowed")
		case xml.CharData:
			if len(token) > 0 {
				n.Children = append(n.Children, Text(string(token)))
			}
		case xml.EndElement:
			return nil
		case xml.StartElement:
			child, err := startNode(token)
			if err == nil {
				err = child.readChildren(decoder, depth+1)
			}
			if err != nil {
				return err
			}
			n.Children = append(n.Children, child)
		}
	}
}

// startNode drops the declarations of namespaces, which writing makes afresh.
func startNode(start xml.StartElement) (Node, error) {
	n := Node{Name: start.Name}
	if !isPlainName(n.Name.Local) {
		return n, fmt.Errorf("%q cannot be an element's name", n.Name.Local)
	}
	seen := map[xml.Name]bool{}
	for _, attribute := range start.Attr {
		switch {
		case attribute.Name.Space == "xmlns" && attribute.Value == "":
			return n, fmt.Errorf("the prefix %q is declared without a namespace", attribute.Name.Local)
		case seen[attribute.Name] || !isPlainName(attribute.Name.Local):
			return n, fmt.Errorf("the attribute %q is repeated or malformed", attribute.Name.Local)
		case attribute.Name.Space != "xmlns" && attribute.Name != (xml.Name{Local: "xmlns"}):
			n.Attributes = append(n.Attributes, attribute)
		}
		seen[attribute.Name] = true
	}
	return n, nil
}

// isPlainName catches what encoding/xml lets through after a prefix, and a stricter reader would choke on.
func isPlainName(local string) bool {
	if strings.Contains(local, ":") {
		return false
	}
	_, err := xml.NewDecoder(strings.NewReader("<" + local + ">")).RawToken()
	return err == nil
}

// Elements returns the children that are not text.
func (n *Node) Elements() (elements []Node) {
	for i := 0; n != nil && i < len(n.Children); i++ {
		if n.Children[i].Name.Local != "" {
			elements = append(elements, n.Children[i])
		}
	}
	return elements
}

// Child returns the first child that has one of the names, or nil. n may be nil too.
func (n *Node) Child(names ...xml.Name) *Node {
	for _, child := range n.Elements() {
		if slices.Contains(names, child.Name) {
			return &child
		}
	}
	return nil
}

// Value returns an element's own text, without the space around it.
func (n *Node) Value() string {
	var value strings.Builder
	for i := 0; n != nil && i < len(n.Children); i++ {
		value.WriteString(n.Children[i].Text)
	}
	return strings.TrimSpace(value.String())
}
