package rest

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"strings"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

const (
	fileField = "uploadFile"
	// The form's other fields are passed over, within these limits.
	maxFields, maxFieldBytes = 16, 2 << 10
	// formOverhead is more than they and the headers of the parts take.
	formOverhead = 64 << 10
)

// upload stores a form's file, and makes the collections that lead to it.
func (r *request) upload() (dataObject, error) {
	at, err := r.Path(r.Names)
	if err != nil {
		return dataObject{}, err
	}
	if at == "/" || strings.HasSuffix(r.URL.Path, "/") {
		return dataObject{}, vault.IsCollection.Errorf("the URL names a collection: add the file's name")
	}
	r.Body = io.NopCloser(io.MultiReader(r.Body, strings.NewReader("\r\n"), pastTheEnd{}))
	form, err := r.MultipartReader()
	if err != nil {
		return dataObject{}, httpview.Errorf(http.StatusUnsupportedMediaType, "an upload is multipart/form-data, with the file in the field %s", fileField)
	}
	top, err := r.View.Top()
	if err != nil {
		return dataObject{}, err
	}
	stored, err := r.View.Upload(vault.Destination{
		At: vault.Place{Parent: top.ID, Name: at[1:]}, Spec: httpview.NewFile(), KeepMode: true,
		AtLeast: r.ContentLength - formOverhead, Admit: r.CheckConditions,
	}, -1, &formFile{form: form})
	if err != nil {
		return dataObject{}, err
	}
	r.W.Header().Set("ETag", httpview.ETag(stored))
	return r.describeDataObject(stored)
}

// pastTheEnd follows a form's last line. Without it, mime/multipart answers some forms that are cut off
// with the io.EOF of a whole one.
type pastTheEnd struct{}

func (pastTheEnd) Read([]byte) (int, error) { return 0, io.ErrUnexpectedEOF }

// formFile reads the file in a form. It takes nothing from the client before its first Read, so that a
// refusal comes before the body is sent. It ends only if the whole form was sound.
type formFile struct {
	form   *multipart.Reader
	file   io.Reader
	fields int
}

func (f *formFile) Read(buffer []byte) (int, error) {
	n, err := f.read(buffer)
	if err != nil && !errors.Is(err, io.EOF) {
		err = vault.Invalid.Errorf("the upload is cut off or malformed, so nothing was stored: %.200v", err)
	}
	return n, err
}

func (f *formFile) read(buffer []byte) (n int, err error) {
	if f.file == nil {
		if f.file, err = f.nextFile(); errors.Is(err, io.EOF) {
			return 0, fmt.Errorf("the form has no field %s", fileField)
		} else if err != nil {
			return 0, err
		}
	}
	if n, err = f.file.Read(buffer); errors.Is(err, io.EOF) {
		if _, err = f.nextFile(); err == nil {
			err = errors.New("the form has more than one file")
		}
	}
	return n, err
}

func (f *formFile) nextFile() (io.Reader, error) {
	for ; f.fields <= maxFields; f.fields++ {
		part, err := f.form.NextPart()
		if err != nil {
			return nil, err
		}
		switch isFile := part.FormName() == fileField; {
		case isFile && strings.EqualFold(part.Header.Get("Content-Transfer-Encoding"), "base64"):
			return base64.NewDecoder(base64.StdEncoding, part), nil // NextPart has dealt with quoted-printable.
		case isFile:
			return part, nil
		}
		if _, err := io.CopyN(io.Discard, part, maxFieldBytes+1); err == nil {
			return nil, fmt.Errorf("the file belongs in the field %s, not in %.40q", fileField, part.FormName())
		} else if !errors.Is(err, io.EOF) {
			return nil, err
		}
	}
	return nil, fmt.Errorf("the form has more than %d other fields", maxFields)
}
