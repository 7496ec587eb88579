// Package checkpoint stores named byte records in one compressed, checksummed
// file that is either whole or absent. Records are streamed, so only the one
// being added or read is in memory.
//
// A file is, in little-endian order:
//
//	header   magic (8 bytes), format (4), CRC of both (4); the same in every format
//	records  a zstd stream each, back to back
//	index    the fingerprint, then for each record its name, size (8), stored
//	         size (8) and CRC of the stored bytes (4); a string is its length (4)
//	         and its bytes
//	trailer  the index's length (8) and CRC (4), and an end mark (8)
//
// Every CRC is a CRC-32C. In format 2 a record has the named fields of package record. Format 1
// has the same layout with other records, which package format1 translates.
package checkpoint

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

// Errors to be recognised with errors.Is. The errors that wrap them name the file.
var (
	ErrNone          = errors.New("no checkpoint")
	ErrDamaged       = errors.New("damaged checkpoint")
	ErrDifferentCase = errors.New("checkpoint of a different case")
	ErrNewerFormat   = errors.New("checkpoint in a newer format")
	ErrNoRecord      = errors.New("no such record")
)

const (
	format       = 2
	magic        = "DDSCHKPT"
	endMark      = "DDSCHEND"
	headerBytes  = len(magic) + 4 + 4
	trailerBytes = 8 + 4 + len(endMark)
	windowBytes  = 1 << 20 // zstd's history, which bounds the memory of both sides
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// record is an entry of the index.
type record struct {
	name         string
	size, stored uint64
	crc          uint32
	offset       int64 // not stored: it follows from the sizes before it
}

func header(format uint32) []byte {
	data := le.AppendUint32([]byte(magic), format)
	return le.AppendUint32(data, checksum(data))
}

func trailer(index []byte) []byte {
	data := le.AppendUint64(nil, uint64(len(index)))
	return append(le.AppendUint32(data, checksum(index)), endMark...)
}

func appendString(data []byte, s string) []byte {
	return append(le.AppendUint32(data, uint32(len(s))), s...)
}

func cutString(data []byte) (s string, rest []byte, ok bool) {
	if len(data) < 4 || uint64(le.Uint32(data)) > uint64(len(data)-4) {
		return "", nil, false
	}
	end := 4 + int(le.Uint32(data))
	return string(data[4:end]), data[end:], true
}

func appendRecord(index []byte, r record) []byte {
	index = le.AppendUint64(appendString(index, r.name), r.size)
	return le.AppendUint32(le.AppendUint64(index, r.stored), r.crc)
}

func cutRecord(index []byte) (r record, rest []byte, ok bool) {
	const numberBytes = 8 + 8 + 4
	if r.name, index, ok = cutString(index); !ok || len(index) < numberBytes {
		return record{}, nil, false
	}
	r.size, r.stored, r.crc = le.Uint64(index), le.Uint64(index[8:]), le.Uint32(index[16:])
	return r, index[numberBytes:], true
}
