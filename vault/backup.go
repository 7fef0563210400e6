package vault

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"

	"ticketfs/meta"
	"ticketfs/vault/internal/archive"
)

// Backup writes the whole vault as it is at one instant, for an admin. Writers go on meanwhile.
func (v *View) Backup(out io.Writer) error {
	err := v.read(act{verb: "backup", logged: always}, func(c *call) error { return c.requireAdmin() })
	if err != nil {
		return err
	}
	v.vault.report("write the audit", v.vault.flushAudit())
	still := v.vault.stillFolder
	if v.vault.blocks != nil {
		still = v.vault.stillBlocks
	}
	return storageError(still(func(tx *meta.Tx, contents stillContents) error {
		return writeBackup(archive.NewWriter(out), tx, contents, func() error {
			return v.read(act{verb: "backup"}, func(c *call) error { return c.requireAdmin() })
		})
	}))
}

// writeBackup calls allowed as it goes, so that a backup stops when its caller's access does.
func writeBackup(out *archive.Writer, tx *meta.Tx, contents stillContents, allowed func() error) error {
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
		if n = n.AsStored(); !n.IsDataObject() || n.Size == 0 || n.Orphan != nil {
			continue
		}
		if err := writeContents(write, n, contents); err != nil {
			return fmt.Errorf("back up %q: %w", clip(adminCall(tx).pathOf(n, anyName)), err)
		}
	}
	if err := tx.Err(); err != nil {
		return err // A scan that failed just ends, and must not pass for a whole backup.
	}
	return out.Close()
}

var errDamaged = Failed.Errorf("the file is damaged, and `ticketfs fsck --verify` lists all such: replace or remove it, then back up again")

// writeContents checks them against their sum, so that a damaged file never replaces its last good copy.
func writeContents(write func(archive.Frame) error, n *meta.Node, contents stillContents) error {
	err := write(archive.Frame{Kind: archive.Object, Number: uint64(n.Object), Data: binary.BigEndian.AppendUint64(nil, uint64(n.Size))})
	if err != nil {
		return err
	}
	writeBlock := func(offset int64, data []byte) error {
		return write(archive.Frame{Kind: archive.Block, Number: uint64(offset), Data: data})
	}
	if n.Sparse {
		writeBlock = withoutZeros(writeBlock)
	}
	sum := sumWithHoles{Hash: sha256.New()}
	err = contents(n.Object, n.Size, func(offset int64, data []byte) error {
		if n.SHA256 != nil {
			sum.add(offset, data)
		}
		return writeBlock(offset, data)
	})
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, fs.ErrNotExist) {
		return errDamaged
	}
	if err != nil || n.SHA256 == nil {
		return err
	}
	if sum.add(n.Size, nil); !bytes.Equal(sum.Sum(nil), n.SHA256) {
		return errDamaged
	}
	return nil
}

// sumWithHoles takes a file's parts in order, and zeros for what lies between them.
type sumWithHoles struct {
	hash.Hash
	length int64
}

const page = 4096

func (s *sumWithHoles) add(offset int64, data []byte) {
	for ; s.length < offset; s.length += page {
		s.Write(zeros[:min(page, offset-s.length)])
	}
	s.Write(data)
	s.length = offset + int64(len(data))
}

// withoutZeros passes on only the runs of pages that hold something. Blocks are far larger than the
// smallest hole, so a restored file would otherwise take many times the space that it did.
func withoutZeros(write func(offset int64, data []byte) error) func(int64, []byte) error {
	return func(offset int64, data []byte) error {
		for from := 0; from < len(data); from += page {
			to := from
			for to < len(data) && !bytes.HasPrefix(zeros[:], data[to:min(to+page, len(data))]) {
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
