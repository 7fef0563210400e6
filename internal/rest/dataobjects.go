package rest

import (
	"context"
	"errors"
	"path"
	"time"

	"ticketfs/internal/query"
	"ticketfs/vault"
)

type dataObject struct {
	CollectionID  vault.ID `json:"collectionId" xml:"collectionId,attr"`
	ID            vault.ID `json:"id" xml:"id,attr"`
	Checksum      string   `json:"checksum" xml:"checksum"`
	Collection    string   `json:"collectionName" xml:"collectionName"`
	Comments      string   `json:"comments" xml:"comments"`
	Created       instant  `json:"createdAt" xml:"createdAt"`
	MapID         int      `json:"dataMapId" xml:"dataMapId"`
	Name          string   `json:"dataName" xml:"dataName"`
	Owner         string   `json:"dataOwnerName" xml:"dataOwnerName"`
	OwnerZone     string   `json:"dataOwnerZone" xml:"dataOwnerZone"`
	Path          string   `json:"dataPath" xml:"dataPath"`
	Replica       int      `json:"dataReplicationNumber" xml:"dataReplicationNumber"`
	Size          int64    `json:"dataSize" xml:"dataSize"`
	Status        string   `json:"dataStatus" xml:"dataStatus"`
	Type          string   `json:"dataTypeName" xml:"dataTypeName"`
	Version       int      `json:"dataVersion" xml:"dataVersion"`
	Expiry        string   `json:"expiry" xml:"expiry"`
	ObjectPath    string   `json:"objectPath" xml:"objectPath"`
	ReplicaStatus string   `json:"replicationStatus" xml:"replicationStatus"`
	ResourceGroup string   `json:"resourceGroupName" xml:"resourceGroupName"`
	Resource      string   `json:"resourceName" xml:"resourceName"`
	Special       string   `json:"specColType" xml:"specColType"`
	Modified      instant  `json:"updatedAt" xml:"updatedAt"`
}

func (dataObject) root() string { return "dataObject" }

// findDataObject finds anything but a collection.
func (r *request) findDataObject() (vault.Entry, error) {
	found, err := r.Find(r.Names)
	if err == nil && found.IsCollection() {
		err = vault.NotFound.Errorf("%q is not a data object: ask for it under /collection", fullPath(r.Names))
	}
	return found, err
}

func (r *request) showDataObject() (dataObject, error) {
	found, err := r.findDataObject()
	if err != nil {
		return dataObject{}, err
	}
	return r.describeDataObject(found.Attr)
}

func (r *request) describeDataObject(item vault.Attr) (dataObject, error) {
	at, _, err := r.FindPlace(r.Names)
	if err != nil {
		return dataObject{}, err
	}
	owners, err := r.View.Ownerships(item.ID)
	if err != nil {
		return dataObject{}, err
	}
	full := fullPath(r.Names)
	out := dataObject{
		ID: item.ID, CollectionID: at.Parent, Name: path.Base(full), Collection: path.Dir(full), Path: full, Size: item.Size,
		Owner: owners[item.ID].User, OwnerZone: owners[item.ID].Zone, Created: instantOf(item.Born), Modified: instantOf(item.Mtime),
		Type: "generic", ReplicaStatus: "1", Resource: query.Resource, Special: ordinary,
	}
	if item.IsDataObject() {
		out.Checksum, err = r.checksum(item.ID)
	}
	return out, err
}

// checksum returns "" for a file that is still changing, or is so new and large that summing it would
// hold up the answer. The vault sums such a file by itself later.
func (r *request) checksum(id vault.ID) (string, error) {
	const patience = 2 * time.Second
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	sum, err := r.View.Checksum(ctx, id)
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, vault.Busy) || errors.Is(err, vault.TooLarge) {
		err = nil
	}
	return sum, err
}

func (r *request) download() error {
	found, err := r.findDataObject()
	if err != nil {
		return err
	}
	r.W.Header().Set("Content-Type", "application/octet-stream")
	return r.Download(found)
}
