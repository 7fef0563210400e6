package rest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

type permissionListing struct {
	Path        string           `json:"absolutePathString" xml:"absolutePathString"`
	Inheritance bool             `json:"inheritance" xml:"inheritance"`
	Type        string           `json:"objectType" xml:"objectType"`
	Entries     list[permission] `json:"permissionEntries" xml:"permissionEntries"`
}

func (permissionListing) root() string { return "permissionListing" }

type permission struct {
	Right string `json:"filePermissionEnum" xml:"filePermissionEnum"`
	ID    string `json:"userId" xml:"userId"`
	Name  string `json:"userName" xml:"userName"`
	Type  string `json:"userType" xml:"userType"`
	Zone  string `json:"userZone" xml:"userZone"`
}

func (r *request) showACL() (permissionListing, error) {
	at, err := r.Path(r.Names)
	if err != nil {
		return permissionListing{}, err
	}
	acl, err := r.View.ACL(at)
	out := permissionListing{Path: fullPath(r.Names), Type: objectType(acl.Inherit != nil), Inheritance: acl.Inherit != nil && *acl.Inherit}
	for _, entry := range acl.Entries {
		out.Entries = append(out.Entries, permission{
			ID: fmt.Sprint(entry.ID), Name: entry.Name, Zone: entry.Zone, Type: userType(entry.IsGroup, entry.IsAdmin),
			Right: strings.ToUpper(entry.Right.String()),
		})
	}
	return out, err
}

func (r *request) grant() (noContent, error) {
	name, err := r.choice("permission", "READ", "WRITE", "OWN")
	if err != nil {
		return noContent{}, err
	}
	right, err := ticketauth.ParseRight(name)
	if err != nil {
		return noContent{}, err
	}
	return noContent{}, r.setRight(right)
}

func (r *request) revoke() (noContent, error) { return noContent{}, r.setRight(ticketauth.None) }

func (r *request) setRight(right ticketauth.Right) error {
	// A mistyped one would leave access behind, or change it to the default.
	for name := range r.URL.Query() {
		if !slices.Contains([]string{"permission", "recursive", "ticket", "contentType"}, name) {
			return vault.Invalid.Errorf("there is no parameter %.40q: use permission and recursive", name)
		}
	}
	recursive, flagErr := r.flag("recursive")
	at, err := r.Path(r.Names)
	if err = cmp.Or(flagErr, err); err != nil {
		return err
	}
	return r.View.SetACL(at, r.account("user"), right, recursive)
}
