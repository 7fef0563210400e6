package vault

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/sirupsen/logrus"

	"ticketfs/meta"
	"ticketfs/vault/internal/archive"
	"ticketfs/vault/internal/objects"
)

// Restore makes a vault in dir, which must be empty or missing, from a backup.
// If the backup is cut or damaged, it leaves nothing behind.
func Restore(dir string, backup io.Reader, log logrus.FieldLogger) error {
	in, err := archive.NewReader(backup)
	if err != nil {
		return err
	}
	return build(dir, log, func(v *Vault) error {
		r := restoration{vault: v}
		if err := errors.Join(r.readAll(in), r.closeObject()); err != nil {
			return err
		}
		if err := errors.Join(r.storeRecords(), v.objects.SyncAll()); err != nil {
			return err
		}
		return v.setInUse(false)
	})
}

type restoration struct {
	vault *Vault
	// records wait here, so that they are committed many at a time.
	records     []archive.Frame
	recordBytes int
	object      *objects.Object
	length      uint64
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
		r.object, r.length = r.vault.objects.Object(ID(frame.Number)), binary.BigEndian.Uint64(frame.Data)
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
			if err := tx.Load(string(record.Data[:record.Number]), record.Data[record.Number:]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (r *restoration) closeObject() error {
	if r.object == nil {
		return nil
	}
	return r.object.Close()
}
