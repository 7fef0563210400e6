package rest

import (
	"encoding/json"
	"flag"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"strings"
	"testing"

	"ticketfs/internal/httpview"
)

var update = flag.Bool("update", false, "rewrite openapi.json from the routes")

// summaries holds what the table of routes cannot tell: what an operation is for, then its parameters.
// ITEM stands for both kinds.
var summaries = map[string][]string{
	"GET /collection/{path}":                 {"Describe a collection, and list a page of its children", "listing", "listType", "offset"},
	"PUT /collection/{path}":                 {"Make a collection and those that lead to it, unless it exists"},
	"DELETE ITEM":                            {"Move an item and all beneath it to the trash, or delete it", "force"},
	"GET /dataObject/{path}":                 {"Describe a data object"},
	"GET /fileContents/{path}":               {"Download a data object, or a Range of it"},
	"POST /fileContents/{path}":              {"Upload a data object, whole or not at all"},
	"GET ITEM/acl":                           {"List an item's permissions"},
	"PUT ITEM/acl/{user}":                    {"Set the permission of a user or group", "permission", "recursive"},
	"DELETE ITEM/acl/{user}":                 {"Remove the permission of a user or group", "recursive"},
	"GET ITEM/metadata":                      {"List an item's AVUs"},
	"PUT ITEM/metadata":                      {"Add AVUs"},
	"POST ITEM/metadata":                     {"Remove AVUs"},
	"POST /ticket":                           {"Issue a ticket or, with a write ticket, narrow that"},
	"GET /ticket/{ticket}":                   {"Describe a ticket"},
	"PUT /ticket/{ticket}":                   {"Change one of a ticket's limits or restrictions"},
	"DELETE /ticket/{ticket}":                {"Revoke a ticket"},
	"GET /listAllTickets":                    {"List the tickets that concern the caller"},
	"PUT /user":                              {"Add a user"},
	"GET /user/{user}":                       {"Describe a user"},
	"PUT /user/{user}/temppassword":          {"Get a password that works once, within two minutes", "admin"},
	"PUT /user_group":                        {"Add a group"},
	"DELETE /user_group/{group}":             {"Delete a group"},
	"PUT /user_group/user":                   {"Put a user in a group"},
	"DELETE /user_group/{group}/user/{user}": {"Take a user out of a group"},
	"POST /genQuery":                         {"Run a query", "count"},
	"POST /rule":                             {"Run a rule"},
	"GET /server":                            {"Describe the server"},
	"GET /openapi.json":                      {"Get this file"},
}

type object = map[string]any

func parameters() object {
	all := object{}
	add := func(in, name, description string, schema object) {
		all[name] = object{"in": in, "name": name, "description": description, "required": in == "path", "schema": schema}
	}
	text, boolean, count := object{"type": "string"}, object{"type": "boolean", "default": false}, object{"type": "integer", "minimum": 0}
	oneOf := func(words ...string) object { return object{"type": "string", "enum": words, "default": words[0]} }
	add("path", "path", "The item's full path, plain or wholly form-encoded", text)
	add("path", "user", "NAME or NAME,ZONE", text)
	add("path", "group", "NAME or NAME,ZONE", text)
	add("path", "ticket", "The ticket's string, or id:NUMBER", text)
	add("query", "contentType", "The answer's format, whatever Accept says", oneOf(string(inXML), string(inJSON)))
	add("query", "listing", "Whether to list children", boolean)
	add("query", "listType", "Which children to list", oneOf("both", "collections", "data"))
	add("query", "offset", "How many children of each kind to pass over", count)
	add("query", "force", "Whether to delete for good", boolean)
	add("query", "permission", "The right to give", oneOf("READ", "WRITE", "OWN"))
	add("query", "recursive", "Whether to change all beneath the item too", boolean)
	add("query", "admin", "Whether an admin asks for another user", boolean)
	add("query", "count", "The most rows, unless the body says", count)
	return all
}

func reference(kind, name string) object { return object{"$ref": "#/components/" + kind + "/" + name} }

// schemas collects the documents, as their struct tags describe them.
type schemas object

func (s schemas) of(t reflect.Type) object {
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[instant]():
		return object{"type": "integer", "format": "int64", "description": "Milliseconds since 1970. In XML, an RFC 3339 time."}
	case kind == reflect.Pointer:
		return s.of(t.Elem())
	case kind == reflect.Slice:
		return object{"type": "array", "items": s.of(t.Elem())}
	case kind == reflect.String:
		return object{"type": "string"}
	case kind == reflect.Bool:
		return object{"type": "boolean"}
	case kind != reflect.Struct:
		return object{"type": "integer", "format": "int64"}
	}
	properties := object{}
	for _, field := range reflect.VisibleFields(t) {
		if name := field.Tag.Get("json"); name != "" && name != "-" {
			property := s.of(field.Type)
			if strings.HasSuffix(field.Tag.Get("xml"), ",attr") {
				property["xml"] = object{"attribute": true}
			} else if field.Tag.Get("xml") == ",chardata" {
				property["description"] = "In XML, the element's own text."
			}
			properties[name] = property
		}
	}
	schema := object{"type": "object", "properties": properties}
	if top, isDocument := reflect.Zero(t).Interface().(document); isDocument {
		schema["xml"] = object{"name": top.root(), "prefix": "ns2", "namespace": namespace}
	}
	s[t.Name()] = schema
	return reference("schemas", t.Name())
}

func (s schemas) content(t reflect.Type) object {
	return object{string(inXML): object{"schema": s.of(t)}, string(inJSON): object{"schema": s.of(t)}}
}

func (s schemas) operation(r route, summary []string) object {
	listed := []object{reference("parameters", "contentType")}
	for _, part := range segments(r.pattern) {
		if name := strings.Trim(part, "{}"); name != part {
			listed = append(listed, reference("parameters", name))
		}
	}
	for _, name := range summary[1:] {
		listed = append(listed, reference("parameters", name))
	}
	bytes := object{"type": "string", "format": "binary"}
	responses := object{"default": reference("responses", "failure")}
	operation := object{"summary": summary[0], "parameters": listed, "responses": responses}
	switch {
	case r.public:
		operation["security"], responses["200"] = []object{}, object{"description": "Done"}
	case r.gives == nil:
		responses["200"] = object{"description": "Done", "content": object{"application/octet-stream": object{"schema": bytes}}}
	case r.gives == reflect.TypeFor[noContent]():
		responses["204"] = object{"description": "Done"}
	default:
		responses["200"] = object{"description": "Done", "content": s.content(r.gives)}
	}
	if r.takes != nil {
		operation["requestBody"] = object{"required": true, "content": s.content(r.takes)}
	} else if r.uploads {
		form := object{"type": "object", "required": []string{fileField}, "properties": object{fileField: bytes}}
		operation["requestBody"] = object{"required": true, "content": object{"multipart/form-data": object{"schema": form}}}
	}
	return operation
}

func TestTheOpenAPIFileHasExactlyTheRoutesAndTheirDocuments(t *testing.T) {
	documents, paths := schemas{}, map[string]object{}
	asItem := strings.NewReplacer("/collection/{path}", "ITEM", "/dataObject/{path}", "ITEM")
	for _, r := range routes {
		summary, found := summaries[r.method+" "+r.pattern]
		if !found {
			if summary, found = summaries[r.method+" "+asItem.Replace(r.pattern)]; !found {
				t.Fatalf("%s %s has no summary", r.method, r.pattern)
			}
		}
		if paths[r.pattern] == nil {
			paths[r.pattern] = object{}
		}
		paths[r.pattern][strings.ToLower(r.method)] = documents.operation(r, summary)
	}
	want, err := json.MarshalIndent(object{
		"openapi":  "3.0.3",
		"info":     object{"title": "The iRODS REST API of ticketfs", "version": "1"},
		"servers":  []object{{"url": Root}},
		"security": []object{{"login": []string{}}, {"token": []string{}}, {"ticket": []string{}}, {"login": []string{}, "ticket": []string{}}},
		"paths":    paths,
		"components": object{
			"parameters": parameters(), "schemas": documents,
			"responses": object{"failure": object{"description": "Why not", "content": documents.content(reflect.TypeFor[failure]())}},
			"securitySchemes": object{
				"login": object{"type": "http", "scheme": "basic"}, "token": object{"type": "http", "scheme": "bearer"},
				"ticket": object{"type": "apiKey", "in": "query", "name": "ticket"},
			},
		},
	}, "", " ")
	if want = append(want, '\n'); err == nil && *update {
		openAPI, err = want, os.WriteFile("openapi.json", want, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	if string(openAPI) != string(want) {
		t.Error("openapi.json does not match the routes: run `go test ./internal/rest -update`")
	}
}

func TestEveryRouteIsFoundByItsOwnURL(t *testing.T) {
	example := strings.NewReplacer("{path}", "zone/a%2Fmetadata", "{user}", "alice", "{group}", "lab", "{ticket}", "abc")
	for _, want := range routes {
		in, err := http.NewRequest(want.method, Root+example.Replace(want.pattern), nil)
		if err != nil {
			t.Fatal(err)
		}
		r := &request{Request: &httpview.Request{Request: in, W: httptest.NewRecorder()}}
		if err := r.findRoute(); err != nil || r.route.method != want.method || r.route.pattern != want.pattern {
			t.Errorf("%s %s leads to %s %s, %v", in.Method, in.URL, r.route.method, r.route.pattern, err)
		}
	}
}
