package query

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"sync"
	"sync/atomic"
	"testing"

	"ticketfs/internal/testvault"
)

func TestAChecksumTakenDuringAWriteIsNotKept(t *testing.T) {
	t.Parallel()
	v, contents := testvault.New(t), make([]byte, 2<<20)
	v.Put("/file", string(contents))
	id := v.ID("/file")
	file, err := v.Admin.Open(id, true)
	v.Must(err)
	defer file.Close()
	for round := range byte(30) {
		contents = bytes.Repeat([]byte{round}, len(contents))
		var written atomic.Bool
		var asking sync.WaitGroup
		asking.Go(func() {
			for !written.Load() {
				_, _ = v.Admin.Checksum(t.Context(), id) // It may well find the file changing.
			}
		})
		_, err := file.Write(contents, 0, 0)
		written.Store(true)
		asking.Wait()
		v.Must(err)
		sum := sha256.Sum256(contents)
		expect(t, v.Admin, map[string]string{"select DATA_CHECKSUM": "sha2:" + base64.StdEncoding.EncodeToString(sum[:])})
	}
}
