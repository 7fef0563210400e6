package vault

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"ticketfs/internal/testengines"
	"ticketfs/meta"
)

func newVaultOnS3(t *testing.T) (*testVault, *testengines.S3) {
	t.Parallel()
	s3 := testengines.NewS3(t)
	catalog, _ := testengines.Chosen(t)
	return newTestVault(t, Setup{Catalog: catalog, Store: s3.URL()}), s3
}

func blocksIn(t *testing.T, s3 *testengines.S3) []string {
	t.Helper()
	keys, err := s3.Keys()
	succeed(t, err)
	return keys[:len(keys)-1] // The vault's marker sorts last.
}

func awaitBlocks(t *testing.T, s3 *testengines.S3, want int) {
	t.Helper()
	eventually(t, func() error {
		if got := len(blocksIn(t, s3)); got != want {
			return fmt.Errorf("the bucket has %d blocks, want %d", got, want)
		}
		return nil
	})
}

// vanish ends a vault as a kill would: it stores no draft, and leaves its run on record.
func (v *testVault) vanish() {
	v.vault.stopChores()
	v.vault.chores.Wait()
	succeed(v.t, errors.Join(v.vault.closeParts(), v.vault.lock.Close()))
}

func TestASmallChangeMovesOneBlockAndASmallReadOnePiece(t *testing.T) {
	v, s3 := newVaultOnS3(t)
	data := noise(1, 4*meta.BlockSize)
	id := v.put("large", data)
	v.restart()
	s3.Received.Store(0)
	s3.Sent.Store(0)

	file := v.opened(id, true)
	for range 2 {
		_, err := file.ReadAt(make([]byte, 10), meta.BlockSize+5)
		succeed(t, err)
	}
	if sent := s3.Sent.Load(); sent != 1<<20 {
		t.Errorf("two reads of ten bytes fetched %d", sent)
	}
	v.writeAt(file, []byte("changed"), 2*meta.BlockSize+7)
	succeed(t, file.Flush())
	if received := s3.Received.Load(); received != meta.BlockSize {
		t.Errorf("a change of seven bytes uploaded %d", received)
	}
	succeed(t, file.Close())
	copy(data[2*meta.BlockSize+7:], "changed")
	awaitBlocks(t, s3, 4)
	v.restart()
	v.holds(id, data)
	succeed(t, v.Remove(meta.Root, "large", false))
	awaitBlocks(t, s3, 0)
}

func TestAKillTakesOnlyWhatWasNotClosedAndItsBlocksAreSwept(t *testing.T) {
	v, s3 := newVaultOnS3(t)
	grown, cut := v.put("grown", []byte("closed")), v.put("cut", []byte("closed"))
	v.writeAt(v.opened(grown, true), noise(1, 2*meta.BlockSize), 0)
	file := v.opened(cut, true)
	v.resize(cut, 2)
	v.writeAt(file, []byte("never stored"), 1)
	awaitBlocks(t, s3, 4)
	proof := v.OpenProof(file)
	client := v.client

	v.vanish()
	v.open()
	v.holds(grown, []byte("closed"))
	v.holds(cut, []byte("cl"))
	v.client = client
	file, err := v.Reopen(cut, true, proof)
	succeed(t, err)
	if _, err := file.Write([]byte("more"), 13, 0); !errors.Is(err, errTurnLost) || !errors.Is(file.Flush(), errTurnLost) {
		t.Errorf("a writer who came back was told %v", err)
	}
	succeed(t, file.Close())
	v.isSound()
	awaitBlocks(t, s3, 2)
}

func TestFsckFindsMissingAndStrayBlocks(t *testing.T) {
	v, s3 := newVaultOnS3(t)
	lost, forgotten := v.put("lost", []byte("lost")), v.put("forgotten", []byte("forgotten"))
	succeed(t, s3.Delete(blocksIn(t, s3)[0]))
	succeed(t, v.vault.update(func(tx *meta.Tx) error {
		n := tx.EditNode(forgotten)
		block := tx.Block(n.Object, 0)
		tx.CutBlocks(n.Object, 0, 1)
		tx.ForgetRetired(meta.Retired{Block: block, Since: 1})
		n.Size, n.SHA256 = 0, nil
		return nil
	}))
	v.restart()

	report, err := v.Fsck(false, true)
	succeed(t, err)
	if p := report.Problems; len(p) != 2 || !p[0].Repaired || !strings.Contains(p[0].Text, "no file") || p[1].Repaired || p[1].Path != "/lost" {
		t.Errorf("fsck found %+v", p)
	}
	file := v.opened(lost, false)
	if _, err := file.ReadAt(make([]byte, 4), 0); err == nil || !strings.Contains(err.Error(), "missing from the store") {
		t.Errorf("reading the lost block gave %v", err)
	}
	succeed(t, file.Close())
	awaitBlocks(t, s3, 0)
}
