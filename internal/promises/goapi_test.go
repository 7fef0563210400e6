package promises

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestPromisedGoAPI(t *testing.T) {
	listed, err := exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}", "ticketfs/cmd/ticketfs").Output()
	if err != nil {
		t.Fatal(err)
	}
	exports := map[string]string{}
	for line := range strings.Lines(string(listed)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	var api []string
	for path := range exports {
		if !strings.HasPrefix(path, "ticketfs/") || strings.Contains(path, "/internal/") || strings.Contains(path, "/cmd/") {
			continue
		}
		p, err := packages.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range p.Scope().Names() {
			if token.IsExported(name) {
				api = append(api, describe(p.Name()+"."+name, p.Scope().Lookup(name))...)
			}
		}
	}
	Keep(t, "go-api.txt", api)
}

func describe(name string, object types.Object) []string {
	switch object := object.(type) {
	case *types.Const:
		// A message may be reworded, and the size of a request tuned.
		if strings.Contains(object.Val().ExactString(), ": ") || strings.HasPrefix(name, "fs.Max") {
			return []string{name + " const " + spell(object.Type())}
		}
		return []string{name + " const " + spell(object.Type()) + " = " + object.Val().ExactString()}
	case *types.TypeName:
		if object.IsAlias() {
			return []string{name + " = " + spell(types.Unalias(object.Type()))}
		}
		return describeType(name, object.Type())
	}
	return []string{name + " " + spell(object.Type())}
}

func describeType(name string, named types.Type) (lines []string) {
	switch shape := named.Underlying().(type) {
	case *types.Interface:
		// One line, since a new method breaks whoever implements it.
		var methods []string
		for method := range shape.Methods() {
			methods = append(methods, method.Name()+strings.TrimPrefix(spell(method.Type()), "func"))
		}
		return []string{name + " interface { " + strings.Join(methods, "; ") + " }"}
	case *types.Struct:
		lines = append(lines, name+" struct")
		if types.Comparable(named) {
			lines = append(lines, name+" is comparable")
		}
		for i := range shape.NumFields() {
			if field := shape.Field(i); field.Exported() {
				lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s.%s %s %s", name, field.Name(), spell(field.Type()), shape.Tag(i))))
			}
		}
	default:
		lines = append(lines, name+" "+spell(shape))
	}
	for method := range types.NewMethodSet(types.NewPointer(named)).Methods() {
		if m := method.Obj(); m.Exported() {
			receiver := "*"
			if types.NewMethodSet(named).Lookup(m.Pkg(), m.Name()) != nil {
				receiver = ""
			}
			lines = append(lines, fmt.Sprintf("%s.%s %smethod%s", name, m.Name(), receiver, strings.TrimPrefix(spell(m.Type()), "func")))
		}
	}
	return lines
}

// spell leaves out the names of parameters, which may change.
func spell(t types.Type) string {
	if signature, is := t.(*types.Signature); is {
		unnamed := func(tuple *types.Tuple) *types.Tuple {
			var variables []*types.Var
			for v := range tuple.Variables() {
				variables = append(variables, types.NewParam(0, nil, "", v.Type()))
			}
			return types.NewTuple(variables...)
		}
		t = types.NewSignatureType(nil, nil, nil, unnamed(signature.Params()), unnamed(signature.Results()), signature.Variadic())
	}
	return types.TypeString(t, (*types.Package).Name)
}
