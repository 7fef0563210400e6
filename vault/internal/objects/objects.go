// Package objects is the seam between the vault and whatever holds the contents of its data objects,
// and the usual such store: a folder of plain files named by number. No name that a user chose ever
// reaches a store.
package objects

import "ticketfs/meta"

// Store holds objects.
type Store interface {
	// Reader returns a way to an object as it is stored, which the caller must close.
	Reader(id meta.ID) Reader
	// Sync makes stored objects survive a power cut.
	Sync(ids ...meta.ID) error
	// Remove deletes those of the objects that exist.
	Remove(ids ...meta.ID) error
	// Disk describes the local filesystem that changes are written to.
	Disk() (Disk, error)
	Close() error
}

// Reader reads one object. It is safe for concurrent use.
type Reader interface {
	// ReadFull fills buffer from offset, which the catalog must say is within the object.
	ReadFull(buffer []byte, offset int64) error
	// Next returns where the first hole, or else the first data, lies from offset on, or end if there is
	// none before it.
	Next(hole bool, offset, end int64) (int64, error)
	Close() error
}

// Object is a Reader that can be changed, by one caller at a time and while nobody reads.
type Object interface {
	Reader
	// Write stores all of data at offset.
	Write(data []byte, offset int64) error
	// Truncate sets the object's length.
	Truncate(length int64) error
	// Trim cuts off whatever lies past length, and never makes the object longer.
	Trim(length int64) error
	// Allocate takes space for a range, and leaves the length as it is.
	Allocate(offset, length int64) error
	// Punch turns a range into a hole.
	Punch(offset, length int64) error
}
