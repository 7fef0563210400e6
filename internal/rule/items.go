package rule

// These are the services that work on items.

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"ticketfs/vault"
)

func succeeded(err error) ([]value, error) { return []value{integer(0)}, err }

// ownPath turns a path that a rule gives into the view's.
func (m *machine) ownPath(given string) (string, error) {
	if !strings.HasPrefix(given, "/") {
		return "", vault.Invalid.Errorf("the path %.60q does not start with a slash", given)
	}
	if m.fullPaths {
		return m.view.Relative(given)
	}
	return path.Clean(given), nil
}

// dataObject returns the view's path for a data object, and its id.
func (m *machine) dataObject(given string) (string, vault.ID, error) {
	at, err := m.ownPath(given)
	if err != nil {
		return "", 0, err
	}
	item, err := m.view.Resolve(at)
	if err == nil && !item.IsDataObject() {
		err = vault.Invalid.Errorf("%.200q is not a data object", given)
	}
	return at, item.ID, err
}

func (m *machine) place(given string) (vault.Place, error) {
	at, err := m.ownPath(given)
	if err != nil {
		return vault.Place{}, err
	}
	parent, err := m.view.Resolve(path.Dir(at))
	return vault.Place{Parent: parent.ID, Name: path.Base(at)}, err
}

// checksum needs none of iRODS's flags: there is one copy, and a change to it drops its sum.
func checksum(m *machine, in []string) ([]value, error) {
	_, id, err := m.dataObject(in[0])
	if err != nil {
		return nil, err
	}
	sum, err := m.view.Checksum(m.ctx, id)
	return []value{text(sum)}, err
}

// makeCollection makes missing parents too if its flag is 1, and then accepts a collection that exists.
func makeCollection(m *machine, in []string) ([]value, error) {
	at, err := m.ownPath(in[0])
	if err == nil && in[1] != "1" {
		err = m.requireFree(at)
	}
	if err == nil {
		_, err = m.view.MakeCollections(at)
	}
	return succeeded(err)
}

// requireFree refuses a path that is taken, or has no parent.
func (m *machine) requireFree(at string) error {
	if _, err := m.view.Resolve(at); err == nil {
		return vault.Exists.Errorf("%.200q exists", at)
	} else if !errors.Is(err, vault.NotFound) {
		return err
	}
	_, err := m.view.Resolve(path.Dir(at))
	return err
}

// rename replaces nothing. It needs no flag to tell a collection from a data object.
func rename(m *machine, in []string) ([]value, error) {
	from, err := m.place(in[0])
	if err != nil {
		return nil, err
	}
	to, err := m.place(in[1])
	if err != nil {
		return nil, err
	}
	if err := m.view.Rename(from, to, vault.NoReplace); err != nil {
		return nil, fmt.Errorf("%.200q to %.200q: %w", in[0], in[1], err)
	}
	return succeeded(nil)
}

// unlinkOptions reads a path, or objPath=PATH++++forceFlag= to go past the trash. Anybody may put such
// options in a name, so a plain path is taken whole, and a second path is refused.
func unlinkOptions(argument string) (given string, force bool, _ error) {
	if strings.HasPrefix(argument, "/") || !strings.Contains(argument, "=") {
		return argument, false, nil
	}
	hasPath := false
	for option := range strings.SplitSeq(argument, "++++") {
		switch name, setting, _ := strings.Cut(option, "="); {
		case name == "objPath" && hasPath:
			return "", false, vault.Invalid.Errorf("objPath is given twice: pass a path that holds ++++ by itself")
		case name == "objPath":
			given, hasPath = setting, true
		case name == "forceFlag":
			force = true
		default:
			return "", false, vault.Invalid.Errorf("there is no option %.60q: use objPath and forceFlag", name)
		}
	}
	return given, force, nil
}

func unlink(m *machine, in []string) ([]value, error) {
	given, force, err := unlinkOptions(in[0])
	if err != nil {
		return nil, err
	}
	at, _, err := m.dataObject(given)
	switch {
	case err != nil:
		return nil, err
	case force:
		return succeeded(m.view.Delete(at, false))
	}
	return succeeded(m.view.Trash(at))
}
