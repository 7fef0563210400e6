package vault

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"sync/atomic"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"ticketfs/meta"
	"ticketfs/vault/internal/archive"
	"ticketfs/vault/internal/blocks"
	"ticketfs/vault/internal/objects"
)

// Restore makes a vault in dir, which must be empty or missing, from a backup.
// If the backup is cut or damaged, it leaves nothing behind.
func Restore(dir string, setup Setup, backup io.Reader, log logrus.FieldLogger) error {
	in, err := archive.NewReader(backup)
	if err != nil {
		return err
	}
	return build(dir, setup, log, func(v *Vault, fresh meta.Settings) error {
		r := &restoration{vault: v, server: newServerID()}
		r.storing.SetLimit(objectsAtOnce)
		if err := cmp.Or(r.readAll(in), r.closeObject(), r.storing.Wait()); err != nil {
			return err
		}
		return r.finish(fresh)
	})
}

// objectsAtOnce hides the time that a bucket takes for each small file.
const objectsAtOnce = 16

type restoration struct {
	vault *Vault
	// records wait here, so that they are committed many at a time.
	records     []archive.Frame
	recordBytes int
	settings    *meta.Settings

	object objects.Object
	length uint64
	// server names the blocks, which storing uploads and lists.
	server  meta.ServerID
	storing errgroup.Group
	failed  atomic.Bool
}

// finish stores the settings last, since they make the vault whole.
func (r *restoration) finish(fresh meta.Settings) error {
	v := r.vault
	if err := r.storeRecords(); err != nil {
		return err
	}
	if r.settings == nil {
		return archive.ErrDamaged
	}
	if v.folder != nil {
		if err := v.folder.SyncAll(); err != nil {
			return err
		}
	}
	if err := v.endIdleDrafts(); err != nil {
		return err
	}
	r.settings.InUse, r.settings.Store, r.settings.StoreID = false, fresh.Store, fresh.StoreID
	if err := v.update(func(tx *meta.Tx) error { tx.SetSettings(*r.settings); return nil }); err != nil {
		return err
	}
	return v.catalog.Sync()
}

func (r *restoration) readAll(in *archive.Reader) error {
	for {
		frame, err := in.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = r.apply(frame)
		}
		if err != nil {
			return err
		}
	}
}

func (r *restoration) apply(frame archive.Frame) error {
	size := uint64(len(frame.Data))
	switch {
	case frame.Kind == archive.Record && frame.Number <= size:
		r.records, r.recordBytes = append(r.records, frame), r.recordBytes+len(frame.Data)
		if r.recordBytes < uploadChunk {
			return nil
		}
		return r.storeRecords()
	case frame.Kind == archive.Object && size == 8 && binary.BigEndian.Uint64(frame.Data) <= maxFileSize:
		if err := r.closeObject(); err != nil {
			return err
		}
		r.object, r.length = r.newObject(ID(frame.Number)), binary.BigEndian.Uint64(frame.Data)
		return r.object.Truncate(int64(r.length))
	case frame.Kind == archive.Block && r.object != nil && size <= r.length && frame.Number <= r.length-size:
		if !r.vault.hasRoom(int64(size)) {
			return errDiskFull
		}
		return r.object.Write(frame.Data, int64(frame.Number))
	}
	return archive.ErrDamaged
}

func (r *restoration) storeRecords() error {
	records := r.records
	r.records, r.recordBytes = nil, 0
	return r.vault.update(func(tx *meta.Tx) error {
		for _, record := range records {
			settings, err := tx.Load(string(record.Data[:record.Number]), record.Data[record.Number:])
			if err != nil {
				return err
			}
			r.settings = cmp.Or(settings, r.settings)
		}
		return nil
	})
}

func (r *restoration) newObject(id ID) objects.Object {
	if r.vault.blocks != nil {
		return r.vault.blocks.Draft(id, r.server)
	}
	return r.vault.folder.File(id)
}

func (r *restoration) closeObject() error {
	object := r.object
	if r.object = nil; object == nil {
		return nil
	}
	draft, inBlocks := object.(*blocks.Draft)
	if !inBlocks {
		return object.Close()
	}
	r.storing.Go(func() error {
		uploaded, err := draft.Upload()
		if err == nil {
			err = r.vault.update(func(tx *meta.Tx) error { tx.SetBlocks(uploaded, 0); return nil })
		}
		if err != nil {
			r.failed.Store(true)
			return errors.Join(err, draft.Close())
		}
		return nil
	})
	if r.failed.Load() {
		return r.storing.Wait()
	}
	return nil
}
