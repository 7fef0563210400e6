// Package archive reads and writes the backup format, which docs/format.md describes.
package archive

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
)

const (
	magic = "ticketfs backup %d\n"
	// version is that of the records inside too, so it moves with the vault's format.
	version = 1
	// maxFrame is above the largest record, and keeps a damaged length from taking all memory.
	maxFrame = 64 << 20
)

// Kind says what a frame holds.
type Kind byte

// The kinds of frame.
const (
	// Record holds a key's length in Number, and in Data the key and its value.
	Record Kind = 'R'
	// Object begins the object with the id in Number. Data holds its length in 8 bytes.
	Object Kind = 'O'
	// Block holds bytes of the last Object, at the offset in Number. Gaps are holes.
	Block Kind = 'B'
	// end holds the SHA-256 of all the bytes before it.
	end Kind = 'E'
)

// Frame is one unit of a backup.
type Frame struct {
	Kind   Kind
	Number uint64
	Data   []byte
}

// A frame is its kind, number and data's length, then the data, then a CRC-32C of all that.
// The CRC stops a damaged frame before it is acted on. The last sum catches lost or moved ones.
const headerSize = 1 + 8 + 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(header, data []byte) []byte {
	return binary.BigEndian.AppendUint32(nil, crc32.Update(crc32.Checksum(header, castagnoli), castagnoli, data))
}

// Writer writes a backup.
type Writer struct {
	out *bufio.Writer
	sum hash.Hash
}

// NewWriter begins a backup, which is whole only after Close.
func NewWriter(out io.Writer) *Writer {
	w := &Writer{out: bufio.NewWriterSize(out, 256<<10), sum: sha256.New()}
	_ = w.put(fmt.Appendf(nil, magic, version)) // A bufio.Writer keeps its error for the next write.
	return w
}

func (w *Writer) put(data []byte) error {
	w.sum.Write(data)
	_, err := w.out.Write(data)
	return err
}

// Write adds a frame.
func (w *Writer) Write(f Frame) error {
	if len(f.Data) > maxFrame {
		return fmt.Errorf("a record of %d bytes is too large for a backup", len(f.Data))
	}
	header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64([]byte{byte(f.Kind)}, f.Number), uint32(len(f.Data)))
	for _, part := range [][]byte{header, f.Data, checksum(header, f.Data)} {
		if err := w.put(part); err != nil {
			return err
		}
	}
	return nil
}

// Close ends the backup.
func (w *Writer) Close() error {
	if err := w.Write(Frame{Kind: end, Data: w.sum.Sum(nil)}); err != nil {
		return err
	}
	return w.out.Flush()
}

// Why a backup is refused.
var (
	ErrNotBackup = errors.New("it is not a ticketfs backup")
	ErrCut       = errors.New("the backup is cut short: copy it again, or use another")
	ErrDamaged   = errors.New("the backup is damaged: copy it again, or use another")
)

// Reader reads a backup.
type Reader struct {
	in  *bufio.Reader
	sum hash.Hash
}

// NewReader checks that in starts as a backup that this version can read.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReaderSize(in, 256<<10), sum: sha256.New()}
	line, err := r.in.ReadSlice('\n')
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		return nil, err
	}
	var found int
	if _, scanErr := fmt.Sscanf(string(line), magic, &found); err != nil || scanErr != nil || found < 1 {
		return nil, ErrNotBackup
	}
	if found > version {
		return nil, fmt.Errorf("the backup has format %d, and this ticketfs reads up to %d: upgrade ticketfs", found, version)
	}
	r.sum.Write(line)
	return r, nil
}

// Read returns the next frame, which is the caller's to keep. It returns io.EOF only at the end of
// a backup that is whole.
func (r *Reader) Read() (Frame, error) {
	sumBefore := r.sum.Sum(nil)
	header, err := r.take(headerSize)
	if err != nil {
		return Frame{}, err
	}
	length := binary.BigEndian.Uint32(header[9:])
	if length > maxFrame {
		return Frame{}, ErrDamaged
	}
	rest, err := r.take(int(length) + crc32.Size)
	if err != nil {
		return Frame{}, err
	}
	f := Frame{Kind: Kind(header[0]), Number: binary.BigEndian.Uint64(header[1:]), Data: rest[:length]}
	if !bytes.Equal(rest[length:], checksum(header, f.Data)) {
		return Frame{}, ErrDamaged
	}
	if f.Kind != end {
		return f, nil
	}
	if _, err = r.in.Peek(1); err == nil || !bytes.Equal(f.Data, sumBefore) {
		return Frame{}, ErrDamaged
	}
	return Frame{}, err
}

func (r *Reader) take(length int) ([]byte, error) {
	data := make([]byte, length)
	_, err := io.ReadFull(r.in, data)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, ErrCut
	}
	r.sum.Write(data)
	return data, err
}
