// Package passwords hashes passwords with Argon2id.
package passwords

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

const (
	memoryKiB = 19 << 10
	passes    = 2
	keyLength = 32
	costs     = "m=%d,t=%d,p=1"
	// The costs in a stored hash may have come from a backup, so they are bounded too.
	maxMemoryKiB = 1 << 20
	maxPasses    = 32
)

// running bounds the memory and the cores that logins can take.
var running = make(chan struct{}, 2)

// derive normalises the password, since keyboards and systems differ in how they spell an accent.
func derive(password, salt string, memory, time uint32) string {
	running <- struct{}{}
	defer func() { <-running }()
	return base64.RawStdEncoding.EncodeToString(argon2.IDKey(norm.NFC.Bytes([]byte(password)), []byte(salt), time, memory, 1, keyLength))
}

// Hash returns a salted hash in the PHC string format.
func Hash(password string) string {
	salt := rand.Text()
	return strings.Join([]string{
		"", "argon2id", "v=19", fmt.Sprintf(costs, memoryKiB, passes),
		base64.RawStdEncoding.EncodeToString([]byte(salt)), derive(password, salt, memoryKiB, passes),
	}, "$")
}

// Matches checks a password. An empty hash matches nothing, and takes as long to say so, so that
// the time does not tell which users exist.
func Matches(hash, password string) bool {
	var memory, time uint32
	if parts := strings.Split(hash, "$"); len(parts) == 6 {
		salt, saltErr := base64.RawStdEncoding.DecodeString(parts[4])
		_, costErr := fmt.Sscanf(parts[3], costs, &memory, &time)
		if saltErr == nil && costErr == nil && time > 0 && time <= maxPasses && memory <= maxMemoryKiB {
			return subtle.ConstantTimeCompare([]byte(derive(password, string(salt), memory, time)), []byte(parts[5])) == 1
		}
	}
	derive(password, "no such user", memoryKiB, passes)
	return false
}
