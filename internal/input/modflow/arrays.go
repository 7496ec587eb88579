package modflow

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// An array is values with the line that named them. They are nil if it is absent or broken.
type array struct {
	place
	values []float64
}

// A shape says what an array must hold.
type shape struct {
	size     int
	layers   int // in which it may be given, or 0
	integers bool
}

// gridData reads the arrays of a block, by name.
func (r *reader) gridData(b block, shapes map[string]shape, required ...string) map[string]array {
	arrays := map[string]array{}
	for lines := b.lines; len(lines) > 0 && !r.broken; {
		head := lines[0]
		name := head.keyword()
		s, known := shapes[name]
		if !known {
			r.fail(head.place, "%s is not an array of this package, or the array before has too many values", text.Quote(name))
		}
		lines = lines[1:]
		arrays[name] = r.array(head, name, s, &lines)
	}
	for _, name := range required {
		if arrays[name].values == nil {
			r.fail(b.head.place, "the array %s is missing", name)
		}
	}
	return arrays
}

// array reads what follows an array's name, and takes it off the lines.
func (r *reader) array(head line, name string, s shape, lines *[]line) array {
	a, pieces := array{place: head.place}, 1
	switch word := head.keyword(); {
	case word == "NETCDF":
		r.fail(head.place, "%s (%s) is not supported", word, unsupportedOptions[word])
	case word == "LAYERED" && s.layers > 0:
		pieces, s.size = s.layers, s.size/s.layers
	}
	for i := 0; i < pieces && !r.broken; i++ {
		if len(*lines) == 0 {
			r.fail(head.place, "%s ends after %d of its %d parts", name, i, pieces)
			break
		}
		control := (*lines)[0]
		*lines = (*lines)[1:]
		a.values = r.appendPiece(a.values, control, name, s, lines)
	}
	if r.broken {
		a.values = nil
	}
	return a
}

// appendPiece follows one control line. Memory grows with what is found, never with what is promised.
func (r *reader) appendPiece(values []float64, control line, name string, s shape, lines *[]line) []float64 {
	const constant, internal = 0, 1
	how, first := r.choice(&control, "the first word for "+name, "CONSTANT", "INTERNAL", "OPEN/CLOSE"), len(values)
	if how == constant {
		return append(values, slices.Repeat([]float64{r.number(&control, name, s)}, s.size)...)
	}
	var fileName string
	if how != internal {
		fileName = control.word()
	}
	factor, isBinary := r.arrayOptions(&control, s)
	switch {
	case how == internal:
		values = r.appendText(values, control.place, name, s, lines)
	case isBinary:
		values = r.appendBinary(values, control.place, fileName, s)
	default:
		whole, own := r.loadLines(control.place, fileName)
		if values = r.appendText(values, whole, name, s, &own); len(own) > 0 {
			r.note(own[0].place, "%s is complete before this line; the rest is skipped, as MODFLOW skips it", name)
		}
	}
	for i := first; i < len(values); i++ {
		if values[i] *= factor; !(math.Abs(values[i]) <= mostMagnitude) {
			r.fail(control.place, "value %d of %s is %g, which is out of range", i-first+1, name, values[i])
		}
	}
	return values
}

func (r *reader) number(l *line, what string, s shape) float64 {
	if s.integers {
		return float64(r.integer(l, what, -mostCount, mostCount-1))
	}
	return r.real(l, what)
}

// arrayOptions stops at the first other word, which begins a remark.
func (r *reader) arrayOptions(control *line, s shape) (factor float64, isBinary bool) {
	for factor = 1; ; {
		switch control.keyword() {
		case "FACTOR":
			if factor = r.real(control, "FACTOR"); s.integers && factor != math.Trunc(factor) {
				r.fail(control.place, "FACTOR must be a whole number for this array, not %g", factor)
			} else if factor == 0 {
				factor = 1
			}
		case "IPRN":
			control.word()
		case "(BINARY)":
			isBinary = true
		default:
			return factor, isBinary
		}
	}
}

// appendText reads numbers and n*v repeats. A remark may follow the end of a row of the grid.
func (r *reader) appendText(values []float64, from place, name string, s shape, lines *[]line) []float64 {
	parse, wanted, left := parseReal, "a number", s.size
	if s.integers {
		parse, wanted = parseInteger, "a whole number"
	}
	for left > 0 && !r.broken {
		if len(*lines) == 0 {
			r.fail(from, "%s has %d values, and needs %d", name, s.size-left, s.size)
			break
		}
		l, before := (*lines)[0], left
		*lines = (*lines)[1:]
		for word := l.word(); word != ""; word = l.word() {
			count, item := 1, word
			if times, rest, repeats := strings.Cut(word, "*"); repeats {
				count, _ = strconv.Atoi(times)
				item = rest
			}
			x, ok := parse(item)
			if ok = ok && count > 0; ok && count > left {
				r.note(l.place, "%s is complete within this line; the rest is skipped, as MODFLOW skips it", name)
			}
			if rowEnded := left < before && (s.size-left)%max(r.model.Grid.Columns, 1) == 0; !ok && left > 0 && (!rowEnded || looksNumeric(word)) {
				r.fail(l.place, "value %d of the %d in %s must be %s, not %s", s.size-left+1, s.size, name, wanted, text.Quote(word))
			}
			if !ok || left == 0 {
				break
			}
			for range min(count, left) {
				values, left = append(values, x), left-1
			}
		}
	}
	return values
}

func looksNumeric(word string) bool { return strings.ContainsAny(word[:1], "0123456789+-.") }

// appendBinary reads records of a header and values, until the array is full.
func (r *reader) appendBinary(values []float64, from place, fileName string, s shape) []float64 {
	const headerBytes, countsAt = 52, 40
	path, data := r.load(from, fileName)
	width := 8
	if s.integers {
		width = 4
	}
	for left := s.size; left > 0 && !r.broken; {
		count := 0
		if len(data) >= headerBytes {
			count = int(int32At(data[countsAt:])) * int(int32At(data[countsAt+4:]))
		}
		if count < 1 || count > left || len(data) < headerBytes+count*width {
			r.fail(place{file: path}, "it is not a binary array of %d values of %d bytes: the next header promises %d, and %d bytes are left", s.size, width, count, len(data))
			break
		}
		for data, left = data[headerBytes:], left-count; count > 0; data, count = data[width:], count-1 {
			if s.integers {
				values = append(values, float64(int32At(data)))
			} else {
				values = append(values, float64At(data))
			}
		}
	}
	return values
}

func int32At(data []byte) int32 { return int32(binary.LittleEndian.Uint32(data)) }

func float64At(data []byte) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(data)) }
