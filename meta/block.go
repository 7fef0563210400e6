package meta

import (
	"iter"
	"math"
)

// BlockSize is how much of an object one block covers.
const BlockSize = 4 << 20

// Block is an immutable part of an object, kept in a bucket.
type Block struct {
	_      struct{} `cbor:",toarray"`
	Object ID
	Index  int64
	// Server and Serial tell it from the other blocks that have had its place.
	Server ServerID
	Serial uint64
	// Length is how many of its bytes count. The rest of its span is a hole.
	Length int64
}

// Same reports whether two records are of one block.
func (b Block) Same(other Block) bool { return b.Server == other.Server && b.Serial == other.Serial }

func blockKey(object ID, index int64) string { return key(key(blockKeys, object), uint64(index)) }

// Block returns the block at a place, which has no length if that is a hole.
func (tx *Tx) Block(object ID, index int64) Block {
	at := blockKey(object, index)
	if block := decode[Block](tx, at, tx.get(at)); block != nil {
		return *block
	}
	return Block{Object: object, Index: index}
}

// Blocks yields an object's blocks in order, from an index on.
func (tx *Tx) Blocks(object ID, from int64) iter.Seq[Block] {
	return func(yield func(Block) bool) {
		tx.scan(key(blockKeys, object), blockKey(object, from), func(key string, value []byte) bool {
			block := decode[Block](tx, key, value)
			return block != nil && yield(*block)
		})
	}
}

// BlockBytes returns the sum of the lengths of an object's blocks.
func (tx *Tx) BlockBytes(object ID) int64 { return int64(tx.getNumber(key(blockKeys, object))) }

// SetBlocks puts blocks of one object in their places, or holes for those that have no length.
// The blocks that they replace are retired.
func (tx *Tx) SetBlocks(blocks []Block, now int64) {
	if len(blocks) == 0 {
		return
	}
	object := blocks[0].Object
	places := []string{key(blockKeys, object)}
	for _, block := range blocks {
		places = append(places, blockKey(object, block.Index))
	}
	tx.expect(places)
	total := tx.BlockBytes(object)
	for i, block := range blocks {
		old := tx.Block(object, block.Index)
		if total += block.Length - old.Length; old.Length > 0 && (block.Length == 0 || !old.Same(block)) {
			tx.RetireBlock(old, now)
		}
		if block.Length > 0 {
			encode(tx, places[1+i], &block)
		} else if old.Length > 0 {
			tx.writer.Delete(places[1+i])
		}
	}
	if total > 0 {
		tx.setNumber(places[0], uint64(total))
	} else {
		tx.writer.Delete(places[0])
	}
}

// CutBlocks takes from an object whatever lies past a length.
func (tx *Tx) CutBlocks(object ID, length, now int64) {
	var cut []Block
	for block := range tx.Blocks(object, length/BlockSize) {
		if left := max(0, length-block.Index*BlockSize); left < block.Length {
			block.Length = left
			cut = append(cut, block)
		}
	}
	tx.SetBlocks(cut, now)
}

// Retired is a block that no object has, and the time since when.
type Retired struct {
	Block
	Since int64
}

func (r Retired) key() string {
	return key(key(key(retiredKeys, uint64(r.Since)), r.Server), r.Serial)
}

// RetireBlock lists a block for deletion from its bucket.
func (tx *Tx) RetireBlock(block Block, now int64) { encode(tx, Retired{block, now}.key(), &block) }

// RetiredBlocks yields the retired blocks, oldest first.
func (tx *Tx) RetiredBlocks() iter.Seq[Retired] {
	return func(yield func(Retired) bool) {
		tx.scan(retiredKeys, "", func(key string, value []byte) bool {
			block := decode[Block](tx, key, value)
			since := lastNumber(key[:min(len(key), len(retiredKeys)+8)]) & math.MaxInt64
			return block != nil && yield(Retired{*block, int64(since)})
		})
	}
}

// ForgetRetired takes a block off that list.
func (tx *Tx) ForgetRetired(r Retired) { tx.writer.Delete(r.key()) }
