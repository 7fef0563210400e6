// Package wire is the protocol between a vault's daemon and every other process: its schema, the code
// generated from that (make generate), and the conversions that both ends share.
package wire

// The headers that the schema describes.
const (
	SessionHeader = "Ticketfs-Session"
	RequestHeader = "Ticketfs-Request"
	errorHeader   = "Ticketfs-Error"
)

// The sizes that both ends keep to.
const (
	// MaxData is the most that one message carries of a file.
	MaxData = 1 << 20
	// MaxEntries is the most entries in one answer, and the most ids in one request.
	MaxEntries = 5000
)
