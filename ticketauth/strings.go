package ticketauth

import (
	"crypto/rand"
	"errors"
	"regexp"
)

// StringLength is the length of a generated ticket string, which makes it about 95 bits.
const StringLength = 16

const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

// NewString returns a random ticket string.
func NewString() string {
	text := make([]byte, 0, StringLength)
	for len(text) < StringLength {
		var random [1]byte
		rand.Read(random[:])
		// Drawing again, instead of taking a remainder, keeps all characters equally likely.
		if i := int(random[0] >> 2); i < len(alphabet) {
			text = append(text, alphabet[i])
		}
	}
	return string(text)
}

var validString = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$`)

// CheckString says whether an issuer may choose text as a ticket string. Its error does not repeat text.
func CheckString(text string) error {
	if !validString.MatchString(text) {
		return errors.New("a ticket string is 1 to 100 letters, digits, dots, hyphens or underscores, and starts with a letter or digit")
	}
	return nil
}
