package blocks

import (
	"io"
	"slices"

	"ticketfs/meta"
)

// mostStaged bounds the disk and the descriptors that one draft takes, however large its file.
const mostStaged = 32

func (c *change) await() {
	if c.sending != nil {
		<-c.sending
		c.sending = nil
	}
}

// send starts to upload a change that is at rest, if it is staged. It waits for a turn, which holds
// a writer to the bucket's pace.
func (d *Draft) send(c *change) {
	if c.file == nil {
		return
	}
	store, done := d.stored.store, make(chan struct{})
	store.uploads <- struct{}{}
	block, file := c.Block, c.file
	block.Server, block.Serial = d.server, store.lastSerial.Add(1)
	c.sending = done
	go func() {
		defer close(done)
		defer func() { <-store.uploads }()
		if c.failure = store.upload(block, file); c.failure != nil {
			store.spare(block)
			return
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		store.cache.adopt(wholeOf(block), file)
		c.Server, c.Serial = block.Server, block.Serial
		d.unstage(c)
	}()
}

func (s *Store) upload(block meta.Block, staged io.ReaderAt) error {
	data := make([]byte, block.Length)
	if _, err := staged.ReadAt(data, 0); err != nil {
		return err
	}
	if err := s.confirm(s.ctx); err != nil {
		return err
	}
	return s.bucket.Put(s.ctx, nameOf(block), data)
}

func (d *Draft) stagedChanges() []*change {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return slices.Clone(d.staged)
}

// sendAll uploads changes side by side, and waits for them. One whose earlier upload failed is tried again.
func (d *Draft) sendAll(changes []*change) (err error) {
	for _, c := range changes {
		if c.sending == nil {
			d.send(c)
		}
	}
	for _, c := range changes {
		c.await()
	}
	for _, c := range changes {
		d.send(c)
		if c.await(); c.failure != nil {
			return c.failure
		}
	}
	return nil
}

func (d *Draft) limitStaged() error {
	if staged := d.stagedChanges(); len(staged) >= mostStaged {
		return d.sendAll(staged[:uploadsAtOnce])
	}
	return nil
}

// Upload puts every change in the bucket, and returns the blocks for the catalog to list.
func (d *Draft) Upload() ([]meta.Block, error) {
	if err := d.sendAll(d.stagedChanges()); err != nil {
		return nil, err
	}
	return d.changed(), nil
}

// Listed says that the catalog has taken what Upload returned.
func (d *Draft) Listed() {
	d.mu.Lock()
	defer d.mu.Unlock()
	clear(d.changes)
}
