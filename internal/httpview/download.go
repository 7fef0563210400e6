package httpview

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strings"
	"sync"

	"ticketfs/vault"
)

// chunkSize is all that a download holds in memory, and how often its access is checked.
const chunkSize = 512 << 10

var chunks = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// ETag names one version of a file.
func ETag(item vault.Attr) string { return fmt.Sprintf(`"%x-%x"`, uint64(item.ID), item.Version) }

// ContentType goes by the name, since looking inside a file would spend a use.
func ContentType(name string) string {
	if known := mime.TypeByExtension(path.Ext(name)); known != "" {
		return known
	}
	return "application/octet-stream"
}

// Download answers a GET or HEAD of a file, with ranges and conditions. It spends a use only if it sends contents.
// A Content-Type that is already set stays.
func (r *Request) Download(entry vault.Entry) error {
	if !entry.IsDataObject() {
		return Errorf(http.StatusForbidden, "it is not a regular file, and symlinks are not followed")
	}
	const maxRanges = 32
	if strings.Count(r.Header.Get("Range"), ",") >= maxRanges {
		return Errorf(http.StatusRequestedRangeNotSatisfiable, "a request may have %d ranges", maxRanges)
	}
	header := r.W.Header()
	header.Set("ETag", ETag(entry.Attr))
	header.Set("Content-Type", cmp.Or(header.Get("Content-Type"), ContentType(entry.Name)))
	header.Set("Content-Disposition", Attachment(entry.Name))

	contents := &contents{view: r.View, item: entry.Attr}
	defer contents.close()
	out := &downloadWriter{ResponseWriter: r.W, contents: contents, sends: r.Method == http.MethodGet}
	http.ServeContent(out, r.Request, "", entry.Mtime, io.NewSectionReader(contents, 0, entry.Size))
	if out.refusal != nil {
		for _, name := range []string{"ETag", "Content-Disposition", "Content-Range", "Last-Modified", "Accept-Ranges"} {
			header.Del(name)
		}
		return out.refusal
	}
	if err := contents.failure(); err != nil {
		r.Abort(err)
	}
	return nil
}

// Attachment returns the Content-Disposition that saves an answer under a name.
func Attachment(name string) string {
	name = strings.ToValidUTF8(name, "_")
	header := mime.FormatMediaType("attachment", map[string]string{"filename": name})
	// Browsers decode escapes in a plain filename too, and prefer this form.
	if strings.Contains(name, "%") && !strings.HasPrefix(header, "attachment; filename*=") {
		header += "; filename*=utf-8''" + strings.ReplaceAll(url.QueryEscape(name), "+", "%20")
	}
	return header
}

// Send writes a whole file to out, for one use.
func (r *Request) Send(out io.Writer, item vault.Attr) error {
	contents := &contents{view: r.View, item: item}
	defer contents.close()
	if err := contents.open(); err != nil {
		return err
	}
	_, err := copyInChunks(out, io.NewSectionReader(contents, 0, item.Size))
	return err
}

func copyInChunks(out io.Writer, in io.Reader) (int64, error) {
	buffer := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(buffer)
	return io.CopyBuffer(struct{ io.Writer }{out}, in, buffer[:]) // Hides any ReadFrom, which would use its own.
}

// contents reads one version of a file, and fails rather than mix in another.
type contents struct {
	view *vault.View
	item vault.Attr

	// net/http reads several ranges from a goroutine of its own, which starts before the file is opened.
	mu     sync.Mutex
	file   vault.File
	err    error
	closed bool
}

var errChanged = WithStatus(http.StatusConflict, errors.New("the file changed while it was being sent"))

func (c *contents) open() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.file == nil && c.err == nil && !c.closed {
		c.file, c.err = c.view.Open(c.item.ID, false)
	}
	if c.file == nil && c.err == nil {
		return io.ErrClosedPipe
	}
	return c.err
}

func (c *contents) ReadAt(buffer []byte, offset int64) (int, error) {
	if err := c.open(); err != nil {
		return 0, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	n, err := c.file.ReadAt(buffer, offset)
	if err == nil {
		var now vault.Attr
		if now, err = c.view.Stat(c.item.ID); err == nil && now.Version == c.item.Version {
			return n, nil
		}
	}
	if c.err = err; err == nil || errors.Is(err, io.EOF) {
		c.err = errChanged
	}
	return 0, c.err
}

func (c *contents) failure() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

func (c *contents) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed = true; c.file != nil {
		_ = c.file.Close() // It was only read.
	}
}

// downloadWriter opens the file at the last moment at which that can still be refused: once net/http
// has decided to send contents, and before it says so.
type downloadWriter struct {
	http.ResponseWriter
	contents *contents
	sends    bool
	refusal  error
}

func (w *downloadWriter) WriteHeader(status int) {
	if w.sends && (status == http.StatusOK || status == http.StatusPartialContent) {
		if w.refusal = w.contents.open(); w.refusal != nil {
			return
		}
	}
	w.Header().Set("Cache-Control", "no-store") // net/http takes it off its own errors.
	w.ResponseWriter.WriteHeader(status)
}

// ReadFrom copies, and must not use sendfile(2). That leaves the file's own pages in the connection's
// buffers, where a client who waits would find what is written after their access has ended.
func (w *downloadWriter) ReadFrom(in io.Reader) (int64, error) {
	if w.refusal != nil {
		return 0, w.refusal
	}
	return copyInChunks(w.ResponseWriter, in)
}
