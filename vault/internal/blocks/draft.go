package blocks

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"sync"

	"ticketfs/meta"
	"ticketfs/vault/internal/objects"
)

// Draft is an object with changes that only this server has. Each changed block is staged in a file
// until it is uploaded, and is nobody else's to see until the catalog lists it.
//
// A draft has no length of its own. The commit that shortens a file must cut its stored blocks too.
type Draft struct {
	stored *reader
	server meta.ServerID

	mu      sync.RWMutex
	changes map[int64]*change
	// staged holds the changes that have a file, oldest first.
	staged []*change
}

var _ objects.Object = (*Draft)(nil)

// change is a block that is staged or uploaded, or a hole.
type change struct {
	meta.Block
	file *os.File
	// sending is closed when the upload that is under way has ended, and failure then says how.
	sending chan struct{}
	failure error
}

// Draft begins to change an object, with blocks that are named after a server.
func (s *Store) Draft(id meta.ID, server meta.ServerID) *Draft {
	return &Draft{stored: &reader{store: s, object: id, view: s.catalog.View}, server: server, changes: map[int64]*change{}}
}

// ReadFull implements objects.Reader.
func (d *Draft) ReadFull(buffer []byte, offset int64) error {
	return d.stored.readWith(d.readBlock, buffer, offset)
}

func (d *Draft) readBlock(block meta.Block, buffer []byte, offset int64) error {
	d.mu.RLock()
	c := d.changes[block.Index]
	if c != nil && c.file != nil {
		defer d.mu.RUnlock()
		held := min(int64(len(buffer)), max(0, c.Length-offset))
		clear(buffer[held:])
		_, err := c.file.ReadAt(buffer[:held], offset)
		return err
	}
	if c != nil {
		block = c.Block
	}
	d.mu.RUnlock()
	return d.stored.store.readBlock(block, buffer, offset)
}

// Next implements objects.Reader.
func (d *Draft) Next(hole bool, offset, end int64) (int64, error) {
	return d.stored.nextWith(d.changed(), hole, offset, end)
}

// changed returns the changed blocks in order of place.
func (d *Draft) changed() (blocks []meta.Block) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	for _, c := range d.changes {
		blocks = append(blocks, c.Block)
	}
	slices.SortFunc(blocks, func(a, b meta.Block) int { return cmp.Compare(a.Index, b.Index) })
	return blocks
}

// Write implements objects.Object.
func (d *Draft) Write(data []byte, offset int64) error {
	for len(data) > 0 {
		within := offset % meta.BlockSize
		part := data[:min(int64(len(data)), meta.BlockSize-within)]
		if err := d.writeBlock(offset/meta.BlockSize, part, within); err != nil {
			return err
		}
		data, offset = data[len(part):], offset+int64(len(part))
	}
	return nil
}

func (d *Draft) writeBlock(index int64, data []byte, offset int64) error {
	c, err := d.atRest(index)
	if err != nil {
		return err
	}
	end := offset + int64(len(data))
	if c.file == nil {
		if c, err = d.stage(c.Block, data, offset); err != nil {
			return err
		}
	} else if _, err := c.file.WriteAt(data, offset); err != nil {
		return errors.Join(err, c.file.Truncate(c.Length))
	}
	c.Length = max(c.Length, end)
	if end == meta.BlockSize {
		d.send(c) // Most files are written from start to end.
	}
	return nil
}

// atRest returns what is at a place, once no upload is reading it.
func (d *Draft) atRest(index int64) (*change, error) {
	d.mu.RLock()
	c := d.changes[index]
	d.mu.RUnlock()
	if c != nil {
		c.await()
		return c, nil
	}
	blocks, err := d.stored.blocksOver(index*meta.BlockSize, index*meta.BlockSize+1)
	if err != nil {
		return nil, err
	}
	return &change{Block: blocks[0]}, nil
}

// stage puts in a block's place a file that has its bytes, and data at offset.
func (d *Draft) stage(old meta.Block, data []byte, offset int64) (*change, error) {
	if err := d.limitStaged(); err != nil {
		return nil, err
	}
	store := d.stored.store
	var kept []byte
	if offset > 0 || int64(len(data)) < old.Length {
		kept = make([]byte, old.Length)
		if err := store.readBlock(old, kept, 0); err != nil {
			return nil, err
		}
	}
	file, err := store.cache.newFile()
	if err != nil {
		return nil, err
	}
	if _, err = file.WriteAt(kept, 0); err == nil {
		_, err = file.WriteAt(data, offset)
	}
	if err != nil {
		discard(file)
		return nil, err
	}
	c := &change{Block: meta.Block{Object: old.Object, Index: old.Index, Length: old.Length}, file: file}
	d.replace(old.Index, c)
	return c, nil
}

// replace puts a change at a place, or none if it is nil. What was there must be at rest.
func (d *Draft) replace(index int64, with *change) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if old := d.changes[index]; old != nil && old.file != nil {
		discard(old.file)
		d.unstage(old)
	} else if old != nil && old.Serial != 0 {
		d.stored.store.spare(old.Block)
	}
	if delete(d.changes, index); with == nil {
		return
	}
	if d.changes[index] = with; with.file != nil {
		d.staged = append(d.staged, with)
	}
}

// unstage needs d.mu held.
func (d *Draft) unstage(c *change) {
	c.file, d.staged = nil, slices.DeleteFunc(d.staged, func(other *change) bool { return other == c })
}

// Close implements objects.Reader. It throws away the changes that the catalog does not list.
func (d *Draft) Close() error { return d.Trim(0) }
