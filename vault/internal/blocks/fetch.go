package blocks

import (
	"fmt"

	"ticketfs/meta"
)

// pieceSize is how much of a block one request fetches.
const pieceSize = 1 << 20

func pieceAt(b meta.Block, offset int64) span {
	from := offset - offset%pieceSize
	return span{server: b.Server, serial: b.Serial, from: from, length: min(pieceSize, b.Length-from)}
}

// readBlock fills buffer from an offset in a block, with zeros past its length.
func (s *Store) readBlock(b meta.Block, buffer []byte, offset int64) error {
	held := min(int64(len(buffer)), max(0, b.Length-offset))
	clear(buffer[held:])
	if buffer = buffer[:held]; held == 0 || s.cache.read(wholeOf(b), buffer, offset) {
		return nil
	}
	for len(buffer) > 0 {
		piece := pieceAt(b, offset)
		part := buffer[:min(int64(len(buffer)), piece.from+piece.length-offset)]
		if !s.cache.read(piece, part, offset) {
			data, err := s.fetch(b, piece)
			if err != nil {
				return err
			}
			copy(part, data[offset-piece.from:])
		}
		buffer, offset = buffer[len(part):], offset+int64(len(part))
	}
	return nil
}

// fetch makes one request for all who want a piece at once.
func (s *Store) fetch(b meta.Block, piece span) ([]byte, error) {
	data, err, _ := s.cache.fetching.Do(fmt.Sprint(piece), func() (any, error) {
		data := make([]byte, piece.length)
		if s.cache.read(piece, data, piece.from) {
			return data, nil
		}
		err := s.bucket.Get(s.ctx, nameOf(b), data, piece.from)
		if err == nil {
			s.cache.keep(piece, data)
		}
		return data, err
	})
	return data.([]byte), err
}

// prefetch starts to fetch the piece at an offset in a block. It reports false if too many are under way.
func (s *Store) prefetch(b meta.Block, offset int64) bool {
	piece := pieceAt(b, offset)
	if piece.length <= 0 || s.cache.has(wholeOf(b)) || s.cache.has(piece) {
		return true
	}
	select {
	case s.prefetches <- struct{}{}:
	default:
		return false
	}
	go func() {
		defer func() { <-s.prefetches }()
		_, _ = s.fetch(b, piece) // The read that wants it will meet the error itself.
	}()
	return true
}
