package httpview

import (
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"ticketfs/vault"
)

// NewFile describes a file that is made over HTTP.
func NewFile() vault.Spec {
	return vault.Spec{Mode: 0o644, UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())}
}

// Upload stores the request's body whole or not at all, and reports whether that replaced a file.
// admit may refuse what is there now, as the request's own conditions may.
func (r *Request) Upload(at vault.Place, admit func(*vault.Attr) error) (stored vault.Attr, replaced bool, err error) {
	if r.Header.Get("Content-Range") != "" {
		return stored, false, vault.Invalid.Errorf("a PUT stores a whole file, so it cannot have a Content-Range")
	}
	if encoding := r.Header.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return stored, false, Errorf(http.StatusUnsupportedMediaType, "a PUT cannot have a Content-Encoding: send the file as it is")
	}
	to := vault.Destination{At: at, Spec: NewFile(), KeepMode: true, Admit: func(there *vault.Attr) error {
		if err := r.CheckConditions(there); err != nil {
			return err
		}
		replaced = there != nil
		return admit(there)
	}}
	stored, err = r.View.Upload(to, r.ContentLength, clientBody{r.Body})
	return stored, replaced, err
}

// clientBody blames the client for a body that is cut off.
type clientBody struct{ io.Reader }

func (b clientBody) Read(buffer []byte) (int, error) {
	n, err := b.Reader.Read(buffer)
	if err != nil && !errors.Is(err, io.EOF) {
		err = vault.Invalid.Errorf("the upload was cut off, so nothing was stored: %v", err)
	}
	return n, err
}

// ErrCondition answers a request whose condition does not hold.
var ErrCondition = Errorf(http.StatusPreconditionFailed, "a condition of the request does not hold")

// CheckConditions tests a changing request's conditions on the item that is there, which may be nil.
func (r *Request) CheckConditions(there *vault.Attr) error {
	matches := func(header string) bool {
		for tag := range strings.SplitSeq(strings.Join(r.Header.Values(header), ","), ",") {
			if tag = strings.TrimSpace(tag); there != nil && (tag == "*" || tag == ETag(*there)) {
				return true
			}
		}
		return false
	}
	if r.Header.Get("If-Match") != "" {
		if !matches("If-Match") {
			return ErrCondition
		}
	} else if since, err := http.ParseTime(r.Header.Get("If-Unmodified-Since")); err == nil && there != nil && there.Mtime.Truncate(time.Second).After(since) {
		return ErrCondition
	}
	if matches("If-None-Match") {
		return ErrCondition
	}
	return nil
}
