package xmltree

import (
	"bytes"
	"encoding/xml"
	"fmt"
)

// Header starts a document.
const Header = `<?xml version="1.0" encoding="UTF-8"?>` + "\n"

const xmlSpace = "http://www.w3.org/XML/1998/namespace"

// Element returns an element. Its name must be one that XML allows.
func Element(name xml.Name, children ...Node) Node { return Node{Name: name, Children: children} }

// Text returns a text. Characters that XML cannot hold are written as U+FFFD.
func Text(text string) Node { return Node{Text: text} }

// Prefixes maps namespaces to the prefixes that an enclosing element has declared for them.
type Prefixes map[string]string

// Write appends a node. It declares any other namespace on the element that uses it.
func (p Prefixes) Write(out *bytes.Buffer, n Node) {
	if n.Name.Local == "" {
		escape(out, n.Text)
		return
	}
	name, declaration := p.qualify(n.Name, "n")
	out.WriteString("<" + name + declaration)
	for i, attribute := range n.Attributes {
		name, declaration := p.qualify(attribute.Name, fmt.Sprint("a", i))
		out.WriteString(declaration + " " + name + `="`)
		escape(out, attribute.Value)
		out.WriteString(`"`)
	}
	if len(n.Children) == 0 {
		out.WriteString("/>")
		return
	}
	out.WriteString(">")
	for _, child := range n.Children {
		p.Write(out, child)
	}
	out.WriteString("</" + name + ">")
}

func (p Prefixes) qualify(name xml.Name, spare string) (qualified, declaration string) {
	switch prefix, declared := p[name.Space]; {
	case name.Space == "":
		return name.Local, "" // No default namespace is ever declared.
	case name.Space == xmlSpace:
		return "xml:" + name.Local, ""
	case declared:
		return prefix + ":" + name.Local, ""
	}
	var space bytes.Buffer
	escape(&space, name.Space)
	return spare + ":" + name.Local, " xmlns:" + spare + `="` + space.String() + `"`
}

func escape(out *bytes.Buffer, text string) { _ = xml.EscapeText(out, []byte(text)) } // A Buffer takes everything.
