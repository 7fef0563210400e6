package meta

// ServerID names one run of one server. It is random, so it does not repeat even after a power cut.
type ServerID uint64

// Server is a run of a server that stores blocks. Its record stays until all that it left undone
// has been put right.
type Server struct {
	ID ServerID `cbor:"1,keyasint"`
	// Folder names the server's vault folder, which all its runs share.
	Folder string `cbor:"2,keyasint"`
	// Beats grows while the server is alive.
	Beats uint64 `cbor:"3,keyasint,omitempty"`
	// Ended is set once the server has stopped or been given up. It can then begin no draft.
	Ended bool `cbor:"4,keyasint,omitempty"`
	// BackingUp keeps every server from deleting blocks.
	BackingUp bool `cbor:"5,keyasint,omitempty"`
}

// Server returns a copy of a server's record, or nil.
func (tx *Tx) Server(id ServerID) *Server {
	return decode[Server](tx, key(serverKeys, id), tx.get(key(serverKeys, id)))
}

// IsLive reports whether a server is on record, and has not ended.
func (tx *Tx) IsLive(id ServerID) bool {
	server := tx.Server(id)
	return server != nil && !server.Ended
}

// SetServer adds or replaces a server's record.
func (tx *Tx) SetServer(server *Server) { encode(tx, key(serverKeys, server.ID), server) }

// ForgetServer deletes a server's record.
func (tx *Tx) ForgetServer(id ServerID) { tx.writer.Delete(key(serverKeys, id)) }

// Servers returns copies of the servers' records, in order of id.
func (tx *Tx) Servers() (servers []*Server) {
	tx.scan(serverKeys, "", func(key string, value []byte) bool {
		server := decode[Server](tx, key, value)
		if server != nil {
			servers = append(servers, server)
		}
		return server != nil
	})
	return servers
}

// Draft says which server is writing a data object whose contents are in blocks. That server alone
// has the changes until it stores them. The rest is what all others see meanwhile.
type Draft struct {
	Server  ServerID `cbor:"1,keyasint"`
	Size    int64    `cbor:"2,keyasint,omitempty"`
	Version int64    `cbor:"3,keyasint"`
	Mtime   int64    `cbor:"4,keyasint"`
}

// HasUnstored reports whether n has changes that only its writer's server has.
func (n *Node) HasUnstored() bool { return n.Draft != nil && n.Draft.Version != n.Version }

// AsStored returns n without those changes.
func (n *Node) AsStored() *Node {
	if !n.HasUnstored() {
		return n
	}
	stored := *n
	stored.Size, stored.Version, stored.Mtime = n.Draft.Size, n.Draft.Version, n.Draft.Mtime
	return &stored
}

// Drafts lists up to limit nodes that have a Draft, from the first above after.
func (tx *Tx) Drafts(after ID, limit int) []ID { return marked(tx, draftKeys, after, limit) }
