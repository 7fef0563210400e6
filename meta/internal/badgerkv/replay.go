package badgerkv

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

const (
	// salvageFile is made by whoever has been told of a damaged journal, and wants what is left of it.
	salvageFile = "salvage"
	// The two files hold fewer records than can be numbered in this many of a number's bytes.
	runBytes = 3
	// noRun is the position of a store that is new, or was closed whole. It spares a start reading the journal.
	noRun = 0
)

// replay gives Badger the commits that only the journal has.
//
// A power cut can lose any record that was not synced, and then those after it must go too. But if a
// later record says that a missing one was synced, the disk is damaged, and going on in silence
// could lose fsynced files, or bring back a revoked ticket.
func (s *Store) replay(dir string) error {
	last, err := s.base.position()
	if err != nil {
		return err
	}
	var records []record
	if last != noRun {
		if records, err = s.journal.recordsAfter(last); err != nil {
			return err
		}
	}
	salvage, recovered := filepath.Join(dir, salvageFile), &layer{}
	for _, r := range records {
		if r.number != last+1 {
			if !records[len(records)-1].vouchesFor(last + 1) {
				break
			}
			if _, err := os.Stat(salvage); err != nil {
				return fmt.Errorf("the disk has damaged changes that were safely stored: restore a backup, or go on without them by making the empty file %s", salvage)
			}
			s.log.Warnf("the journal has lost changes, %d here: run `ticketfs fsck --repair`, and check the tickets, users and ACLs", r.number-last-1)
		}
		if err := r.applyTo(recovered); err != nil {
			return err
		}
		last = r.number
	}
	if err := s.journal.sync(); err != nil {
		return err
	}
	recovered.position = s.journal.restart()
	if err := s.base.store(recovered); err != nil {
		return err
	}
	if err := os.Remove(salvage); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

// recordsAfter returns, in order, every whole record of the same run that follows a number.
func (j *journal) recordsAfter(last uint64) (records []record, err error) {
	for i := range j.files {
		data, err := os.ReadFile(j.files[i].Name())
		if err != nil {
			return nil, err
		}
		// Damage hides where the next record starts, so they are found by the first bytes of their numbers.
		for _, near := range []uint64{last, last + 1<<(8*runBytes)} {
			for _, r := range recordsNumbered(data, binary.BigEndian.AppendUint64(nil, near)[:8-runBytes]) {
				if r.number > last {
					records = append(records, r)
					// A killed process leaves records unsynced, and they are about to go to Badger.
					j.files[i].dirty.Store(true)
				}
			}
		}
	}
	slices.SortFunc(records, func(a, b record) int { return cmp.Compare(a.number, b.number) })
	return records, nil
}

func recordsNumbered(data, prefix []byte) (records []record) {
	for len(data) >= headerSize {
		at := bytes.Index(data[numberAt:], prefix)
		if at < 0 {
			break
		}
		r, whole := recordAt(data[at:])
		if data = data[at+1:]; whole {
			records, data = append(records, r), data[headerSize-1+len(r.body):]
		}
	}
	return records
}
