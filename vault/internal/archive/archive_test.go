package archive

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"io"
	"reflect"
	"slices"
	"testing"
	"testing/iotest"
)

var sample = []Frame{
	{Kind: Record, Number: 3, Data: []byte("keyvalue")},
	{Kind: Object, Number: 1 << 40, Data: []byte{}},
	{Kind: Block, Number: 0, Data: []byte("first")},
	{Kind: Block, Number: 5, Data: []byte("other")},
}

func written(t *testing.T, frames []Frame) []byte {
	t.Helper()
	var out bytes.Buffer
	w := NewWriter(&out)
	for _, frame := range frames {
		if err := w.Write(frame); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// readAll ends with io.EOF for a backup that is whole.
func readAll(in io.Reader) (frames []Frame, err error) {
	r, err := NewReader(in)
	for err == nil {
		var frame Frame
		if frame, err = r.Read(); err == nil {
			frames = append(frames, frame)
		}
	}
	return frames, err
}

func TestFramesComeBackHoweverTheBytesArrive(t *testing.T) {
	got, err := readAll(iotest.OneByteReader(bytes.NewReader(written(t, sample))))
	if !errors.Is(err, io.EOF) || !reflect.DeepEqual(got, sample) {
		t.Errorf("got %v, %v, want %v", got, err, sample)
	}
}

func TestLayoutIsTheDocumentedOne(t *testing.T) {
	withCRC := func(frame []byte) []byte {
		sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
		sum.Write(frame)
		return sum.Sum(frame)
	}
	want := slices.Concat([]byte("ticketfs backup 1\n"), withCRC([]byte("R\x00\x00\x00\x00\x00\x00\x00\x03\x00\x00\x00\x08keyvalue")))
	sum := sha256.Sum256(want)
	want = append(want, withCRC(append([]byte("E\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x20"), sum[:]...))...)
	if got := written(t, sample[:1]); !bytes.Equal(got, want) {
		t.Errorf("got\n%swant\n%s", hex.Dump(got), hex.Dump(want))
	}
}

func TestEveryCutIsNoticed(t *testing.T) {
	whole := written(t, sample)
	for length := range whole {
		want := ErrCut
		if length <= bytes.IndexByte(whole, '\n') {
			want = ErrNotBackup
		}
		if _, err := readAll(bytes.NewReader(whole[:length])); !errors.Is(err, want) {
			t.Errorf("cut to %d bytes: got %v, want %v", length, err, want)
		}
	}
}

func TestEveryFlippedBitIsNoticedBeforeItsFrameIsUsed(t *testing.T) {
	whole := written(t, sample)
	for bit := range 8 * len(whole) {
		damaged := bytes.Clone(whole)
		damaged[bit/8] ^= 1 << (bit % 8)
		got, err := readAll(bytes.NewReader(damaged))
		if errors.Is(err, io.EOF) || (len(got) > 0 && !reflect.DeepEqual(got, sample[:len(got)])) {
			t.Errorf("bit %d: got %v, %v", bit, got, err)
		}
	}
}

func TestSoundFramesInTheWrongPlacesAreNoticed(t *testing.T) {
	const endSize = headerSize + sha256.Size + crc32.Size
	whole := written(t, sample)
	for name, frames := range map[string][]Frame{
		"lost": sample[:3], "doubled": append(slices.Clone(sample), sample[3]), "swapped": {sample[0], sample[1], sample[3], sample[2]},
	} {
		other := written(t, frames)
		if _, err := readAll(bytes.NewReader(slices.Concat(other[:len(other)-endSize], whole[len(whole)-endSize:]))); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestFailedReadIsNotTakenForDamage(t *testing.T) {
	whole, failure := written(t, sample), errors.New("the disk failed")
	for _, length := range []int{0, 30, len(whole)} {
		if _, err := readAll(io.MultiReader(bytes.NewReader(whole[:length]), iotest.ErrReader(failure))); !errors.Is(err, failure) {
			t.Errorf("after %d bytes: got %v", length, err)
		}
	}
}
