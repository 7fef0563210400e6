package transfer

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

var zeros [wire.MaxData]byte

// download fills a part file, which takes the file's name once it is whole.
type download struct {
	client  *remote.Client
	part    *os.File
	advance func(int64)
	request *wire.ReadRequest
	// version is what the part holds. It is zero until the first chunk, which may be of any.
	version int64
}

func (g *getting) planDownload(path string, item vault.Attr) {
	g.planFile(job{path: path, size: item.Size, run: func(advance func(int64)) error { return g.download(path, item, advance) }})
}

// partName has the version in it, so that only the same contents are ever resumed.
func partName(path string, item vault.Attr) string {
	return fmt.Sprintf("%s%x-%x.part", partPrefix(path), uint64(item.ID), uint64(item.Version))
}

// partPrefix starts the names of the parts of every version of a file.
func partPrefix(path string) string {
	sum := sha256.Sum256([]byte(filepath.Base(path)))
	return filepath.Join(filepath.Dir(path), fmt.Sprintf(".ticketfs-%x-", sum[:10]))
}

// partsIn returns the parts that earlier runs left in a folder. It reads each folder once.
func (g *getting) partsIn(folder string) []string {
	list, _ := g.parts.LoadOrStore(folder, sync.OnceValue(func() (parts []string) {
		if dir, err := g.root.Open(folder); err == nil {
			defer dir.Close()
			names, _ := dir.Readdirnames(0) // A part that is missed only takes room.
			for _, name := range names {
				if strings.HasPrefix(name, ".ticketfs-") && strings.HasSuffix(name, ".part") {
					parts = append(parts, filepath.Join(folder, name))
				}
			}
		}
		return parts
	}))
	return list.(func() []string)()
}

func (g *getting) download(path string, item vault.Attr, advance func(int64)) error {
	name, mode := partName(path, item), fs.FileMode(item.Mode).Perm()
	for _, old := range g.partsIn(filepath.Dir(path)) {
		if old != name && strings.HasPrefix(old, partPrefix(path)) {
			_ = g.root.Remove(old) // It is of another version, and can never be finished.
		}
	}
	part, err := g.root.OpenFile(name, os.O_WRONLY|os.O_CREATE, mode|0o600)
	if err != nil {
		return err
	}
	defer part.Close()
	if errors.Is(syscall.Flock(int(part.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		return vault.Busy.Errorf("another command is copying it to the same place")
	}
	d := &download{client: g.client, part: part, advance: advance, request: &wire.ReadRequest{Handle: &wire.Handle{Id: uint64(item.ID)}, Open: true}}
	if err = d.run(item, mode); err == nil {
		err = g.root.Chtimes(name, time.Time{}, item.Mtime)
	}
	if err == nil {
		err = g.root.Rename(name, path)
	}
	if worthKeeping := d.request.Offset > 0 && d.version == item.Version && !errors.Is(err, errChanged); err != nil && !worthKeeping {
		return errors.Join(err, g.root.Remove(name))
	}
	return err
}

func (d *download) run(item vault.Attr, mode fs.FileMode) error {
	info, err := d.part.Stat()
	if err != nil {
		return err
	}
	if d.request.Offset = info.Size(); info.Size() > 0 {
		d.version = item.Version
		d.advance(info.Size())
	}
	err = d.client.RetryOnce(func(ctx context.Context) error {
		d.request.Length = math.MaxInt64 / 2
		return remote.Receive(ctx, d.client.Files.Read, d.request, d.store)
	})
	if err != nil {
		return err
	}
	// The file may end in a hole.
	if err := d.part.Truncate(d.request.Offset); err != nil || mode&0o600 == 0o600 {
		return err
	}
	return d.part.Chmod(info.Mode().Perm() & (mode | 0o077))
}

// store also moves the request on, so that a retry starts where this attempt ends.
func (d *download) store(chunk *wire.Chunk) error {
	if d.request.Open {
		d.request.Open, d.request.Handle.Proof = false, chunk.Proof
	}
	if d.version == 0 {
		d.version = chunk.Version
	}
	if chunk.Version == 0 || chunk.Version != d.version {
		return errChanged
	}
	if !bytes.HasPrefix(zeros[:], chunk.Data) {
		if _, err := d.part.WriteAt(chunk.Data, d.request.Offset); err != nil {
			return err
		}
	}
	d.request.Offset += int64(len(chunk.Data))
	d.advance(int64(len(chunk.Data)))
	return nil
}
