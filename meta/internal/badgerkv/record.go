package badgerkv

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
)

// A record starts with a CRC-32C of the rest. These are the places of the other fields of its header.
const (
	lengthAt   = 4
	numberAt   = 8
	headerSize = 16
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// syncedKey is stored nowhere. Its value says how far back the last record lies that was known to be on the disk.
const syncedKey = ""

// record is one commit in the journal.
type record struct {
	number uint64
	body   []byte
}

// encodeRecord puts each key and value after its length. A deletion's length is -1.
func encodeRecord(data []byte, number, synced uint64, writes *layer) []byte {
	data = append(data, make([]byte, headerSize)...)
	add := func(key string, value []byte) bool {
		data = append(binary.AppendVarint(data, int64(len(key))), key...)
		if value == nil {
			data = binary.AppendVarint(data, -1)
		} else {
			data = append(binary.AppendVarint(data, int64(len(value))), value...)
		}
		return true
	}
	var distance [binary.MaxVarintLen64]byte
	add(syncedKey, binary.AppendUvarint(distance[:0], number-synced))
	writes.Scan(add)
	binary.BigEndian.PutUint32(data[lengthAt:], uint32(len(data)-headerSize))
	binary.BigEndian.PutUint64(data[numberAt:], number)
	binary.BigEndian.PutUint32(data, crc32.Checksum(data[lengthAt:], castagnoli))
	return data
}

// recordAt returns the record at the start of data, if that is whole.
func recordAt(data []byte) (r record, whole bool) {
	if len(data) < headerSize {
		return record{}, false
	}
	end := headerSize + int64(binary.BigEndian.Uint32(data[lengthAt:]))
	if end > int64(len(data)) || crc32.Checksum(data[lengthAt:end], castagnoli) != binary.BigEndian.Uint32(data) {
		return record{}, false
	}
	return record{number: binary.BigEndian.Uint64(data[numberAt:]), body: data[headerSize:end]}, true
}

// vouchesFor reports whether an earlier record was on the disk when this one was written.
func (r record) vouchesFor(number uint64) (synced bool) {
	_ = r.each(func(key string, value []byte) { // A malformed record vouches for no more than it says.
		if distance, _ := binary.Uvarint(value); key == syncedKey {
			synced = r.number-distance >= number
		}
	})
	return synced
}

func (r record) applyTo(into *layer) error {
	return r.each(func(key string, value []byte) {
		if key != syncedKey {
			into.Set(key, bytes.Clone(value))
		}
	})
}

func (r record) each(visit func(key string, value []byte)) error {
	for body := r.body; len(body) > 0; {
		var pair [2][]byte
		for i := range pair {
			length, n := binary.Varint(body)
			if n <= 0 || length > int64(len(body)-n) {
				return errors.New("a record is malformed")
			}
			if body = body[n:]; length >= 0 {
				pair[i], body = body[:length], body[length:]
			}
		}
		visit(string(pair[0]), pair[1])
	}
	return nil
}
