package meta

import (
	"iter"
	"syscall"

	"ticketfs/meta/internal/kv"
	"ticketfs/ticketauth"
)

// ID names a node, and is its inode number. Ids are never reused.
type ID uint64

// Root is the collection "/".
const Root ID = 1

// Node is a collection, a data object, a symlink or a special file. Times are Unix nanoseconds.
type Node struct {
	ID ID `cbor:"1,keyasint"`
	// Mode holds the type and permission bits, as in stat(2).
	Mode    uint32               `cbor:"2,keyasint"`
	UID     uint32               `cbor:"3,keyasint,omitempty"`
	GID     uint32               `cbor:"4,keyasint,omitempty"`
	Device  uint32               `cbor:"5,keyasint,omitempty"`
	Creator ticketauth.Principal `cbor:"6,keyasint"`
	Born    int64                `cbor:"7,keyasint"`
	Atime   int64                `cbor:"8,keyasint"`
	Mtime   int64                `cbor:"9,keyasint"`
	Ctime   int64                `cbor:"10,keyasint"`

	// Names changes only through Link and Unlink, and ACL through SetACL.
	Names []Name         `cbor:"11,keyasint,omitempty"`
	ACL   ticketauth.ACL `cbor:"12,keyasint,omitempty"`
	// Orphan is set while the node has no name, and waits for its last descriptor to close.
	Orphan *Orphan `cbor:"13,keyasint,omitempty"`
	// These two save a look-up for the many nodes that have neither.
	HasAttributes bool `cbor:"14,keyasint,omitempty"`
	HasTickets    bool `cbor:"15,keyasint,omitempty"`

	Inherit        bool  `cbor:"16,keyasint,omitempty"`
	Children       int64 `cbor:"17,keyasint,omitempty"`
	Subcollections int64 `cbor:"18,keyasint,omitempty"`
	Leads          Leads `cbor:"19,keyasint,omitempty"`
	// IsTrash marks a collection in which no ticket reaches anything.
	IsTrash bool `cbor:"32,keyasint,omitempty"`

	Target string            `cbor:"20,keyasint,omitempty"`
	Size   int64             `cbor:"21,keyasint,omitempty"`
	Shares ticketauth.Shares `cbor:"22,keyasint,omitempty"`
	// Reserved is how far the file may grow without another charge, if that is past its size.
	Reserved int64 `cbor:"23,keyasint,omitempty"`
	// Object names the contents in the object store. An empty file need not have any there.
	Object ID `cbor:"24,keyasint,omitempty"`
	// Version grows with each change to the contents. It is a time, so it does not repeat even
	// after a power cut or a restore.
	Version int64 `cbor:"25,keyasint,omitempty"`
	// Sparse says that the size tells nothing about the space taken.
	Sparse bool `cbor:"26,keyasint,omitempty"`
	// Unsettled is set from before a change to the contents until they are synced and summed.
	Unsettled bool   `cbor:"27,keyasint,omitempty"`
	SHA256    []byte `cbor:"28,keyasint,omitempty"`

	// The rest is for contents that are kept in blocks. Draft is set while the file is open for writing.
	Draft *Draft `cbor:"29,keyasint,omitempty"`
	// Turn grows whenever the file passes to a new writer, or a writer's changes are lost.
	Turn uint64 `cbor:"30,keyasint,omitempty"`
	// Writer is the server that last stored the contents, and so has them at hand to sum.
	Writer ServerID `cbor:"31,keyasint,omitempty"`
}

// Name is one place where a node is listed.
type Name struct {
	_      struct{} `cbor:",toarray"`
	Parent ID
	Name   string
	// Payer is the ticket that was charged for the name.
	Payer TicketID
}

// Orphan is what a node without a name remembers.
type Orphan struct {
	// Ancestors are the collections that it was beneath, so that open files stay in reach.
	Ancestors []ID `cbor:"1,keyasint,omitempty"`
	// Payer is the ticket that was charged for its last name, and Remover the one that removed it.
	Payer   TicketID `cbor:"2,keyasint,omitempty"`
	Remover TicketID `cbor:"3,keyasint,omitempty"`
	// Linkable is set for an O_TMPFILE, which never had a name and may still get one.
	Linkable bool `cbor:"4,keyasint,omitempty"`
	// Keepers are the servers that may have it open.
	Keepers []ServerID `cbor:"5,keyasint,omitempty"`
}

// Type returns the type bits of the mode, such as syscall.S_IFDIR.
func (n *Node) Type() uint32 { return n.Mode & syscall.S_IFMT }

// IsCollection reports whether n can have children.
func (n *Node) IsCollection() bool { return n.Type() == syscall.S_IFDIR }

// IsDataObject reports whether n is a regular file.
func (n *Node) IsDataObject() bool { return n.Type() == syscall.S_IFREG }

// Parent returns the collection that holds n's first name, or zero.
func (n *Node) Parent() ID {
	if len(n.Names) == 0 {
		return 0
	}
	return n.Names[0].Parent
}

// Node returns nil if there is no such node.
func (tx *Tx) Node(id ID) *Node { return tx.nodes.get(tx, uint64(id)) }

// ExpectNodes says that nodes are about to be read, so that a distant catalog can fetch them together.
func (tx *Tx) ExpectNodes(ids []ID) {
	if _, distant := tx.reader.(kv.Distant); !distant {
		return
	}
	var keys []string
	for _, id := range ids {
		if tx.nodes.cache == nil || !tx.nodes.cache.Contains(uint64(id)) {
			keys = append(keys, key(nodeKeys, id))
		}
	}
	tx.expect(keys)
}

// EditNode returns an existing node for changing.
func (tx *Tx) EditNode(id ID) *Node { return tx.nodes.edit(tx, uint64(id)) }

// ChosenIDs is the first of the ids that are never given out, so that a caller may derive one.
const ChosenIDs ID = 1 << 62

// AddNode gives n an id unless it has a chosen one, and returns it for changing.
func (tx *Tx) AddNode(n Node) *Node {
	if n.ID < ChosenIDs {
		n.ID = ID(tx.advance(nodeKeys, 1))
	}
	return tx.nodes.add(uint64(n.ID), &n)
}

// DeleteNode deletes a node that has no name. Its contents become garbage.
func (tx *Tx) DeleteNode(id ID) { tx.nodes.remove(tx, uint64(id)) }

// Nodes yields every node. It is for snapshots.
func (tx *Tx) Nodes() iter.Seq[*Node] { return tx.nodes.all(tx) }

// LastID returns the highest node id given out so far.
func (tx *Tx) LastID() ID { return ID(tx.getNumber(counterKeys + nodeKeys)) }

// SkipIDs passes over ids that a lost stretch of the journal may have given out.
func (tx *Tx) SkipIDs(count uint64) {
	tx.advance(nodeKeys, count)
}

// Orphans lists up to limit nodes that have no name, from the first above after.
func (tx *Tx) Orphans(after ID, limit int) []ID { return marked(tx, orphanKeys, after, limit) }

// Unsettled lists up to limit unsettled nodes, from the first above after.
func (tx *Tx) Unsettled(after ID, limit int) []ID { return marked(tx, unsettledKeys, after, limit) }

// Garbage lists up to limit objects that no node has any longer, from the first above after.
func (tx *Tx) Garbage(after ID, limit int) []ID { return marked(tx, garbageKeys, after, limit) }

// ForgetGarbage takes an object off that list.
func (tx *Tx) ForgetGarbage(object ID) { tx.writer.Delete(key(garbageKeys, object)) }

func (tx *Tx) indexNode(before, after *Node) {
	id := max(before.ID, after.ID)
	tx.mark(key(orphanKeys, id), before.Orphan != nil, after.Orphan != nil)
	tx.mark(key(unsettledKeys, id), before.Unsettled, after.Unsettled)
	tx.mark(key(draftKeys, id), before.Draft != nil, after.Draft != nil)
	if before.HasAttributes && !after.HasAttributes {
		tx.storeAttributes(id, nil)
	}
	if before.Object != 0 && before.Object != after.Object && !tx.handedOn(before.Object) {
		tx.writer.Set(key(garbageKeys, before.Object), nil)
	}
}

// handedOn reports whether this transaction gave the object to another node.
func (tx *Tx) handedOn(object ID) bool {
	for _, e := range tx.nodes.edits {
		if e.after != nil && e.after.Object == object {
			return true
		}
	}
	return false
}
