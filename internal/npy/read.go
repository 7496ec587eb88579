package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"slices"
	"strings"

	npyio "codeberg.org/sbinet/npyio/npy"
)

// Array is a shape and its values in C order. A scalar has an empty shape and one value.
type Array[T Element] struct {
	Shape []int
	Data  []T
}

// ReadFile reads a .npy file of reals or integers, in either order and either byte order.
func ReadFile(path string) (Array[float64], error) {
	f, err := os.Open(path)
	if err != nil {
		return Array[float64]{}, err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return Array[float64]{}, err
	}
	a, err := Read[float64](f, info.Size())
	if err != nil {
		return a, fmt.Errorf("%s: %w", path, err)
	}
	return a, nil
}

// Read reads a .npy array that is size bytes long. Any real or integer type converts to
// float64; for another T the array must hold exactly that type.
func Read[T Element](r io.Reader, size int64) (Array[T], error) {
	h, headerSize, err := readHeader(r)
	if err != nil {
		return Array[T]{}, err
	}
	kind, shape := strings.Trim(h.Descr.Type, "'"), h.Descr.Shape
	width, decode := decoder(kind)
	exact := kind == descriptor[T]()
	if decode == nil {
		return Array[T]{}, fmt.Errorf("the array holds %q, not float64, float32 or integers", kind)
	}
	if !exact && descriptor[T]() != descriptor[float64]() {
		return Array[T]{}, fmt.Errorf("the array holds %q, not %q", kind, descriptor[T]())
	}
	n, ok := count(shape)
	if !ok || int64(n*width) != size-headerSize {
		return Array[T]{}, fmt.Errorf("the array is cut short or damaged: its header gives the shape %s of %q, but %d bytes follow",
			tuple(shape), kind, size-headerSize)
	}
	data := make([]T, n)
	raw := Bytes(data)
	if !exact {
		raw = make([]byte, n*width)
	}
	if _, err := io.ReadFull(r, raw); err != nil {
		return Array[T]{}, fmt.Errorf("reading the array's values: %w", err)
	}
	if !exact {
		for i := range data {
			data[i] = T(decode(raw[i*width : (i+1)*width]))
		}
	}
	if h.Descr.Fortran {
		data = fromFortran(data, shape)
	}
	return Array[T]{Shape: shape, Data: data}, nil
}

// readHeader bounds and tidies the header before npyio parses it, because npyio trusts the
// stated length and expects NumPy's own spacing.
func readHeader(r io.Reader) (h npyio.Header, size int64, err error) {
	damaged := errors.New("the .npy header is damaged")
	start := make([]byte, len(magic)+2)
	if _, err := io.ReadFull(r, start); err != nil || string(start[:len(magic)]) != magic {
		return h, 0, errors.New("not a NumPy .npy array")
	}
	lengthSize := 2
	if start[len(magic)] > 1 {
		lengthSize = 4
	}
	var field [4]byte
	if _, err := io.ReadFull(r, field[:lengthSize]); err != nil {
		return h, 0, damaged
	}
	length := binary.LittleEndian.Uint32(field[:])
	if length > 1<<15 {
		return h, 0, damaged
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return h, 0, damaged
	}
	if bytes.Contains(text, []byte("[")) {
		return h, 0, errors.New("the array holds records, not plain numbers")
	}
	tidy := "{"
	for _, entry := range [][2]string{{"descr", `'[<>|=\w]+'`}, {"fortran_order", `\w+`}, {"shape", `\([\d, ]*\)`}} {
		match := regexp.MustCompile(`'` + entry[0] + `' *: *(` + entry[1] + `)`).FindSubmatch(text)
		if match == nil {
			return h, 0, damaged
		}
		tidy += fmt.Sprintf("'%s': %s, ", entry[0], match[1])
	}
	tidy += "}\n"
	prefix := binary.LittleEndian.AppendUint16([]byte(magic+"\x01\x00"), uint16(len(tidy)))
	parsed, err := npyio.NewReader(strings.NewReader(string(prefix) + tidy))
	if err != nil {
		return h, 0, damaged
	}
	return parsed.Header, int64(len(start) + lengthSize + len(text)), nil
}

// decoder returns the size of one value of a NumPy type and its conversion, or nil.
func decoder(kind string) (int, func([]byte) float64) {
	if len(kind) != 3 || !strings.Contains("<>|=", kind[:1]) || !strings.Contains("1248", kind[2:]) {
		return 0, nil
	}
	width := int(kind[2] - '0')
	bits := func(b []byte) uint64 {
		var word [8]byte
		copy(word[:], b)
		if kind[0] == '>' {
			slices.Reverse(word[:width])
		}
		return binary.LittleEndian.Uint64(word[:])
	}
	switch {
	case kind[1:] == "f8":
		return width, func(b []byte) float64 { return math.Float64frombits(bits(b)) }
	case kind[1:] == "f4":
		return width, func(b []byte) float64 { return float64(math.Float32frombits(uint32(bits(b)))) }
	case kind[1] == 'u':
		return width, func(b []byte) float64 { return float64(bits(b)) }
	case kind[1] == 'i':
		shift := 64 - 8*width
		return width, func(b []byte) float64 { return float64(int64(bits(b)<<shift) >> shift) }
	}
	return 0, nil
}

// fromFortran reorders values whose first index runs fastest.
func fromFortran[T Element](data []T, shape []int) []T {
	out := make([]T, len(data))
	for i, v := range data {
		rest, at := i, 0
		for _, length := range shape {
			at = at*length + rest%length
			rest /= length
		}
		out[at] = v
	}
	return out
}
