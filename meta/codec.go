package meta

import (
	"errors"
	"math"

	"github.com/fxamacker/cbor/v2"
)

// encodable is whatever is stored as CBOR.
type encodable interface {
	record | Zone | Server | Block | Lock | Receipt | []Attribute | []AuditRow
}

var errMissing = errors.New("the record is missing")

// Strings are stored as bytes, because a file's name need not be UTF-8.
// Building a mode fails only for options that contradict each other.
var (
	encoding, _ = cbor.EncOptions{String: cbor.StringToByteString, Time: cbor.TimeRFC3339NanoUTC}.EncMode()
	decoding, _ = cbor.DecOptions{
		ByteStringToString: cbor.ByteStringToStringAllowed,
		ByteStringToTime:   cbor.ByteStringToTimeAllowed,
		MaxArrayElements:   math.MaxInt32,
	}.DecMode()
)

func encode[V encodable](tx *Tx, key string, v *V) {
	value, err := encoding.Marshal(v)
	tx.fail(key, err)
	tx.writer.Set(key, value)
}

func decode[V encodable](tx *Tx, key string, value []byte) *V {
	if value == nil {
		return nil
	}
	v := new(V)
	if err := decoding.Unmarshal(value, v); err != nil {
		tx.fail(key, err)
		return nil
	}
	return v
}
