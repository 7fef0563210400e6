package rest

import (
	"cmp"
	"errors"
	"path"
	"strconv"
	"strings"

	"ticketfs/vault"
)

const (
	// pageSize is how many children of each kind a listing has.
	pageSize = 5000
	// ordinary is the only kind of collection here. iRODS also has mounted and linked ones.
	ordinary = "NORMAL"
)

type collection struct {
	ID          vault.ID    `json:"collectionId" xml:"collectionId,attr"`
	Children    list[child] `json:"children" xml:"children"`
	Inheritance string      `json:"collectionInheritance" xml:"collectionInheritance"`
	MapID       string      `json:"collectionMapId" xml:"collectionMapId"`
	Path        string      `json:"collectionName" xml:"collectionName"`
	Owner       string      `json:"collectionOwnerName" xml:"collectionOwnerName"`
	OwnerZone   string      `json:"collectionOwnerZone" xml:"collectionOwnerZone"`
	Parent      string      `json:"collectionParentName" xml:"collectionParentName"`
	Comments    string      `json:"comments" xml:"comments"`
	Created     instant     `json:"createdAt" xml:"createdAt"`
	Info1       string      `json:"info1" xml:"info1"`
	Info2       string      `json:"info2" xml:"info2"`
	Modified    instant     `json:"modifiedAt" xml:"modifiedAt"`
	ObjectPath  string      `json:"objectPath" xml:"objectPath"`
	Special     string      `json:"specColType" xml:"specColType"`
}

func (collection) root() string { return "collection" }

// position is an entry's place in a whole listing, from 1.
type position struct {
	Number int  `json:"count" xml:"count,attr"`
	IsLast bool `json:"lastResult" xml:"lastResult,attr"`
	Total  int  `json:"totalRecords" xml:"totalRecords,attr"`
}

func positionOf(index, total int) position { return position{index + 1, index+1 == total, total} }

type child struct {
	position
	ID          vault.ID `json:"id" xml:"id,attr"`
	Special     string   `json:"specColType" xml:"specColType,attr"`
	Created     instant  `json:"createdAt" xml:"createdAt"`
	Size        int64    `json:"dataSize" xml:"dataSize"`
	Modified    instant  `json:"modifiedAt" xml:"modifiedAt"`
	Type        string   `json:"objectType" xml:"objectType"`
	Owner       string   `json:"ownerName" xml:"ownerName"`
	OwnerZone   string   `json:"ownerZone" xml:"ownerZone"`
	Parent      string   `json:"parentPath" xml:"parentPath"`
	PathOrName  string   `json:"pathOrName" xml:"pathOrName"`
	SpecialPath string   `json:"specialObjectPath" xml:"specialObjectPath"`
}

func objectType(isCollection bool) string {
	if isCollection {
		return "COLLECTION"
	}
	return "DATA_OBJECT"
}

func (r *request) showCollection() (collection, error) {
	listing, listingErr := r.flag("listing")
	kinds, kindsErr := r.choice("listType", "both", "collections", "data")
	offset, offsetErr := strconv.ParseUint(cmp.Or(r.URL.Query().Get("offset"), "0"), 10, 31)
	if offsetErr != nil {
		offsetErr = vault.Invalid.Errorf("offset should be a whole number from 0 up")
	}
	if err := cmp.Or(listingErr, kindsErr, offsetErr); err != nil {
		return collection{}, err
	}
	found, err := r.Find(r.Names)
	if err != nil {
		return collection{}, err
	}
	if !found.IsCollection() {
		return collection{}, vault.NotFound.Errorf("%q is not a collection: ask for it under /dataObject", fullPath(r.Names))
	}
	out, err := r.describeCollection(found.Attr)
	if err == nil && listing {
		out.Children, err = r.listChildren(found.ID, kinds, int(offset))
	}
	return out, err
}

func (r *request) describeCollection(item vault.Attr) (collection, error) {
	owners, err := r.View.Ownerships(item.ID)
	owner, full := owners[item.ID], fullPath(r.Names)
	out := collection{
		ID: item.ID, Path: full, Parent: strings.TrimSuffix(path.Dir(full), "/") + "/", Owner: owner.User, OwnerZone: owner.Zone,
		Created: instantOf(item.Born), Modified: instantOf(item.Mtime), Inheritance: "0", MapID: "0", Special: ordinary,
	}
	if owner.Inherit {
		out.Inheritance = "1"
	}
	return out, err
}

// page is the part of a listing that holds one kind of child.
type page struct {
	wanted  bool
	total   int
	entries []vault.Entry
}

// listChildren goes through the whole collection, since each child tells how many there are.
func (r *request) listChildren(id vault.ID, kinds string, offset int) (children []child, err error) {
	collections, data := &page{wanted: kinds != "data"}, &page{wanted: kinds != "collections"}
	var ids []vault.ID
	err = r.Each(id, func(entry vault.Entry) error {
		p := data
		if entry.IsCollection() {
			p = collections
		}
		if p.total++; p.wanted && p.total > offset && len(p.entries) < pageSize {
			p.entries, ids = append(p.entries, entry), append(ids, entry.ID)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	owners, err := r.View.Ownerships(ids...)
	parent := fullPath(r.Names)
	for _, p := range []*page{collections, data} {
		for i, entry := range p.entries {
			if entry.IsCollection() {
				entry.Name, entry.Size = path.Join(parent, entry.Name), 0
			}
			children = append(children, child{
				position: positionOf(offset+i, p.total), ID: entry.ID, Type: objectType(entry.IsCollection()), Special: ordinary,
				Parent: parent, PathOrName: entry.Name, Size: entry.Size, Created: instantOf(entry.Born), Modified: instantOf(entry.Mtime),
				Owner: owners[entry.ID].User, OwnerZone: owners[entry.ID].Zone,
			})
		}
	}
	return children, err
}

func (r *request) makeCollection() (collection, error) {
	at, err := r.Path(r.Names)
	if err != nil {
		return collection{}, err
	}
	made, err := r.View.MakeCollections(at)
	if err != nil {
		return collection{}, err
	}
	return r.describeCollection(made)
}

// delete removes either kind of item. One that is not there is no error.
func (r *request) delete() (noContent, error) {
	force, flagErr := r.flag("force")
	at, err := r.Path(r.Names)
	if err = cmp.Or(flagErr, err); err == nil && force {
		err = r.View.Delete(at, true)
	} else if err == nil {
		err = r.View.Trash(at)
	}
	if errors.Is(err, vault.NotFound) || errors.Is(err, vault.NotCollection) {
		err = nil
	}
	return noContent{}, err
}
