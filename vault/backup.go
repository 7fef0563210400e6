package vault

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"ticketfs/meta"
	"ticketfs/vault/internal/archive"
	"ticketfs/vault/internal/objects"
)

// Backup writes the whole vault as it is at one instant, for an admin. Writers go on meanwhile.
func (v *View) Backup(out io.Writer) error {
	err := v.read(act{verb: "backup", logged: always}, func(c *call) error { return c.requireAdmin() })
	if err != nil {
		return err
	}
	vault := v.vault
	vault.report("write the audit", vault.flushAudit())

	// The catalog and the contents must be caught at the same instant, with no change half made.
	vault.contents.changing.Lock()
	vault.collecting.Lock()
	resume := sync.OnceFunc(func() {
		vault.collecting.Unlock()
		vault.contents.changing.Unlock()
	})
	defer resume()
	defer vault.wakeCollector()
	return vault.catalog.Snapshot(func(tx *meta.Tx) (err error) {
		frozen, err := vault.objects.Freeze(tx.LastID())
		resume()
		if errors.Is(err, objects.ErrFrozen) {
			return Busy.Errorf("another backup is under way: wait for it")
		} else if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, frozen.Close()) }()
		return writeBackup(archive.NewWriter(out), tx, frozen, func() error {
			return v.read(act{verb: "backup"}, func(c *call) error { return c.requireAdmin() })
		})
	})
}

// writeBackup calls allowed as it goes, so that a backup stops when its caller's access does.
func writeBackup(out *archive.Writer, tx *meta.Tx, frozen *objects.Frozen, allowed func() error) error {
	write := func(frame archive.Frame) error {
		if err := allowed(); err != nil {
			return err
		}
		return out.Write(frame)
	}
	for key, value := range tx.Dump() {
		if err := write(archive.Frame{Kind: archive.Record, Number: uint64(len(key)), Data: append([]byte(key), value...)}); err != nil {
			return err
		}
	}
	for n := range tx.Nodes() {
		if !n.IsDataObject() || n.Size == 0 || n.Orphan != nil {
			continue
		}
		err := write(archive.Frame{Kind: archive.Object, Number: uint64(n.Object), Data: binary.BigEndian.AppendUint64(nil, uint64(n.Size))})
		if err == nil {
			writeBlock := func(offset int64, data []byte) error {
				return write(archive.Frame{Kind: archive.Block, Number: uint64(offset), Data: data})
			}
			if n.Sparse {
				writeBlock = withoutZeros(writeBlock)
			}
			err = frozen.Read(n.Object, n.Size, writeBlock)
		}
		if err != nil {
			return fmt.Errorf("back up %q: %w", clip(adminCall(tx).pathOf(n, anyName)), err)
		}
	}
	if err := tx.Err(); err != nil {
		return err // A scan that failed just ends, and must not pass for a whole backup.
	}
	return out.Close()
}

// withoutZeros passes on only the runs of pages that hold something. Blocks are far larger than the
// smallest hole, so a restored file would otherwise take many times the space that it did.
func withoutZeros(write func(offset int64, data []byte) error) func(int64, []byte) error {
	const page = 4096
	zeros := make([]byte, page)
	return func(offset int64, data []byte) error {
		for from := 0; from < len(data); from += page {
			to := from
			for to < len(data) && !bytes.HasPrefix(zeros, data[to:min(to+page, len(data))]) {
				to = min(to+page, len(data))
			}
			if to > from {
				if err := write(offset+int64(from), data[from:to]); err != nil {
					return err
				}
			}
			from = to
		}
		return nil
	}
}
