package npy

import (
	"encoding/binary"
	"math"
)

// A .npz file is a ZIP archive (PKWARE's APPNOTE): each entry behind its header, then a directory
// of them all, then its end. The standard library's writer cannot make these apart, as ranks do.

// An Entry is an uncompressed array in an archive.
type Entry struct {
	Name         string // without ".npy"
	Offset, Size int64
	CRC32        uint32
}

const (
	zipVersion = 45 // the first with 64-bit sizes
	// wide in a 32-bit field says that the number is elsewhere, in 64 bits.
	wide = math.MaxUint32
)

type fields []byte

func (f fields) short(values ...int) fields {
	for _, v := range values {
		f = binary.LittleEndian.AppendUint16(f, uint16(min(v, math.MaxUint16)))
	}
	return f
}

func (f fields) long(values ...int64) fields {
	for _, v := range values {
		f = binary.LittleEndian.AppendUint32(f, uint32(min(v, wide)))
	}
	return f
}

func (f fields) longest(values ...int64) fields {
	for _, v := range values {
		f = binary.LittleEndian.AppendUint64(f, uint64(v))
	}
	return f
}

// describe appends what a header and the directory have in common, and returns what follows in both.
func (e Entry) describe(f fields, offset int64) (_, rest fields) {
	const firstDay = 1<<5 | 1 // of 1980, so that the same arrays give the same bytes
	var extra fields
	for _, number := range []int64{e.Size, e.Size, offset} {
		if number >= wide {
			extra = extra.longest(number)
		}
	}
	if extra != nil {
		extra = append(fields(nil).short(1, len(extra)), extra...)
	}
	name := e.Name + ".npy"
	f = f.short(zipVersion, 0, 0, 0, firstDay).long(int64(e.CRC32), e.Size, e.Size).short(len(name), len(extra))
	return f, append(fields(name), extra...)
}

// Header goes before the entry's bytes.
func (e Entry) Header() []byte {
	f, rest := e.describe(fields("PK\x03\x04"), 0)
	return append(f, rest...)
}

// Directory lists some entries whose offsets count from base.
func Directory(entries []Entry, base int64) []byte {
	var f, rest fields
	for _, e := range entries {
		f, rest = e.describe(append(f, "PK\x01\x02"...).short(zipVersion), base+e.Offset)
		f = append(f.short(0, 0, 0).long(0, base+e.Offset), rest...)
	}
	return f
}

// DirectoryEnd follows a directory of so many entries and bytes.
func DirectoryEnd(entries int, start, size int64) []byte {
	var f fields
	if entries >= math.MaxUint16 || start >= wide || size >= wide {
		const recordBytes = 44 // after this field
		f = fields("PK\x06\x06").longest(recordBytes).short(zipVersion, zipVersion).long(0, 0).longest(int64(entries), int64(entries), size, start)
		f = append(f, "PK\x06\x07"...).long(0).longest(start + size).long(1)
	}
	return append(f, "PK\x05\x06"...).short(0, 0, entries, entries).long(size, start).short(0)
}
