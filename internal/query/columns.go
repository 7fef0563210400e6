package query

import (
	"cmp"
	"fmt"
	"path"
	"strconv"
	"strings"
	"time"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// Resource is the name of the one storage resource that a vault has.
const Resource = "demoResc"

// kind says how a column's values compare.
type kind uint8

const (
	text kind = iota
	number
	// instant is a number of seconds since 1970.
	instant
)

// column reads one value from a row. What the caller may not know, or does not exist, is empty.
type column struct {
	table table
	kind  kind
	read  func(*row) string
}

var columns = map[string]column{
	"RESC_NAME": {constants, text, func(*row) string { return Resource }},
	"ZONE_NAME": {zones, text, func(r *row) string { return r.Zone(r.collectionPath) }},

	"COLL_ID":          {collections, number, func(r *row) string { return decimal(r.collection.ID) }},
	"COLL_NAME":        {collections, text, func(r *row) string { return r.collectionPath }},
	"COLL_PARENT_NAME": {collections, text, func(r *row) string { return path.Dir(r.collectionPath) }},
	"COLL_OWNER_NAME":  {collections, text, func(r *row) string { return r.owner(r.collection).Name }},
	"COLL_OWNER_ZONE":  {collections, text, func(r *row) string { return r.owner(r.collection).Zone }},
	"COLL_INHERITANCE": {collections, text, (*row).inheritance},
	"COLL_CREATE_TIME": {collections, instant, func(r *row) string { return seconds(r.collection.Created) }},
	"COLL_MODIFY_TIME": {collections, instant, func(r *row) string { return seconds(r.collection.Modified) }},

	"DATA_ID":          {objects, number, func(r *row) string { return decimal(r.object.ID) }},
	"DATA_COLL_ID":     {objects, number, func(r *row) string { return decimal(r.collection.ID) }},
	"DATA_NAME":        {objects, text, func(r *row) string { return r.object.Name }},
	"DATA_SIZE":        {objects, number, func(r *row) string { return decimal(r.object.Size) }},
	"DATA_OWNER_NAME":  {objects, text, func(r *row) string { return r.owner(r.object).Name }},
	"DATA_OWNER_ZONE":  {objects, text, func(r *row) string { return r.owner(r.object).Zone }},
	"DATA_CREATE_TIME": {objects, instant, func(r *row) string { return seconds(r.object.Created) }},
	"DATA_MODIFY_TIME": {objects, instant, func(r *row) string { return seconds(r.object.Modified) }},
	"DATA_CHECKSUM":    {checksums, text, func(r *row) string { return r.checksum }},

	"META_COLL_ATTR_NAME":  {collectionAVUs, text, func(r *row) string { return r.collectionAVU.Attribute }},
	"META_COLL_ATTR_VALUE": {collectionAVUs, text, func(r *row) string { return r.collectionAVU.Value }},
	"META_COLL_ATTR_UNITS": {collectionAVUs, text, func(r *row) string { return r.collectionAVU.Unit }},
	"META_DATA_ATTR_NAME":  {objectAVUs, text, func(r *row) string { return r.objectAVU.Attribute }},
	"META_DATA_ATTR_VALUE": {objectAVUs, text, func(r *row) string { return r.objectAVU.Value }},
	"META_DATA_ATTR_UNITS": {objectAVUs, text, func(r *row) string { return r.objectAVU.Unit }},

	"COLL_ACCESS_NAME":    {collectionGrants, text, func(r *row) string { return accessNames[r.collectionGrant.Right] }},
	"COLL_ACCESS_USER_ID": {collectionGrants, number, func(r *row) string { return decimal(r.collectionGrant.To.ID) }},
	"DATA_ACCESS_NAME":    {objectGrants, text, func(r *row) string { return accessNames[r.objectGrant.Right] }},
	"DATA_ACCESS_USER_ID": {objectGrants, number, func(r *row) string { return decimal(r.objectGrant.To.ID) }},

	"USER_ID":         {accounts, number, func(r *row) string { return decimal(r.account.ID) }},
	"USER_NAME":       {accounts, text, func(r *row) string { return r.account.Name }},
	"USER_ZONE":       {accounts, text, func(r *row) string { return r.account.Zone }},
	"USER_TYPE":       {accounts, text, (*row).accountType},
	"USER_GROUP_NAME": {memberships, text, func(r *row) string { return r.membership }},

	"TICKET_ID":                 {tickets, number, func(r *row) string { return decimal(r.ticket.ID) }},
	"TICKET_STRING":             {tickets, text, func(r *row) string { return r.ticket.String }},
	"TICKET_TYPE":               {tickets, text, func(r *row) string { return string(r.ticket.Mode) }},
	"TICKET_OBJECT_ID":          {tickets, number, (*row).ticketItemID},
	"TICKET_OBJECT_TYPE":        {tickets, text, (*row).ticketItemType},
	"TICKET_IRODS_PATH":         {tickets, text, func(r *row) string { return r.ticket.Path }},
	"TICKET_OWNER_NAME":         {tickets, text, func(r *row) string { return r.ticket.Issuer }},
	"TICKET_OWNER_ZONE":         {tickets, text, func(r *row) string { return r.ticket.IssuerZone }},
	"TICKET_USES_COUNT":         {tickets, number, func(r *row) string { return decimal(r.ticket.Used.Uses) }},
	"TICKET_USES_LIMIT":         {tickets, number, func(r *row) string { return decimal(r.ticket.Limits.Uses) }},
	"TICKET_WRITE_FILE_COUNT":   {tickets, number, func(r *row) string { return decimal(r.ticket.Used.Files) }},
	"TICKET_WRITE_FILE_LIMIT":   {tickets, number, func(r *row) string { return decimal(r.ticket.Limits.Files) }},
	"TICKET_WRITE_BYTE_COUNT":   {tickets, number, func(r *row) string { return decimal(r.ticket.Used.Bytes) }},
	"TICKET_WRITE_BYTE_LIMIT":   {tickets, number, func(r *row) string { return decimal(r.ticket.Limits.Bytes) }},
	"TICKET_CREATE_TIME":        {tickets, instant, func(r *row) string { return seconds(r.ticket.Issued) }},
	"TICKET_EXPIRE_TIME":        {tickets, instant, func(r *row) string { return seconds(r.ticket.Expires) }},
	"TICKET_HOST_RESTRICTIONS":  {allowedHosts, text, func(r *row) string { return r.allowedHost }},
	"TICKET_USER_RESTRICTIONS":  {allowedUsers, text, func(r *row) string { return r.allowedUser }},
	"TICKET_GROUP_RESTRICTIONS": {allowedGroups, text, func(r *row) string { return r.allowedGroup }},
}

// aliases are iRODS's own names for columns that are called here as a ticket's fields are.
var aliases = map[string]string{
	"TICKET_EXPIRY":             "TICKET_EXPIRE_TIME",
	"TICKET_EXPIRY_TS":          "TICKET_EXPIRE_TIME",
	"TICKET_ALLOWED_HOST":       "TICKET_HOST_RESTRICTIONS",
	"TICKET_ALLOWED_USER_NAME":  "TICKET_USER_RESTRICTIONS",
	"TICKET_ALLOWED_GROUP_NAME": "TICKET_GROUP_RESTRICTIONS",
}

var accessNames = map[ticketauth.Right]string{ticketauth.Read: "read object", ticketauth.Write: "modify object", ticketauth.Own: "own"}

func canonical[Name ~string](name Name) Name {
	return Name(strings.ToUpper(strings.TrimSpace(string(name))))
}

func columnNamed(name string) (column, error) {
	found, exists := columns[cmp.Or(aliases[name], name)]
	if !exists {
		return column{}, vault.Invalid.Errorf("there is no column %.60q", name)
	}
	return found, nil
}

func decimal[N ~int64 | ~uint64](n N) string { return strconv.FormatInt(int64(n), 10) }

// seconds writes a time as iRODS does.
func seconds(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return fmt.Sprintf("%011d", t.Unix())
}

func (r *row) owner(item *vault.Item) vault.Account {
	owner, _ := r.Owner(item)
	return owner
}

func (r *row) inheritance() string {
	switch inherits, shown := r.Inherits(r.collection); {
	case !shown:
		return ""
	case inherits:
		return "1"
	}
	return "0"
}

func (r *row) accountType() string {
	switch {
	case r.account.IsGroup:
		return "rodsgroup"
	case r.account.Admin:
		return "rodsadmin"
	}
	return "rodsuser"
}

func (r *row) ticketItemID() string {
	if len(r.WithID(r.ticket.Item)) == 0 {
		return ""
	}
	return decimal(r.ticket.Item)
}

func (r *row) ticketItemType() string {
	if r.ticket.IsCollection {
		return "collection"
	}
	return "data_object"
}
