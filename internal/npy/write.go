// Package npy writes and reads NumPy's .npy arrays and .npz archives.
// Arrays are flat slices in C order: the last index runs fastest.
package npy

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unsafe"
)

// Element is a type that an array can hold.
type Element interface {
	float64 | float32 | int32 | int64 | uint8
}

const magic = "\x93NUMPY"

func checkShape(values int, shape []int) error {
	if n, ok := count(shape); !ok || n != values {
		return fmt.Errorf("%d values do not fill the shape %s", values, tuple(shape))
	}
	return nil
}

// RowWriter writes a .npy array of known shape, one index of its first axis at a time.
type RowWriter[T Element] struct {
	w           io.Writer
	left, width int
}

// NewRowWriter writes the header of an array of the given number of rows, each of rowShape.
// It does not buffer: give it a buffered writer when rows are short.
func NewRowWriter[T Element](w io.Writer, rows int, rowShape ...int) (*RowWriter[T], error) {
	shape := append([]int{rows}, rowShape...)
	width, rowOK := count(rowShape)
	if _, ok := count(shape); !ok || !rowOK {
		return nil, fmt.Errorf("%s is not a valid shape", tuple(shape))
	}
	if _, err := w.Write(Header[T](shape...)); err != nil {
		return nil, err
	}
	return &RowWriter[T]{w: w, left: rows, width: width}, nil
}

// WriteRow writes the next row.
func (r *RowWriter[T]) WriteRow(row []T) error {
	if len(row) != r.width {
		return fmt.Errorf("a row has %d values, not %d", len(row), r.width)
	}
	if r.left == 0 {
		return fmt.Errorf("more rows than the array's shape holds")
	}
	r.left--
	_, err := r.w.Write(Bytes(row))
	return err
}

// Close reports an error if rows are missing. It leaves the underlying writer open.
func (r *RowWriter[T]) Close() error {
	if r.left != 0 {
		return fmt.Errorf("the array lacks its last %d rows", r.left)
	}
	return nil
}

// Bytes returns the memory of data, without a copy. Every supported CPU is little-endian.
func Bytes[T Element](data []T) []byte {
	var zero T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(data))), len(data)*int(unsafe.Sizeof(zero)))
}

// View is the inverse of Bytes. The bytes must be aligned, as messages between ranks are.
func View[T Element](data []byte) []T {
	var zero T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data))/unsafe.Sizeof(zero))
}

// Header goes before the data of an array. It is format 1.0, padded so that the data starts on a multiple of 64 bytes.
func Header[T Element](shape ...int) []byte {
	const prefix = len(magic) + 4
	text := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': %s, }", descriptor[T](), tuple(shape))
	text += strings.Repeat(" ", 63-(prefix+len(text))%64) + "\n"
	out := binary.LittleEndian.AppendUint16([]byte(magic+"\x01\x00"), uint16(len(text)))
	return append(out, text...)
}

func descriptor[T Element]() string {
	switch any(T(0)).(type) {
	case float64:
		return "<f8"
	case float32:
		return "<f4"
	case int32:
		return "<i4"
	case int64:
		return "<i8"
	}
	return "|u1"
}

func tuple(shape []int) string {
	parts := make([]string, len(shape))
	for i, n := range shape {
		parts[i] = strconv.Itoa(n)
	}
	if len(parts) == 1 {
		return "(" + parts[0] + ",)"
	}
	return "(" + strings.Join(parts, ", ") + ")"
}

// count is the number of values in shape; ok is false if it is negative or its bytes overflow.
func count(shape []int) (n int, ok bool) {
	n = 1
	for _, length := range shape {
		if length < 0 || (length > 0 && n > math.MaxInt/8/length) {
			return 0, false
		}
		n *= length
	}
	return n, true
}
