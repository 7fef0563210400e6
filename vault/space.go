package vault

import "ticketfs/meta"

// These stand in for what a filesystem does not count, and for the room in a bucket.
const (
	assumedFiles = 1 << 32
	assumedBytes = 1 << 50
)

// Space implements Tree.
func (v *View) Space() (Space, error) {
	space, err := v.vault.diskSpace()
	if err != nil {
		return Space{}, err
	}
	if v.vault.blocks != nil {
		space = Space{Bytes: assumedBytes, FreeBytes: assumedBytes, Files: assumedFiles, FreeFiles: assumedFiles}
	}
	err = v.read(act{verb: "stat"}, func(c *call) error {
		if c.ticket == nil {
			return nil
		}
		limits, left := c.termsOf(c.ticket).Limits, c.left(c.ticket.ID)
		if limits.Bytes > 0 {
			space.Bytes, space.FreeBytes = limits.Bytes, min(space.FreeBytes, left.Bytes)
		}
		if limits.Files > 0 {
			space.Files, space.FreeFiles = limits.Files, left.Files
		}
		return nil
	})
	if err != nil {
		return Space{}, err
	}
	return space, nil
}

// diskSpace counts as free only what the catalog can spare.
func (v *Vault) diskSpace() (Space, error) {
	const catalogFiles = 64
	disk, err := v.objects.Disk()
	if disk.Files == 0 {
		disk.Files, disk.FreeFiles = assumedFiles, assumedFiles
	}
	disk.FreeBytes = max(0, disk.FreeBytes-v.catalog.Headroom())
	disk.FreeFiles = max(0, disk.FreeFiles-catalogFiles)
	return Space(disk), err
}

// requireRoom refuses to store more once the disk is nearly full, because Badger would crash on one
// that is quite full. Deleting and revoking do not ask.
func (v *Vault) requireRoom(bytes int64) error {
	if v.hasRoom(bytes) {
		return nil
	}
	if v.blocks != nil {
		v.blocks.DropCache()
	}
	// Files just deleted may still be waiting for the collector.
	if v.collectGarbage() == nil && v.hasRoom(bytes) {
		return nil
	}
	return errDiskFull
}

func (v *Vault) hasRoom(bytes int64) bool {
	space, err := v.diskSpace()
	return err == nil && space.FreeBytes > bytes && space.FreeFiles > 0
}

// isAllocated reports whether a file has disk space for all its bytes up to an end, as fallocate gives it.
func (v *Vault) isAllocated(n *meta.Node, end int64) bool {
	if v.blocks != nil || end > extentOf(n).paid() {
		return false
	}
	_, allocated, err := v.folder.Measure(n.Object)
	return err == nil && allocated >= extentOf(n).paid()
}

// allocated returns the space that a sparse file takes.
func (v *Vault) allocated(tx *meta.Tx, n *meta.Node) (int64, error) {
	switch {
	case v.blocks == nil:
		_, allocated, err := v.folder.Measure(n.Object)
		return allocated, err
	case n.HasUnstored():
		return n.Size, nil // Too little would have programs take data for holes.
	}
	return tx.BlockBytes(n.Object), nil
}
