package wire

import (
	"math"
	"time"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// Each enum of the schema has the numbers of its counterpart in package vault.

// EncodeAttr converts attributes for the wire.
func EncodeAttr(a vault.Attr) *Attr {
	return &Attr{
		Id: uint64(a.ID), Parent: uint64(a.Parent), Mode: a.Mode, Links: a.Links, Uid: a.UID, Gid: a.GID, Device: a.Device,
		Size: a.Size, Allocated: a.Allocated, Atime: a.Atime.UnixNano(), Mtime: a.Mtime.UnixNano(), Ctime: a.Ctime.UnixNano(),
		Born: a.Born.UnixNano(), Version: a.Version, Target: []byte(a.Target), Right: Right(a.Right), HasAttributes: a.HasAttributes,
	}
}

// Decode is the reverse of EncodeAttr.
func (a *Attr) Decode() vault.Attr {
	if a == nil {
		return vault.Attr{}
	}
	return vault.Attr{
		ID: vault.ID(a.Id), Parent: vault.ID(a.Parent), Mode: a.Mode, Links: a.Links, UID: a.Uid, GID: a.Gid, Device: a.Device,
		Size: a.Size, Allocated: a.Allocated, Atime: time.Unix(0, a.Atime), Mtime: time.Unix(0, a.Mtime), Ctime: time.Unix(0, a.Ctime),
		Born: time.Unix(0, a.Born), Version: a.Version, Target: string(a.Target), Right: ticketauth.Right(a.Right), HasAttributes: a.HasAttributes,
	}
}

// EncodeListing converts a collection's entries for the wire.
func EncodeListing(id vault.ID, entries []vault.Entry) *Listing {
	listing := &Listing{Id: uint64(id), Entries: make([]*Entry, len(entries))}
	for i, entry := range entries {
		listing.Entries[i] = &Entry{Name: []byte(entry.Name), Attr: EncodeAttr(entry.Attr)}
	}
	return listing
}

// Decode refuses a name that could lead out of its collection, since a server is not always honest.
func (l *Listing) Decode() ([]vault.Entry, error) {
	entries := make([]vault.Entry, len(l.Entries))
	for i, entry := range l.Entries {
		entries[i] = vault.Entry{Name: string(entry.Name), Attr: entry.Attr.Decode()}
		if err := vault.CheckName(entries[i].Name); err != nil {
			return nil, vault.Failed.Errorf("the server sent a bad listing: %v", err)
		}
	}
	return entries, nil
}

// EncodePlace converts a place for the wire.
func EncodePlace(at vault.Place) *Place {
	return &Place{Parent: uint64(at.Parent), Name: []byte(at.Name)}
}

// Decode is the reverse of EncodePlace.
func (p *Place) Decode() vault.Place {
	return vault.Place{Parent: vault.ID(p.GetParent()), Name: string(p.GetName())}
}

// EncodeMake converts a new item for the wire.
func EncodeMake(at vault.Place, spec vault.Spec) *MakeRequest {
	request := &MakeRequest{At: EncodePlace(at), Mode: spec.Mode, Uid: spec.UID, Gid: spec.GID, Device: spec.Device, Target: []byte(spec.Target)}
	if !spec.Mtime.IsZero() {
		request.Mtime = encodeTime(&spec.Mtime)
	}
	return request
}

// Decode is the reverse of EncodeMake.
func (m *MakeRequest) Decode() (vault.Place, vault.Spec) {
	spec := vault.Spec{Mode: m.GetMode(), UID: m.GetUid(), GID: m.GetGid(), Device: m.GetDevice(), Target: string(m.GetTarget())}
	if m != nil && m.Mtime != nil {
		spec.Mtime = *decodeTime(m.Mtime)
	}
	return m.GetAt().Decode(), spec
}

// EncodeSetAttr converts a change of attributes for the wire.
func EncodeSetAttr(id vault.ID, c vault.AttrChange) *SetAttrRequest {
	return &SetAttrRequest{
		Id: uint64(id), Mode: c.Mode, Uid: c.UID, Gid: c.GID, Size: c.Size,
		Atime: encodeTime(c.Atime), Mtime: encodeTime(c.Mtime), DropPrivileges: c.DropPrivileges,
	}
}

// Decode is the reverse of EncodeSetAttr.
func (r *SetAttrRequest) Decode() (vault.ID, vault.AttrChange) {
	return vault.ID(r.Id), vault.AttrChange{
		Mode: r.Mode, UID: r.Uid, GID: r.Gid, Size: r.Size,
		Atime: decodeTime(r.Atime), Mtime: decodeTime(r.Mtime), DropPrivileges: r.DropPrivileges,
	}
}

// encodeTime clamps, as the vault does, where UnixNano would wrap around.
func encodeTime(t *time.Time) *int64 {
	if t == nil {
		return nil
	}
	return new(int64(max(t.Sub(time.Unix(0, 0)), math.MinInt64+1)))
}

func decodeTime(nanoseconds *int64) *time.Time {
	if nanoseconds == nil {
		return nil
	}
	return new(time.Unix(0, *nanoseconds))
}

// EncodeChange converts a change for the wire.
func EncodeChange(c vault.Change) *Change {
	return &Change{Kind: Change_Kind(c.Kind), Id: uint64(c.ID), Name: []byte(c.Name)}
}

// Decode takes a kind from a newer server for a change to everything.
func (c *Change) Decode() vault.Change {
	if _, known := Change_Kind_name[int32(c.Kind)]; !known {
		return vault.Change{Kind: vault.AllChanged}
	}
	return vault.Change{Kind: vault.ChangeKind(c.Kind), ID: vault.ID(c.Id), Name: string(c.Name)}
}
