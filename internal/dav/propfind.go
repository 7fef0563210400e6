package dav

import (
	"encoding/xml"
	"errors"
	"net/http"
	"slices"
	"strings"

	"ticketfs/vault"
)

// maxWanted bounds a PROPFIND's answer, which repeats each wanted name for every item.
const maxWanted = 256

// question is what a PROPFIND asks of each item.
type question struct {
	all, namesOnly bool
	wanted         []xml.Name
}

func (r *request) readQuestion() (q question, err error) {
	body, err := r.readBody()
	if body == nil {
		return question{all: true}, err
	}
	q.namesOnly = body.Child(davName("propname")) != nil
	q.all = q.namesOnly || body.Child(davName("allprop")) != nil
	named := body.Child(davName("prop"), davName("include"))
	if body.Name != davName("propfind") || (!q.all && named == nil) {
		return q, vault.Invalid.Errorf("the body should be a propfind with prop, allprop or propname")
	}
	for _, property := range named.Elements() {
		if !slices.Contains(q.wanted, property.Name) {
			q.wanted = append(q.wanted, property.Name)
		}
		if len(q.wanted) > maxWanted {
			return q, vault.TooLarge.Errorf("a PROPFIND may name %d properties", maxWanted)
		}
	}
	return q, nil
}

func (r *request) propfind() error {
	found, err := r.Find(r.Names)
	if err != nil {
		return err
	}
	q, err := r.readQuestion()
	if err != nil {
		return err
	}
	depth := strings.ToLower(r.Header.Get("Depth"))
	switch {
	case depth == "infinity" && found.IsCollection():
		return r.reply(http.StatusForbidden, "error", element("propfind-finite-depth"))
	case !slices.Contains([]string{"", "0", "1", "infinity"}, depth):
		return vault.Invalid.Errorf("Depth should be 0 or 1")
	}
	lineage, err := r.View.Lineage(found.ID)
	if err != nil {
		return err
	}
	out := r.answer(http.StatusMultiStatus, "multistatus")
	err = r.describe(out, q, resource{Entry: found, names: r.Names, lineage: lineage})
	if err == nil && depth != "0" && found.IsCollection() {
		err = r.Each(found.ID, func(child vault.Entry) error {
			if !child.IsCollection() && !child.IsDataObject() {
				return nil // WebDAV has no word for a symlink.
			}
			err := r.describe(out, q, resource{Entry: child, names: append(slices.Clip(r.Names), child.Name), lineage: append([]vault.ID{child.ID}, lineage...)})
			if errors.Is(err, vault.NotFound) {
				return nil // It has gone since it was listed.
			}
			return err
		})
	}
	return out.end(err)
}

func (r *request) describe(out *answer, q question, item resource) error {
	properties, err := r.properties(item, q)
	if err != nil {
		return err
	}
	return out.add(response(r.Href(item.names, item.IsCollection()), q, properties))
}

// response answers a question from the properties that an item has.
func response(href string, q question, has []node) node {
	var found, missing []node
	for _, property := range has {
		if q.namesOnly {
			property = node{Name: property.Name}
		}
		if q.all || slices.Contains(q.wanted, property.Name) {
			found = append(found, property)
		}
	}
	for _, name := range q.wanted {
		if !slices.ContainsFunc(found, func(property node) bool { return property.Name == name }) {
			missing = append(missing, node{Name: name})
		}
	}
	answer := element("response", value("href", href))
	if len(found) > 0 || len(missing) == 0 {
		answer.Children = append(answer.Children, propstat(http.StatusOK, found))
	}
	if len(missing) > 0 {
		answer.Children = append(answer.Children, propstat(http.StatusNotFound, missing))
	}
	return answer
}
