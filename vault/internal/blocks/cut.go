package blocks

import "ticketfs/meta"

// Truncate implements objects.Object. Whatever no block covers is a hole, so growing takes nothing.
func (d *Draft) Truncate(length int64) error { return d.Trim(length) }

// Allocate implements objects.Object. A bucket has no space to reserve.
func (d *Draft) Allocate(_, _ int64) error { return nil }

// Trim implements objects.Object.
func (d *Draft) Trim(length int64) error {
	var cut []*change
	d.mu.RLock()
	for index, c := range d.changes {
		if (index+1)*meta.BlockSize > length {
			cut = append(cut, c)
		}
	}
	d.mu.RUnlock()
	for _, c := range cut {
		c.await()
		switch left := length - c.Index*meta.BlockSize; {
		case left <= 0:
			d.replace(c.Index, nil)
		case left < c.Length:
			if c.Length = left; c.file != nil {
				if err := c.file.Truncate(left); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// Punch implements objects.Object. It visits only the blocks that exist, since the range may be huge.
func (d *Draft) Punch(offset, length int64) error {
	end := offset + length
	var blocks []meta.Block
	changed := d.changed()
	err := d.stored.view(func(tx *meta.Tx) error {
		for block := range merged(tx.Blocks(d.stored.object, offset/meta.BlockSize), changed) {
			if block.Index*meta.BlockSize >= end {
				break
			}
			blocks = append(blocks, block)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, block := range blocks {
		start := block.Index * meta.BlockSize
		switch from, to := max(0, offset-start), min(block.Length, end-start); {
		case from >= to:
		case to-from < block.Length:
			err = d.writeBlock(block.Index, make([]byte, to-from), from)
		default:
			if _, err = d.atRest(block.Index); err == nil {
				d.replace(block.Index, &change{Block: meta.Block{Object: block.Object, Index: block.Index}})
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}
