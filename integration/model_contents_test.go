package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

// contentStep is one random operation, which is done to a file on a mount and to a plain one.
type contentStep struct {
	kind           string
	offset, length int64
	seed           uint64
}

var contentStepKinds = []string{
	"read", "read", "mapped read", "write", "write-only write", "append", "mapped write",
	"truncate", "allocate", "reserve", "punch", "zero", "copy",
}

// do returns what the step read. On the plain file it spells out what not every filesystem has.
func (s contentStep) do(file *os.File, plain bool) ([]byte, error) {
	fd, data := int(file.Fd()), rig.Noise(s.seed, int(s.length))
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	inside := max(0, min(s.length, info.Size()-s.offset))
	switch s.kind {
	case "read":
		n, err := file.ReadAt(data, s.offset)
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return data[:n], err
	case "mapped read", "mapped write":
		return s.mapped(fd, data[:inside])
	case "write":
		_, err = file.WriteAt(data, s.offset)
	case "write-only write":
		err = s.writeThrough(file.Name(), os.O_WRONLY, data)
	case "append":
		err = s.writeThrough(file.Name(), os.O_WRONLY|os.O_APPEND, data)
	case "truncate":
		err = file.Truncate(s.offset)
	case "allocate":
		err = unix.Fallocate(fd, 0, s.offset, s.length)
	case "reserve":
		err = unix.Fallocate(fd, unix.FALLOC_FL_KEEP_SIZE, s.offset, s.length)
	case "punch":
		err = unix.Fallocate(fd, unix.FALLOC_FL_KEEP_SIZE|unix.FALLOC_FL_PUNCH_HOLE, s.offset, s.length)
	case "zero":
		if plain {
			_, err = file.WriteAt(make([]byte, s.length), s.offset)
		} else {
			err = unix.Fallocate(fd, unix.FALLOC_FL_ZERO_RANGE, s.offset, s.length)
		}
	case "copy":
		from, to := s.offset, s.offset+s.length+int64(s.seed%5000)
		for from < s.offset+inside && err == nil {
			_, err = unix.CopyFileRange(fd, &from, fd, &to, int(s.offset+inside-from), 0)
		}
	}
	return nil, err
}

func (s contentStep) mapped(fd int, data []byte) ([]byte, error) {
	if len(data) == 0 {
		return nil, nil
	}
	mapping, err := unix.Mmap(fd, 0, int(s.offset)+len(data), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, err
	}
	if s.kind == "mapped write" {
		copy(mapping[s.offset:], data)
	}
	read := bytes.Clone(mapping[s.offset:])
	return read, unix.Munmap(mapping)
}

func (s contentStep) writeThrough(path string, flags int, data []byte) error {
	file, err := os.OpenFile(path, flags, 0)
	if err != nil {
		return err
	}
	if _, err = file.Seek(s.offset, io.SeekStart); err == nil {
		_, err = file.Write(data)
	}
	return errors.Join(err, file.Close())
}

func randomContentStep(random *rand.Rand) contentStep {
	const page = 4096
	s := contentStep{
		kind:   contentStepKinds[random.IntN(len(contentStepKinds))],
		offset: random.Int64N(600_000), length: 1 + random.Int64N(1<<random.IntN(19)), seed: random.Uint64(),
	}
	if random.IntN(4) == 0 {
		s.offset, s.length = s.offset/page*page, (s.length/page+1)*page
	}
	return s
}

func TestFileOnAMountBehavesAsAPlainFileDoes(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			v, random := rig.NewVault(t), rand.New(rand.NewPCG(seed, 0))
			mount, plain := v.Mount(), rig.Opened(t, v.Scratch+"/plain", os.O_RDWR|os.O_CREATE)
			for round := range 3 {
				// It is opened for writing first, as a fresh mount then bypasses the page cache.
				early := rig.Opened(t, mount+"/file", os.O_WRONLY|os.O_CREATE)
				file := rig.Opened(t, mount+"/file", os.O_RDWR)
				for n := range 400 {
					step, target := randomContentStep(random), file
					if step.kind == "write" && n%2 == 0 {
						target = early
					}
					want, err := step.do(plain, true)
					rig.Must(t, err)
					got, err := step.do(target, false)
					size, wantSize := rig.Lstat(t, file.Name()).Size, rig.Lstat(t, plain.Name()).Size
					if err != nil || !bytes.Equal(got, want) || size != wantSize {
						t.Fatalf("round %d, step %d, %+v: error %v, same bytes %v, size %d, want %d", round, n, step, err, bytes.Equal(got, want), size, wantSize)
					}
				}
				rig.Must(t, errors.Join(early.Close(), file.Close()))
				v.Sh(`cmp plain "$1/file"`, mount)
				v.Kill()
				v.Sh(`ticketfs mount "$1"; ticketfs fsck --verify; ticketfs get /file copy$2; cmp plain copy$2`, mount, fmt.Sprint(round))
			}
		})
	}
}
