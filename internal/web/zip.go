package web

import (
	"archive/zip"
	"cmp"
	"errors"
	"io/fs"
	"net/http"
	"strings"

	"ticketfs/internal/httpview"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// maxZipped bounds the zip's directory, which has to stay in memory until the end.
const maxZipped = 200_000

// sendZip streams a collection, for one use a file. It does not compress: large data seldom does, and
// any holder could otherwise keep a core busy. It leaves out symlinks, which could lead whoever unpacks
// the zip out of its folder.
func sendZip(r *httpview.Request, collection vault.Entry) error {
	var items, files int64
	err := r.Walk(collection.ID, nil, func(_ []string, entry vault.Entry) error {
		if entry.IsDataObject() {
			files++
		}
		if items++; items > maxZipped {
			return vault.TooLarge.Errorf("a zip may hold %d items: take a smaller collection, or use `ticketfs get`", maxZipped)
		}
		return nil
	})
	if err = cmp.Or(err, r.View.Afford("zip", collection.ID, ticketauth.Counts{Uses: files})); err != nil {
		return err
	}
	r.W.Header().Set("Content-Type", "application/zip")
	r.W.Header().Set("Content-Disposition", httpview.Attachment(cmp.Or(collection.Name, "files")+".zip"))
	if r.Method == http.MethodHead {
		return nil
	}
	archive := zip.NewWriter(r)
	err = r.Walk(collection.ID, nil, func(names []string, entry vault.Entry) error {
		if items--; items < 0 {
			return httpview.WithStatus(http.StatusConflict, errors.New("the collection grew while it was being sent"))
		}
		return addToZip(r, archive, names, entry)
	})
	if err == nil {
		err = archive.Close()
	}
	if err != nil {
		r.Abort(err)
	}
	return nil
}

func addToZip(r *httpview.Request, archive *zip.Writer, names []string, entry vault.Entry) error {
	// Windows takes a backslash for a separator, so ..\ would lead out too.
	header := &zip.FileHeader{Name: strings.ReplaceAll(strings.Join(names, "/"), `\`, "%5C"), Modified: entry.Mtime}
	mode := fs.FileMode(entry.Mode).Perm()
	switch {
	case entry.IsCollection():
		header.Name, mode = header.Name+"/", mode|fs.ModeDir|0o700
	case !entry.IsDataObject():
		return nil
	}
	header.SetMode(mode)
	out, err := archive.CreateHeader(header)
	if err != nil || entry.IsCollection() {
		return err
	}
	return r.Send(out, entry.Attr)
}
