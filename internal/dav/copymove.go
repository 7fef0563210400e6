package dav

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"path"
	"slices"
	"strings"

	"ticketfs/internal/httpview"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// maxCopied is the most items that one COPY makes.
const maxCopied = 100_000

// relocation is a COPY or MOVE whose two ends have been checked.
type relocation struct {
	*request
	source vault.Attr
	to     vault.Place
	toPath string
	// replaced is what is at the destination now, or nil.
	replaced *vault.Attr
}

func (r *request) checkBothEnds() (*relocation, error) {
	names, err := r.namesIn(r.Header.Get("Destination"))
	if err != nil {
		return nil, err
	}
	if _, err := r.Path(names); err != nil {
		return nil, err
	}
	source, err := r.Find(r.Names)
	if err != nil {
		return nil, err
	}
	overwrite, shorter := strings.ToUpper(cmp.Or(r.Header.Get("Overwrite"), "T")), min(len(names), len(r.Names))
	switch {
	case overwrite != "T" && overwrite != "F":
		return nil, vault.Invalid.Errorf("Overwrite should be T or F")
	case slices.Equal(names[:shorter], r.Names[:shorter]):
		return nil, httpview.Errorf(http.StatusForbidden, "the source and the destination are the same, or one is inside the other")
	}
	rel := &relocation{request: r, source: source.Attr}
	if rel.to, rel.toPath, err = r.FindPlace(names); err != nil {
		return nil, err
	}
	switch rel.replaced, err = r.existing(names); {
	case err != nil:
		return nil, err
	case rel.replaced == nil:
		err = r.checkLocksOn(rel.to.Parent)
	case rel.replaced.ID == source.ID:
		return nil, httpview.Errorf(http.StatusForbidden, "the source and the destination are the same file")
	case overwrite == "F":
		return nil, httpview.Errorf(http.StatusPreconditionFailed, "the destination exists, and Overwrite is F")
	default:
		err = r.checkLocksToRemove(rel.to, rel.replaced.ID)
	}
	return rel, cmp.Or(err, r.CheckConditions(&source.Attr))
}

func (r *request) move() error {
	if depth := r.Header.Get("Depth"); depth != "" && !strings.EqualFold(depth, "infinity") {
		return vault.Invalid.Errorf("MOVE takes Depth: infinity")
	}
	rel, err := r.checkBothEnds()
	if err != nil {
		return err
	}
	from, _, err := r.FindPlace(r.Names)
	if err == nil {
		err = r.checkLocksToRemove(from, rel.source.ID)
	}
	if err == nil {
		err = rel.install(from)
	}
	if err != nil {
		return err
	}
	r.forgetLocks(rel.source.ID)
	r.settled().created(rel.replaced != nil)
	return nil
}

// beside returns a free place next to the destination, and its path.
func (r *relocation) beside() (vault.Place, string) {
	at := vault.Place{Parent: r.to.Parent, Name: ".ticketfs-" + rand.Text()}
	return at, path.Join(path.Dir(r.toPath), at.Name)
}

// install renames an item to the destination. What is there is deleted last, so a refusal loses nothing.
func (r *relocation) install(from vault.Place) (err error) {
	switch {
	case r.replaced == nil:
		return r.View.Rename(from, r.to, vault.NoReplace)
	case !r.replaced.IsCollection() && !r.source.IsCollection():
		err = r.View.Rename(from, r.to, vault.Replace)
	default:
		err = r.installOverTree(from)
	}
	if err == nil {
		r.forgetLocks(r.replaced.ID)
	}
	return err
}

func (r *relocation) installOverTree(from vault.Place) error {
	aside, asidePath := r.beside()
	if err := r.requireWrite(r.replaced.ID); err != nil {
		return err
	}
	if err := r.View.Rename(r.to, aside, vault.NoReplace); err != nil {
		return err
	}
	err := r.View.Rename(from, r.to, vault.NoReplace)
	if err == nil {
		if err = r.View.Delete(asidePath, true); err == nil {
			return nil
		}
		// The client knows the tree by its own name.
		err = vault.KindOf(err).Errorf("%s", strings.ReplaceAll(err.Error(), aside.Name, r.to.Name))
		err = errors.Join(err, r.View.Rename(r.to, from, vault.NoReplace))
	}
	return errors.Join(err, r.View.Rename(aside, r.to, vault.NoReplace))
}

func (r *request) copy() error {
	depth := strings.ToLower(cmp.Or(r.Header.Get("Depth"), "infinity"))
	if depth != "0" && depth != "infinity" {
		return vault.Invalid.Errorf("COPY takes Depth: 0 or infinity")
	}
	rel, err := r.checkBothEnds()
	if err != nil {
		return err
	}
	if rel.source.IsDataObject() && (rel.replaced == nil || !rel.replaced.IsCollection()) {
		err = rel.copyOne(rel.source, rel.to) // One step, which keeps a replaced file's id and tickets.
	} else {
		err = rel.copyBeside(depth != "0")
	}
	if err != nil {
		return err
	}
	r.settled().created(rel.replaced != nil)
	return nil
}

// copyBeside makes the copy under another name, so that it appears whole or not at all.
func (r *relocation) copyBeside(deep bool) error {
	if err := r.afford(deep); err != nil {
		return err
	}
	at, atPath := r.beside()
	err := r.copyTree(r.source, at, deep)
	if err == nil {
		if err = r.install(at); err == nil {
			return nil
		}
	}
	if cleanUp := r.View.Delete(atPath, true); !errors.Is(cleanUp, vault.NotFound) {
		err = errors.Join(err, cleanUp)
	}
	return err
}

// afford refuses a copy that is known to pass a limit, before it spends any use.
func (r *relocation) afford(deep bool) error {
	var cost ticketauth.Counts
	count := func(_ []string, item vault.Entry) error {
		switch {
		case item.IsCollection():
			cost.Collections++
		case item.IsDataObject():
			cost = cost.Plus(ticketauth.Counts{Uses: 1, Files: 1, Bytes: item.Size})
		default:
			cost = cost.Plus(ticketauth.Counts{Files: 1, Bytes: item.Size})
		}
		if cost.Files+cost.Collections > maxCopied {
			return vault.TooLarge.Errorf("one COPY may make %d items", maxCopied)
		}
		if !item.HasAttributes {
			return nil
		}
		avus, err := r.View.AVUs(item.ID)
		for _, avu := range avus {
			cost.Bytes += int64(len(avu.Attribute) + len(avu.Value) + len(avu.Unit))
		}
		return err
	}
	err := count(nil, vault.Entry{Attr: r.source})
	if err == nil && deep && r.source.IsCollection() {
		err = r.Walk(r.source.ID, nil, count)
	}
	return cmp.Or(err, r.View.Afford("copy", r.source.ID, cost))
}

func (r *relocation) copyTree(item vault.Attr, to vault.Place, deep bool) error {
	if err := cmp.Or(r.Context().Err(), r.copyOne(item, to)); err != nil {
		return err
	}
	made, err := r.View.Lookup(to.Parent, to.Name)
	if err == nil && item.HasAttributes && !item.IsDataObject() {
		err = r.View.CopyAVUs(item.ID, made.ID)
	}
	if err != nil || !deep || !item.IsCollection() {
		return err
	}
	return r.Each(item.ID, func(child vault.Entry) error {
		return r.copyTree(child.Attr, vault.Place{Parent: made.ID, Name: child.Name}, true)
	})
}

func (r *relocation) copyOne(item vault.Attr, to vault.Place) (err error) {
	spec := httpview.NewFile()
	spec.Mode, spec.Target, spec.Device = item.Mode&^0o6000, item.Target, item.Device
	if item.IsDataObject() {
		_, err = r.View.Copy(item.ID, vault.Destination{At: to, Spec: spec, KeepMode: true})
	} else {
		_, err = r.View.Make(to.Parent, to.Name, spec)
	}
	return err
}
