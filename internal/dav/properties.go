package dav

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"ticketfs/internal/httpview"
	"ticketfs/internal/xmltree"
	"ticketfs/vault"
)

// resource is an item as a request reached it.
type resource struct {
	vault.Entry
	names []string
	// lineage starts with the item's own id.
	lineage []vault.ID
}

var (
	ticketDiscovery = []xml.Name{ticketName("ticketdiscovery"), davName("ticketdiscovery")}
	quota           = []xml.Name{davName("quota-available-bytes"), davName("quota-used-bytes")}
	// protected properties are the server's, and cannot be set.
	protected = slices.Concat(ticketDiscovery, quota, []xml.Name{
		davName("resourcetype"), davName("creationdate"), davName("getlastmodified"), davName("getcontentlength"),
		davName("getcontenttype"), davName("getetag"), davName("supportedlock"), davName("lockdiscovery"),
	})
)

// properties returns an item's. Those that are costly or private are there only if asked for by name.
func (r *request) properties(item resource, q question) ([]node, error) {
	properties := r.liveProperties(item)
	stored, err := r.storedProperties(item.Attr)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(stored, func(property node) bool { return property.Name == davName("displayname") }) {
		properties = append(properties, value("displayname", item.Name))
	}
	for _, name := range q.wanted {
		var property node
		switch {
		case slices.Contains(ticketDiscovery, name):
			property, err = r.discoverTickets(item.names, item.ID)
		case slices.Contains(quota, name) && item.IsCollection():
			property, err = r.quota(name)
		default:
			continue
		}
		if err != nil {
			return nil, err
		}
		property.Name = name
		properties = append(properties, property)
	}
	return append(properties, stored...), nil
}

func (r *request) liveProperties(item resource) []node {
	lockEntry := func(scope string) node {
		return element("lockentry", element("lockscope", element(scope)), element("locktype", element("write")))
	}
	properties := []node{
		value("creationdate", item.Born.UTC().Format(time.RFC3339)),
		value("getlastmodified", item.Mtime.UTC().Format(http.TimeFormat)),
		element("supportedlock", lockEntry("exclusive"), lockEntry("shared")),
		r.discoverLocks(item.names, item.lineage, covering(r.locks, item.lineage)),
	}
	if item.IsCollection() {
		return append(properties, element("resourcetype", element("collection")))
	}
	return append(properties,
		element("resourcetype"),
		value("getcontentlength", strconv.FormatInt(item.Size, 10)),
		value("getcontenttype", httpview.ContentType(item.Name)),
		value("getetag", httpview.ETag(item.Attr)))
}

func (r *request) quota(name xml.Name) (node, error) {
	space, err := r.View.Space()
	bytes := space.FreeBytes
	if name == quota[1] {
		bytes = space.Bytes - space.FreeBytes
	}
	return value(name.Local, strconv.FormatInt(bytes, 10)), err
}

// A stored property is an attribute that holds its whole element. The hash keeps apart the names of
// different namespaces, which can be longer than an attribute's.
const attributePrefix = "dav."

func attributeName(name xml.Name) string {
	sum := sha256.Sum256([]byte(name.Space + " " + name.Local))
	return fmt.Sprintf("%s%.32s.%x", attributePrefix, name.Local, sum[:10])
}

// storedProperties parses what it sends, because a mount can write anything into an attribute.
func (r *request) storedProperties(item vault.Attr) (properties []node, err error) {
	if !item.HasAttributes {
		return nil, nil
	}
	attributes, err := r.View.Attributes(item.ID)
	for _, attribute := range attributes {
		if !strings.HasPrefix(attribute.Name, attributePrefix) {
			continue
		}
		property, _ := xmltree.Read(bytes.NewReader(attribute.Value)) // One that is not XML is no property.
		if property != nil && attribute.Name == attributeName(property.Name) && !slices.Contains(protected, property.Name) {
			properties = append(properties, *property)
		}
	}
	return properties, err
}

func (r *request) proppatch() error {
	found, err := r.Find(r.Names)
	if err != nil {
		return err
	}
	names, changes, err := r.readPatch()
	if err == nil {
		err = cmp.Or(r.CheckConditions(&found.Attr), r.checkLocksOn(found.ID))
	}
	if err != nil {
		return err
	}
	var refused, others []node
	for _, name := range names {
		if slices.Contains(protected, name) {
			refused = append(refused, node{Name: name})
		} else {
			others = append(others, node{Name: name})
		}
	}
	answer := element("response", value("href", r.Href(r.Names, found.IsCollection())))
	if len(refused) == 0 {
		answer.Children, err = append(answer.Children, propstat(http.StatusOK, others)), r.View.ChangeAttributes(found.ID, changes...)
	} else if answer.Children = append(answer.Children, propstat(http.StatusForbidden, refused)); len(others) > 0 {
		answer.Children = append(answer.Children, propstat(http.StatusFailedDependency, others))
	}
	if err != nil {
		return err
	}
	return r.reply(http.StatusMultiStatus, "multistatus", answer)
}

// readPatch returns each name once, and the changes in their order.
func (r *request) readPatch() (names []xml.Name, changes []vault.AttributeChange, err error) {
	body, err := r.readBody()
	if err != nil {
		return nil, nil, err
	}
	for _, instruction := range body.Elements() {
		remove := instruction.Name == davName("remove")
		if !remove && instruction.Name != davName("set") {
			continue
		}
		for _, property := range instruction.Child(davName("prop")).Elements() {
			var text bytes.Buffer
			xmltree.Prefixes{}.Write(&text, property)
			changes = append(changes, vault.AttributeChange{Attribute: vault.Attribute{Name: attributeName(property.Name), Value: text.Bytes()}, Remove: remove})
			if !slices.Contains(names, property.Name) {
				names = append(names, property.Name)
			}
			if len(changes) > maxWanted {
				return nil, nil, vault.TooLarge.Errorf("a PROPPATCH may change %d properties", maxWanted)
			}
		}
	}
	if len(changes) == 0 || body.Name != davName("propertyupdate") {
		return nil, nil, vault.Invalid.Errorf("the body should be a propertyupdate that sets or removes a property")
	}
	return names, changes, nil
}
