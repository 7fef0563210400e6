package meta

import (
	"crypto/sha256"
	"encoding/binary"

	"ticketfs/ticketauth"
)

// The key schema. Numbers are 8 bytes, big-endian, so that keys sort as the numbers do.
const (
	settingsKeys  = "v" // v 0              → Settings
	counterKeys   = "c" // c kind           → the last id given out; kind is n, t, u, j or a
	nodeKeys      = "n" // n node           → Node
	entryKeys     = "e" // e parent name    → node
	attributeKeys = "x" // x node           → []Attribute
	byNameKeys    = "y" // y name 0 rest    → nothing; each attribute, where rest is as in the next line
	byValueKeys   = "l" // l value 0 node   → nothing; each attribute, by the start of its value
	accountKeys   = "u" // u principal      → Account
	nameKeys      = "m" // m zone # name    → principal
	zoneKeys      = "z" // z name           → Zone
	tokenKeys     = "j" // j token          → Token
	personKeys    = "h" // h person token   → nothing; the tokens of a user, in all their zones
	ticketKeys    = "t" // t ticket         → Ticket
	stringKeys    = "s" // s sha256(string) → ticket
	issuedKeys    = "i" // i node ticket    → nothing; the live tickets of an item
	endedKeys     = "d" // d ticket         → nothing; ended tickets, until they are forgotten
	orphanKeys    = "o" // o node           → nothing; nodes that have no name
	unsettledKeys = "w" // w node           → nothing; contents not yet synced and summed
	garbageKeys   = "g" // g object         → nothing; contents to remove
	blockKeys     = "b" // b object index   → Block; and b object → the sum of their lengths
	retiredKeys   = "k" // k time server n  → Block; blocks to delete from the bucket
	draftKeys     = "f" // f node           → nothing; nodes that a server is writing
	serverKeys    = "p" // p server         → Server
	lockKeys      = "q" // q token          → Lock
	temporaryKeys = "T" // T user sum       → when a temporary password expires
	receiptKeys   = "r" // r slot           → Receipt
	auditKeys     = "a" // a number time    → []AuditRow; the number and time are the last row's
)

func key[N ~uint64](prefix string, n N) string {
	var buffer [17]byte
	return string(binary.BigEndian.AppendUint64(append(buffer[:0], prefix...), uint64(n)))
}

func entryKey(parent ID, name string) string { return key(entryKeys, parent) + name }

func nameKey(zone, name string) string { return nameKeys + zone + "#" + name }

// stringKey hashes, so that the time a look-up takes says nothing about how close a guess was.
func stringKey(text string) string {
	sum := sha256.Sum256([]byte(text))
	return stringKeys + string(sum[:])
}

func issuedKey(item ID, ticket TicketID) string { return key(key(issuedKeys, item), ticket) }

func personKey(person ticketauth.Principal, token TokenID) string {
	return key(key(personKeys, person), token)
}

// lastNumber returns the number that ends a key, or that is a whole value.
func lastNumber(text string) uint64 {
	if len(text) < 8 {
		return 0
	}
	return binary.BigEndian.Uint64([]byte(text[len(text)-8:]))
}
