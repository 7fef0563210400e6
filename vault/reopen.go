package vault

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"ticketfs/ticketauth"
)

// A client in another process outlives the server's memory of it. Proofs let it carry on after a
// restart with what it had already been allowed, its login and its open files, for no further use.
// They give no access by themselves: every call still checks the caller's standing and rights.

func (v *View) proof(id ID, write bool, turn uint64) []byte {
	mac := hmac.New(sha256.New, v.vault.proofKey)
	mac.Write(fmt.Appendf(nil, "%d %t %d %s", id, write, turn, v.client))
	return binary.AppendUvarint(mac.Sum(nil), turn)
}

// LoginProof returns the value for Caller.Resume.
func (v *View) LoginProof() []byte { return v.proof(0, false, 0) }

// OpenProof returns what Reopen needs for a file that this caller opened or created.
func (v *View) OpenProof(opened File) []byte {
	if f, ours := opened.(*file); ours && !f.unproven {
		return v.proof(f.content.id, f.writable, f.turn.Load())
	}
	return nil
}

// Reopen opens a file that the client has open already, and spends no use. It needs no proof for
// reading while uses are unlimited: such a client opens from its cache, and reports that later.
func (v *View) Reopen(id ID, write bool, proof []byte) (File, error) {
	f, shared := v.newFile(id, write)
	turn, _ := binary.Uvarint(proof[min(len(proof), sha256.Size):])
	if f.unproven = !hmac.Equal(proof, v.proof(id, write, turn)); !f.unproven {
		f.turn.Store(turn)
	}
	err := v.read(act{verb: "open", item: id}, func(c *call) error {
		n := c.Node(id)
		switch {
		case n == nil, n.Orphan != nil && !shared, f.unproven && !c.sees(n):
			return errNotFound
		case f.unproven && (write || c.isMetered()):
			return Denied.Errorf("the file has not been opened")
		}
		return checkDataObject(n)
	})
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// isMetered reports whether each open must be counted before it is allowed.
func (c *call) isMetered() bool { return c.ticket != nil && c.termsOf(c.ticket).Limits.Uses > 0 }

// OpenedFromCache counts and records opens that a client has served itself.
func (v *View) OpenedFromCache(ids []ID) error {
	if v.ticket == 0 || len(ids) == 0 {
		return nil
	}
	var counted []ID
	err := v.write(act{verb: "open"}, func(c *call) error {
		counted = nil
		for _, id := range ids {
			// A limit set meanwhile is not passed: the client stops as soon as it hears of it.
			if err := c.charge(ticketauth.Counts{Uses: 1}); err == nil {
				counted = append(counted, id)
			}
		}
		return nil
	})
	for _, id := range counted {
		if err == nil {
			err = v.read(act{verb: "open", item: id, detail: "read, from the client's cache", logged: ifByTicket}, func(*call) error { return nil })
		}
	}
	return err
}

// sentFiles remembers which files a view has lately been sent without an open, so that the audit has
// a row for each file and not for each read.
type sentFiles struct {
	mu  sync.Mutex
	ids map[ID]bool
}

func (s *sentFiles) isFirst(id ID) bool {
	const remembered = 1000
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ids[id] {
		return false
	}
	if s.ids == nil || len(s.ids) == remembered {
		s.ids = map[ID]bool{}
	}
	s.ids[id] = true
	return true
}
