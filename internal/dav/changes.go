package dav

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"strings"
	"syscall"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

// parentsHeader asks a PUT to make the collections that lead to it, as that of a drop ticket always does.
const parentsHeader = "Ticketfs-Parents"

// relockingBody loads the locks again at its end, since one may have been taken while it arrived.
type relockingBody struct {
	io.ReadCloser
	request *request
}

func (b relockingBody) Read(buffer []byte) (int, error) {
	n, err := b.ReadCloser.Read(buffer)
	if errors.Is(err, io.EOF) {
		err = cmp.Or(b.request.loadLocks(), err)
	}
	return n, err
}

func (r *request) put() error {
	at, err := r.uploadPlace()
	if err != nil {
		return err
	}
	above, err := r.View.Lineage(at.Parent)
	if err != nil {
		return err
	}
	r.Body = relockingBody{r.Body, r}
	stored, replaced, err := r.Upload(at, func(there *vault.Attr) error {
		if there == nil {
			return r.checkLocks(above)
		}
		return r.checkLocks(append([]vault.ID{there.ID}, above...))
	})
	if err != nil {
		return err
	}
	r.W.Header().Set("ETag", httpview.ETag(stored))
	r.settled().created(replaced)
	return nil
}

func (r *request) uploadPlace() (vault.Place, error) {
	path, err := r.Path(r.Names)
	if err != nil {
		return vault.Place{}, err
	}
	if path == "/" || strings.HasSuffix(r.URL.Path, "/") {
		// The link to a ticket for one file is that file.
		if only, err := r.View.Resolve("/"); err == nil && path == "/" && only.IsDataObject() {
			top, err := r.View.Top()
			return vault.Place{Parent: top.ID, Name: only.Name}, err
		}
		return vault.Place{}, httpview.Errorf(http.StatusMethodNotAllowed, "a PUT needs a file's name: with curl -T, end the link with a slash")
	}
	makesParents := r.IsDrop() || r.Header.Get(parentsHeader) != ""
	for names, missing := r.Names, ""; ; names = names[:len(names)-1] {
		at, _, err := r.FindPlace(names)
		if !makesParents || httpview.Status(err) != http.StatusConflict {
			at.Name += missing
			return at, err
		}
		missing = "/" + names[len(names)-1] + missing
	}
}

func (r *request) mkcol() error {
	if n, _ := r.Body.Read(make([]byte, 1)); n > 0 {
		return httpview.Errorf(http.StatusUnsupportedMediaType, "MKCOL takes no body")
	}
	if there, err := r.existing(r.Names); err != nil {
		return err
	} else if there != nil {
		return httpview.Errorf(http.StatusMethodNotAllowed, "it exists already")
	}
	at, _, err := r.FindPlace(r.Names)
	if err == nil {
		err = r.checkLocksOn(at.Parent)
	}
	if err == nil {
		_, err = r.View.Make(at.Parent, at.Name, newCollection())
	}
	if errors.Is(err, vault.Exists) {
		return httpview.WithStatus(http.StatusMethodNotAllowed, err)
	} else if err != nil {
		return err
	}
	r.settled().created(false)
	return nil
}

func newCollection() vault.Spec {
	spec := httpview.NewFile()
	spec.Mode = syscall.S_IFDIR | 0o755
	return spec
}

func (r *request) delete() error {
	found, err := r.Find(r.Names)
	if err != nil {
		return err
	}
	if depth := r.Header.Get("Depth"); found.IsCollection() && depth != "" && !strings.EqualFold(depth, "infinity") {
		return vault.Invalid.Errorf("deleting a collection takes Depth: infinity")
	}
	at, path, err := r.FindPlace(r.Names)
	if err == nil {
		err = cmp.Or(r.CheckConditions(&found.Attr), r.checkLocksToRemove(at, found.ID))
	}
	if err == nil {
		err = r.View.Delete(path, true)
	}
	if err != nil {
		return err
	}
	r.forgetLocks(found.ID)
	r.settled().W.WriteHeader(http.StatusNoContent)
	return nil
}
