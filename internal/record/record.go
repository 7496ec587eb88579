// Package record turns values into named fields and back, for checkpoints and for messages between
// ranks. A value lists its fields once, and that list serves both directions. The bytes depend on
// those names alone, and on no Go type.
//
// A record is a row of fields. Each is, in little-endian order: its kind (1 byte), the length of
// its name (1), the length of its content (6), the name, and the content. The name and the content
// are each padded with zeros to a multiple of 8 bytes. A reader skips fields that it does not know,
// and leaves alone those that are absent, so adding a field needs no new version.
package record

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/ddsolve/ddsolve/internal/npy"
)

// A Value lists its fields.
type Value interface {
	Record(f *Fields)
}

// Func is a list of fields that has no type of its own.
type Func func(f *Fields)

// Record implements [Value].
func (list Func) Record(f *Fields) { list(f) }

// A kind says how to read a field's content.
type kind byte

const (
	float64s kind = 'f'
	float32s kind = 'g'
	int64s   kind = 'i'
	int32s   kind = 'j'
	bytes    kind = 'b'
	nested   kind = 'r'
)

// Fields is one pass over a value's fields.
type Fields struct {
	pass pass
	data []byte // what is written so far, or the record that is read
	size int    // in the measuring pass
	next int    // where reading expects the next field
	err  error
}

type pass int

const (
	measuring pass = iota
	writing
	reading
)

const headerBytes = 8

func padded(n int) int { return (n + 7) &^ 7 }

// Encode returns a value's record, aligned to 8 bytes.
func Encode(v Value) []byte {
	f := Fields{pass: measuring}
	v.Record(&f)
	f = Fields{pass: writing, data: aligned(f.size)}
	v.Record(&f)
	return f.data
}

// aligned returns an empty buffer with room for size bytes.
func aligned(size int) []byte { return npy.Bytes(make([]float64, size/8+1))[:0] }

// Decode sets a value's fields from an aligned record. Its arrays are views of data.
func Decode(v Value, data []byte) error {
	f := Fields{pass: reading, data: data}
	v.Record(&f)
	return f.err
}

// Reading reports whether the fields are being set.
func (f *Fields) Reading() bool { return f.pass == reading }

// Fail makes [Decode] return an error, unless there is one already or err is nil.
func (f *Fields) Fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

// ErrNewer is wrapped by the error for a record of a later version.
var ErrNewer = errors.New("it was written by a newer version")

// Version states the version of a record. Raise it when a field changes its meaning.
func (f *Fields) Version(current int) {
	saved := current
	if f.Int("version", &saved); saved > current {
		f.Fail(fmt.Errorf("%w (%d, and this one reads %d)", ErrNewer, saved, current))
	}
}

func (f *Fields) putHeader(k kind, name string, length int) {
	f.data = binary.LittleEndian.AppendUint64(f.data, uint64(k)|uint64(len(name))<<8|uint64(length)<<16)
	f.data = append(f.data, name...)
	f.data = f.data[:padded(len(f.data))]
}

// content writes a field, or returns its content if the record is read and has it.
func (f *Fields) content(k kind, name string, content []byte) (found []byte, ok bool) {
	switch f.pass {
	case measuring:
		f.size += headerBytes + padded(len(name)) + padded(len(content))
	case writing:
		f.putHeader(k, name, len(content))
		f.data = append(f.data, content...)
		f.data = f.data[:padded(len(f.data))]
	case reading:
		return f.find(k, name)
	}
	return nil, false
}

// find goes once round the record, from the field after the last one found.
func (f *Fields) find(k kind, name string) ([]byte, bool) {
	for passed := 0; passed < len(f.data) && f.err == nil; {
		rest := f.data[f.next:]
		if len(rest) < headerBytes {
			f.Fail(fmt.Errorf("the record is cut short before %q", name))
			break
		}
		header := binary.LittleEndian.Uint64(rest)
		nameLength, length := int(header>>8&0xff), int(header>>16)
		start := headerBytes + padded(nameLength)
		end := start + padded(length)
		if end > len(rest) {
			f.Fail(fmt.Errorf("the record is cut short before %q", name))
			break
		}
		passed, f.next = passed+end, (f.next+end)%len(f.data)
		if string(rest[headerBytes:][:nameLength]) != name {
			continue
		}
		if kind(header) != k {
			f.Fail(fmt.Errorf("%q is of kind %q, not %q", name, byte(header), byte(k)))
			break
		}
		return rest[start : start+length : start+length], true
	}
	return nil, false
}

// Nested is a field that is a record of its own.
func (f *Fields) Nested(name string, v Value) {
	switch f.pass {
	case measuring:
		f.content(nested, name, nil)
		v.Record(f)
	case writing:
		at := len(f.data)
		f.putHeader(nested, name, 0)
		start := len(f.data)
		v.Record(f)
		header := binary.LittleEndian.Uint64(f.data[at:])
		binary.LittleEndian.PutUint64(f.data[at:], header|uint64(len(f.data)-start)<<16)
	case reading:
		if data, ok := f.find(nested, name); ok {
			if err := Decode(v, data); err != nil {
				f.Fail(fmt.Errorf("%s: %w", name, err))
			}
		}
	}
}
