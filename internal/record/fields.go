package record

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"unsafe"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/linalg"
)

// array reads an empty array as nil.
func array[T npy.Element](f *Fields, k kind, name string, values *[]T) {
	if data, ok := f.content(k, name, npy.Bytes(*values)); ok {
		if *values = npy.View[T](data); len(*values) == 0 {
			*values = nil
		}
	}
}

func scalar[T npy.Element](f *Fields, k kind, name string, value T) T {
	values := []T{value}
	if array(f, k, name, &values); len(values) != 1 {
		f.Fail(fmt.Errorf("%q has %d numbers, not one", name, len(values)))
		return value
	}
	return values[0]
}

// set changes a field only when it is read, since goroutines may share a value that they write.
func set[T any](f *Fields, field *T, value T) {
	if f.Reading() {
		*field = value
	}
}

// Floats is an array of doubles.
func (f *Fields) Floats(name string, values *[]float64) { array(f, float64s, name, values) }

// Singles is an array in single precision.
func (f *Fields) Singles(name string, values *[]float32) { array(f, float32s, name, values) }

// Indices is an array of 32-bit integers.
func (f *Fields) Indices(name string, values *[]int32) { array(f, int32s, name, values) }

// Bytes is an array of bytes.
func (f *Fields) Bytes(name string, values *[]byte) { array(f, bytes, name, values) }

// Float is one double.
func (f *Fields) Float(name string, value *float64) { set(f, value, scalar(f, float64s, name, *value)) }

// Int64 is one integer.
func (f *Fields) Int64(name string, value *int64) { set(f, value, scalar(f, int64s, name, *value)) }

// Int is stored in 64 bits.
func (f *Fields) Int(name string, value *int) {
	set(f, value, int(scalar(f, int64s, name, int64(*value))))
}

// Bool is stored as the integer 0 or 1.
func (f *Fields) Bool(name string, value *bool) {
	var number int64
	if *value {
		number = 1
	}
	set(f, value, scalar(f, int64s, name, number) != 0)
}

// Ints is an array of integers, stored in 64 bits.
func (f *Fields) Ints(name string, values *[]int) {
	wide := convert[int64](*values)
	array(f, int64s, name, &wide)
	if f.Reading() {
		*values = convert[int](wide)
	}
}

func convert[To, From int | int64](values []From) (converted []To) {
	for _, v := range values {
		converted = append(converted, To(v))
	}
	return converted
}

// Text is stored as its bytes.
func (f *Fields) Text(name string, text *string) {
	if data, ok := f.content(bytes, name, []byte(*text)); ok {
		*text = string(data)
	}
}

// Vecs is an array of doubles, lane by lane.
func (f *Fields) Vecs(name string, values *[]linalg.Vec) {
	numbers := linalg.Numbers(*values)
	if f.Floats(name, &numbers); len(numbers) > 0 {
		set(f, values, linalg.Vecs(numbers))
	} else {
		set(f, values, nil)
	}
}

// Vec is 8 doubles.
func (f *Fields) Vec(name string, value *linalg.Vec) {
	numbers := value[:]
	if f.Floats(name, &numbers); f.Reading() {
		copy(value[:], numbers)
	}
}

// Matrix is a record of rows, columns and entries. The matrix must be row-major, with no gaps.
func (f *Fields) Matrix(name string, m *linalg.Matrix) {
	f.Nested(name, Func(func(f *Fields) {
		rows, cols, entries := m.Rows, m.Cols, m.Data[:m.Rows*m.Cols]
		if len(entries) > 0 && (m.ColStride != 1 || m.RowStride != cols) {
			panic("record: " + name + " is not row-major")
		}
		f.Int("rows", &rows)
		f.Int("columns", &cols)
		if f.Floats("entries", &entries); rows < 0 || cols < 0 || len(entries) != rows*cols {
			f.Fail(fmt.Errorf("%d entries make no %d by %d matrix", len(entries), rows, cols))
		} else if f.Reading() {
			*m = linalg.View(rows, cols, entries)
		}
	}))
}

// JSON is for values whose JSON keys are promised to users already. They must be finite.
func JSON[T any](f *Fields, name string, value *T) {
	text, err := json.Marshal(value)
	if err != nil {
		panic("record: " + err.Error())
	}
	if data, ok := f.content(bytes, name, text); ok {
		var saved T
		f.Fail(json.Unmarshal(data, &saved))
		*value = saved
	}
}

// Optional is a nested record that is absent where the pointer is nil.
func Optional[T any, P interface {
	*T
	Value
}](f *Fields, name string, pointer *P) {
	if *pointer == nil && !f.Reading() {
		return
	}
	f.Nested(name, Func(func(f *Fields) {
		if f.Reading() {
			*pointer = new(T)
		}
		(*pointer).Record(f)
	}))
}

// List is a record of a count, and of fields named 0, 1 and so on.
func List[T any](f *Fields, name string, list *[]T, item func(f *Fields, name string, value *T)) {
	f.Nested(name, Func(func(f *Fields) {
		count := len(*list)
		if f.Int("count", &count); f.Reading() {
			if count < 0 || count > len(f.data) {
				f.Fail(fmt.Errorf("a list of %d bytes cannot have %d items", len(f.data), count))
				return
			}
			*list = append([]T(nil), make([]T, count)...)
		}
		for i := range *list {
			item(f, strconv.Itoa(i), &(*list)[i])
		}
	}))
}

// Map is a record of two lists: the keys, ascending, and their values.
func Map[T any](f *Fields, name string, m map[string]T, item func(f *Fields, name string, value *T)) {
	f.Nested(name, Func(func(f *Fields) {
		keys := slices.Sorted(maps.Keys(m))
		values := make([]T, len(keys))
		for i, key := range keys {
			values[i] = m[key]
		}
		List(f, "keys", &keys, (*Fields).Text)
		List(f, "values", &values, item)
		for i := 0; f.Reading() && i < min(len(keys), len(values)); i++ {
			m[keys[i]] = values[i]
		}
	}))
}

// Plain names values that hold no pointers. They keep the layout that they have in memory, so this
// suits messages between ranks and no file.
func Plain[T any](f *Fields, name string, values *[]T) {
	size := int(unsafe.Sizeof(*new(T)))
	data := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(*values))), len(*values)*size)
	if f.Bytes(name, &data); f.Reading() {
		*values = unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(data))), len(data)/size)
	}
}
