package vault

import (
	"bytes"
	"fmt"

	"ticketfs/meta"
)

func (in *inspection) checkContents(c *call, n *meta.Node) error {
	if !n.IsDataObject() || n.Orphan != nil {
		return nil
	}
	in.report.Bytes += n.Size
	isWhole := in.hasItsLength
	if in.inventory != nil {
		isWhole = in.hasItsBlocks
	}
	if whole, err := isWhole(c, n); err != nil || !whole || !in.verify {
		return err
	}
	return in.checkSum(c, n)
}

// hasItsLength blames a file only after looking again while nobody can change it.
func (in *inspection) hasItsLength(c *call, seen *meta.Node) (bool, error) {
	if length, _, err := in.vault.folder.Measure(seen.Object); err != nil || length == seen.Size {
		return true, err
	}
	return false, in.vault.withContent(seen.ID, func(n *meta.Node) error {
		length, _, err := in.vault.folder.Measure(n.Object)
		if err == nil && n.Version == seen.Version && length != n.Size {
			text := fmt.Sprintf("it should have %d bytes, and the disk has %d", n.Size, length)
			in.found(c, n.ID, text, func() error { return in.vault.withContent(n.ID, in.vault.reconcile) })
		}
		return err
	})
}

// hasItsBlocks offers no repair, since cutting the file would lose the good blocks after a bad one.
func (in *inspection) hasItsBlocks(c *call, n *meta.Node) (bool, error) {
	missing, err := in.inventory.Missing(in.vault.closing, c.Tx, n.Object)
	if missing > 0 {
		in.found(c, n.ID, fmt.Sprintf("the store lacks blocks with %d of its bytes: put it back from a backup", missing), nil)
	}
	return missing == 0, err
}

func (in *inspection) checkSum(c *call, seen *meta.Node) error {
	if seen.SHA256 == nil {
		in.report.WithoutSum++
		return nil
	}
	in.report.Verified++
	text := "its contents do not match their SHA-256 sum: put it back from a backup"
	switch sum, err := in.vault.sum(in.vault.closing, seen); {
	case KindOf(storageError(err)) == Unavailable:
		return err
	case err != nil:
		text = fmt.Sprint("it cannot be read: ", err)
	case bytes.Equal(sum, seen.SHA256):
		return nil
	}
	in.vault.catalog.Refresh()
	return in.vault.withContent(seen.ID, func(n *meta.Node) error {
		if n.Version == seen.Version {
			in.found(c, n.ID, text, nil)
		}
		return nil
	})
}

func (in *inspection) checkStrayFiles() error {
	if in.vault.folder == nil {
		return nil
	}
	<-in.vault.swept // What recovery is about to remove is no problem.
	return in.vault.eachStray(func(object ID) error {
		text := fmt.Sprintf("the object %x belongs to no file", uint64(object))
		in.findings = append(in.findings, finding{Problem{Text: text}, func() error { return in.vault.folder.Remove(object) }})
		return nil
	})
}

func (in *inspection) checkStrayBlocks(c *call) error {
	if in.inventory == nil {
		return nil
	}
	strays, err := in.inventory.Strays(in.vault.closing, c.Tx)
	if len(strays) > 0 {
		text := fmt.Sprintf("blocks in the store that belong to no file: %d", len(strays))
		in.found(c, 0, text, func() error { return in.vault.blocks.RetireUnlisted(strays) })
	}
	return err
}
