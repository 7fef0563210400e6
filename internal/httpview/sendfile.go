package httpview

import "io"

const (
	// directChunk is how often a direct download checks its access and its file's version.
	directChunk = 1 << 20
	// checkedTail is more than the buffers of a connection hold. Bytes that are sent directly stay the
	// file's own until they leave those, so the end is copied: its check of the version then covers them all.
	checkedTail = 64 << 20
)

// directFile can hand over its bytes as a host file, which net/http gives to sendfile(2).
type directFile interface {
	CopyTo(out io.ReaderFrom, offset, length int64) error
}

// sendDirectly sends most of a large range without copying it, and leaves the rest in the reader.
// It does nothing for any reader but the one that http.ServeContent makes for a single range.
func (c *contents) sendDirectly(out io.ReaderFrom, in io.Reader) (sent int64, err error) {
	limited, _ := in.(*io.LimitedReader)
	if limited == nil {
		return 0, nil
	}
	section, _ := limited.R.(*io.SectionReader)
	if section == nil {
		return 0, nil
	}
	file, can := c.file.(directFile)
	for can && limited.N > checkedTail+directChunk && err == nil {
		var end int64
		if end, err = section.Seek(directChunk, io.SeekCurrent); err == nil {
			err = file.CopyTo(out, end-directChunk, directChunk)
		}
		if err == nil {
			// A read of nothing checks the version.
			_, err = c.ReadAt(nil, 0)
		}
		sent, limited.N = sent+directChunk, limited.N-directChunk
	}
	return sent, err
}
