package vault

import (
	"io"
	"syscall"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// ID names an item for as long as it exists, and is never given to another.
type ID = meta.ID

// Tree is the part of a View that a filesystem needs.
//
// Every call checks the caller's access anew, and trusts no id: an item that the caller may not see
// is NotFound. A call that fails has changed nothing. Calls take no context, because a change that
// has begun is never abandoned. All methods are safe for concurrent use.
type Tree interface {
	Stat(id ID) (Attr, error)
	Lookup(parent ID, name string) (Attr, error)
	// List returns entries in the byte order of their names, from the first above after.
	// It returns fewer than limit only at the end.
	List(id ID, after string, limit int) ([]Entry, error)
	SetAttr(id ID, change AttrChange) (Attr, error)

	// Make makes an item without opening it.
	Make(parent ID, name string, spec Spec) (Attr, error)
	// Create makes a data object and opens it for writing, which spends a use.
	// With an empty name it has no name until Link gives it one.
	Create(parent ID, name string, spec Spec) (File, Attr, error)
	// Open opens a data object, which spends a use.
	Open(id ID, write bool) (File, error)
	Link(id, parent ID, name string) (Attr, error)
	// Remove removes one name: that of an empty collection, or that of anything else.
	Remove(parent ID, name string, collection bool) error
	Rename(from, to Place, mode RenameMode) error

	Attributes(id ID) ([]Attribute, error)
	SetAttribute(id ID, attribute Attribute, mode SetMode) error
	RemoveAttribute(id ID, name string) error

	// Space returns the room that the caller has: a ticket's limits, or else the disk's.
	Space() (Space, error)
	// Sync makes all changes to names and attributes so far survive a power cut.
	Sync() error

	// Watch reports what others change, so that a cache can drop it. apply runs in one goroutine
	// that holds no locks. It is not called again once stop has returned.
	Watch(apply func([]Change)) (stop func())
}

// File is an open data object. Each read and write checks the caller's access anew.
type File interface {
	io.ReaderAt
	// Write stores all of data or, if a limit forbids that, none. It returns where the data went,
	// which is offset unless how has Append. Then it may be -1, for unknown.
	Write(data []byte, offset int64, how WriteFlags) (at int64, err error)
	Allocate(offset, length int64, mode AllocateMode) error
	// Next returns where the first hole, or else the first data, lies from offset on.
	// The end counts as a hole. It returns io.EOF if there is no such place.
	Next(hole bool, offset int64) (int64, error)
	// Flush is close(2): the writes so far survive the daemon's death, and the next open sees them.
	Flush() error
	// NeedsFlush reports whether, as things stand, Flush could have anything to do.
	NeedsFlush() bool
	// Sync makes the file survive a power cut.
	Sync() error
	Close() error
}

// Attr describes an item as one caller sees it.
type Attr struct {
	ID ID
	// Parent is set for a collection whose parent the caller may see.
	Parent ID
	// Mode holds the type and permission bits, as in stat(2).
	Mode                    uint32
	Links, UID, GID, Device uint32
	// Allocated is the disk space taken, which is less than Size if there are holes.
	Size, Allocated           int64
	Born, Atime, Mtime, Ctime time.Time
	// Version differs whenever the contents do.
	Version int64
	// Target is a symlink's text.
	Target        string
	HasAttributes bool
	// Right is None for a collection that only leads to something that the caller may read.
	Right ticketauth.Right
}

// IsCollection reports whether the item can have entries.
func (a Attr) IsCollection() bool { return a.Mode&syscall.S_IFMT == syscall.S_IFDIR }

// IsDataObject reports whether the item is a regular file.
func (a Attr) IsDataObject() bool { return a.Mode&syscall.S_IFMT == syscall.S_IFREG }

// IsSymlink reports whether the item is a symbolic link.
func (a Attr) IsSymlink() bool { return a.Mode&syscall.S_IFMT == syscall.S_IFLNK }

// Entry is a name in a collection.
type Entry struct {
	Name string
	Attr
}

// Place is where a name is, or would be.
type Place struct {
	Parent ID
	Name   string
}

// Spec describes a new item.
type Spec struct {
	// Mode holds the type and permission bits, as in mknod(2).
	Mode, UID, GID, Device uint32
	Target                 string
	// Mtime is the present if zero.
	Mtime time.Time
}

// AttrChange holds the attributes to set. Nil ones stay as they are.
type AttrChange struct {
	Mode, UID, GID *uint32
	Size           *int64
	Atime, Mtime   *time.Time
	// DropPrivileges clears the setuid and setgid bits, as a change by an unprivileged user must.
	DropPrivileges bool
}

// WriteFlags change what a write does.
type WriteFlags uint8

// The flags of a write.
const (
	// Append writes at the end, wherever other writers have left it.
	Append WriteFlags = 1 << iota
	// DropPrivileges clears the setuid and setgid bits.
	DropPrivileges
)

// AllocateMode says what Allocate does with its range.
type AllocateMode uint8

// The modes of Allocate.
const (
	// Extend takes disk space, and lengthens the file to cover the range.
	Extend AllocateMode = iota
	// Reserve takes disk space, and leaves the size alone.
	Reserve
	// Punch makes a hole, and leaves the size alone.
	Punch
)

// RenameMode says what Rename does when the new name is taken.
type RenameMode uint8

// The modes of Rename.
const (
	Replace RenameMode = iota
	NoReplace
	Exchange
)

// Attribute is a named value on an item.
type Attribute struct {
	Name  string
	Value []byte
}

// SetMode says whether SetAttribute needs the attribute to exist.
type SetMode uint8

// The modes of SetAttribute.
const (
	SetAlways SetMode = iota
	SetIfAbsent
	SetIfPresent
)

// Space is a total and what is left of it.
type Space struct{ Bytes, FreeBytes, Files, FreeFiles int64 }

// Change says that something a cache may hold is out of date.
type Change struct {
	Kind ChangeKind
	ID   ID
	// Name is set for an EntryChanged, whose ID is the collection's.
	Name string
}

// ChangeKind says what is out of date.
type ChangeKind uint8

// The kinds of change.
const (
	// AllChanged says that access was lost or gained, or that changes were missed.
	AllChanged ChangeKind = iota
	AttrChanged
	// ContentChanged includes the attributes.
	ContentChanged
	EntryChanged
)
