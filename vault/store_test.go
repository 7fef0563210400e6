package vault

// What every store must do, seen through a View.

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"

	"ticketfs/internal/testengines"
	"ticketfs/meta"
)

func onBothStores(t *testing.T, story func(*testVault)) {
	t.Parallel()
	for _, store := range []string{"folder", "s3"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			var setup Setup
			if setup.Catalog, _ = testengines.Chosen(t); store == "s3" {
				setup.Store = testengines.NewStore(t)
			}
			v := newTestVault(t, setup)
			story(v)
			v.isSound()
		})
	}
}

func noise(seed byte, length int) []byte {
	data := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // It never fails.
	return data
}

func (v *testVault) isSound() {
	v.t.Helper()
	if report, err := v.Fsck(true, false); err != nil || len(report.Problems) > 0 {
		v.t.Fatalf("fsck found %+v, %v", report.Problems, err)
	}
}

func (v *testVault) put(name string, data []byte) ID {
	v.t.Helper()
	attr, err := v.Upload(Destination{At: Place{Parent: meta.Root, Name: name}}, int64(len(data)), bytes.NewReader(data))
	succeed(v.t, err)
	return attr.ID
}

func (v *testVault) opened(id ID, write bool) File {
	v.t.Helper()
	file, err := v.Open(id, write)
	succeed(v.t, err)
	return file
}

func (v *testVault) writeAt(file File, data []byte, offset int64) {
	v.t.Helper()
	_, err := file.Write(data, offset, 0)
	succeed(v.t, err)
}

func (v *testVault) resize(id ID, size int64) {
	v.t.Helper()
	_, err := v.SetAttr(id, AttrChange{Size: &size})
	succeed(v.t, err)
}

func differs(file File, want []byte) error {
	got := make([]byte, len(want)+1)
	if n, err := file.ReadAt(got, 0); !errors.Is(err, io.EOF) || !bytes.Equal(got[:n], want) {
		return errors.Join(fmt.Errorf("read %d bytes, which are not the %d written", n, len(want)), err)
	}
	return nil
}

func (v *testVault) holds(id ID, want []byte) {
	v.t.Helper()
	file := v.opened(id, false)
	succeed(v.t, errors.Join(differs(file, want), file.Close()))
}

// holesAreZeros follows Next through a file.
func holesAreZeros(file File, contents []byte) error {
	for hole := int64(0); hole < int64(len(contents)); {
		data, err := file.Next(false, hole)
		if errors.Is(err, io.EOF) {
			data = int64(len(contents))
		} else if err != nil {
			return err
		}
		if bytes.Count(contents[hole:data], []byte{0}) != int(data-hole) {
			return fmt.Errorf("the hole from %d to %d has data", hole, data)
		}
		if data == int64(len(contents)) {
			break
		}
		if hole, err = file.Next(true, data); err != nil || hole <= data {
			return errors.Join(fmt.Errorf("the data at %d ends at %d", data, hole), err)
		}
	}
	return nil
}

func TestStoreMatchesASliceThroughRandomEdits(t *testing.T) {
	onBothStores(t, func(v *testVault) {
		random, source := rand.New(rand.NewPCG(3, 4)), noise(1, meta.BlockSize+2000)
		// Most faults lie at the edges of blocks and of their pieces.
		place := func() int64 { return max(0, random.Int64N(10)<<20+[]int64{-900, -1, 0, 0, 1, 700}[random.IntN(6)]) }
		id, model := v.put("file", nil), []byte{}
		grow := func(size int64) { model = append(model, make([]byte, max(0, size-int64(len(model))))...) }
		file := v.opened(id, true)
		for step := range 80 {
			at, data := place(), source[step:][:[]int{1, 900, 2000, 1 << 20, meta.BlockSize + 1}[random.IntN(5)]]
			end := at + int64(len(data))
			switch choice := random.IntN(12); {
			case step == 40:
				succeed(v.t, file.Close())
				v.restart()
				file = v.opened(id, true)
			case choice < 5:
				v.writeAt(file, data, at)
				grow(end)
				copy(model[at:], data)
			case choice < 7:
				v.resize(id, at)
				grow(at)
				model = model[:at]
			case choice < 9:
				succeed(v.t, file.Allocate(at, end-at, Punch))
				clear(model[min(at, int64(len(model))):min(end, int64(len(model)))])
			case choice == 9:
				succeed(v.t, file.Allocate(at, end-at, Extend))
				grow(end)
			case choice == 10:
				succeed(v.t, file.Flush())
			default:
				succeed(v.t, file.Close())
				file = v.opened(id, true)
			}
			if err := errors.Join(differs(file, model), holesAreZeros(file, model)); err != nil {
				v.t.Fatalf("after step %d: %v", step, err)
			}
		}
		succeed(v.t, file.Close())
		v.restart()
		v.holds(id, model)
	})
}

func TestStoreKeepsScatteredBytesOfAHugeFile(t *testing.T) {
	onBothStores(t, func(v *testVault) {
		const islands, apart = 50, 1 << 33
		id := v.put("sparse", nil)
		file := v.opened(id, true)
		for i := range int64(islands) {
			v.writeAt(file, fmt.Appendf(nil, "island %02d", i), i*apart)
		}
		succeed(v.t, errors.Join(file.Allocate(apart/2, 10*apart, Punch), file.Close()))
		v.restart()

		file = v.opened(id, false)
		defer file.Close()
		for i := range int64(islands) {
			got, want := make([]byte, 9), fmt.Sprintf("island %02d", i)
			if i >= 1 && i <= 10 {
				want = string(got)
			}
			if _, err := file.ReadAt(got, i*apart); err != nil || string(got) != want {
				v.t.Errorf("island %d is %q, %v", i, got, err)
			}
		}
		next, err := file.Next(false, 1<<30)
		if attr, _ := v.Stat(id); err != nil || next != 11*apart || attr.Allocated == 0 || attr.Allocated > 1<<20 {
			v.t.Errorf("the next data is at %d, %v, and %d bytes are taken", next, err, attr.Allocated)
		}
	})
}

func TestStoreKeepsWhatIsOpenWhenTheVaultCloses(t *testing.T) {
	onBothStores(t, func(v *testVault) {
		id := v.put("file", []byte("closed"))
		v.writeAt(v.opened(id, true), []byte(" and open"), 6)
		v.restart()
		v.holds(id, []byte("closed and open"))
	})
}

func TestStoreServesAReplacedAndADeletedFile(t *testing.T) {
	onBothStores(t, func(v *testVault) {
		id := v.put("file", noise(1, meta.BlockSize+5))
		file := v.opened(id, false)
		v.put("file", noise(2, 1000))
		succeed(v.t, v.Remove(meta.Root, "file", false))
		succeed(v.t, v.vault.collectGarbage())
		succeed(v.t, errors.Join(differs(file, noise(2, 1000)), file.Close()))
		if _, err := v.Stat(id); !errors.Is(err, NotFound) {
			v.t.Errorf("after its last close the file gives %v", err)
		}
	})
}

func TestStoreListsAndRemovesThousandsOfFiles(t *testing.T) {
	onBothStores(t, func(v *testVault) {
		const files = 1100 // More than a page of a bucket's listing.
		for i := range files {
			v.put(fmt.Sprint("many/", i), fmt.Append(nil, i))
		}
		if report, err := v.Fsck(false, false); err != nil || len(report.Problems) > 0 || report.Items < files {
			v.t.Fatalf("fsck found %+v, %v", report, err)
		}
		succeed(v.t, v.Delete("/many", true))
	})
}
