package text

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// A mark is a point or a comma inside a number.
type mark int

const (
	point mark = iota
	comma
)

// A usage is a set of facts about the marks in a number, or in a whole table.
type usage uint8

func decimal(m mark) usage  { return 1 << m }  // m starts the decimals
func grouping(m mark) usage { return 4 << m }  // m separates thousands
func doubtful(m mark) usage { return 16 << m } // either could be so, as in 1.234

var (
	// Thousands come in threes, or in India in twos before the last three.
	groupedNumber = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(?:([.,' ])\d{2,3})*([.,' ])\d{3}(?:([.,])\d*)?$`)
	plainSpelling = strings.NewReplacer(
		"\u2212", "-", "\u2013", "-", // minus sign, en dash
		"\u00A0", " ", "\u202F", " ", "\u2009", " ", "\u2019", "'",
		"D", "e", "d", "e", // Fortran's exponent
	)
)

// parseNumber reads a finite number. A doubtful mark is read as a decimal one.
func parseNumber(field []byte) (value float64, use usage, ok bool) {
	if value, use, ok = parseUngrouped(field); ok {
		return value, use, true
	}
	plain := plainSpelling.Replace(string(field))
	if value, use, ok = parseUngrouped([]byte(plain)); ok {
		return value, use, true
	}
	parts := groupedNumber.FindStringSubmatch(plain)
	if parts == nil || parts[1] != "" && parts[1] != parts[2] || parts[2] == parts[3] {
		return 0, 0, false
	}
	value, _, ok = parseUngrouped([]byte(strings.ReplaceAll(plain, parts[2], "")))
	for m, symbol := range [2]string{point: ".", comma: ","} {
		if parts[2] == symbol {
			use |= grouping(mark(m))
		}
		if parts[3] == symbol {
			use |= decimal(mark(m))
		}
	}
	return value, use, ok
}

// parseUngrouped reads a number with at most one mark.
func parseUngrouped(field []byte) (value float64, use usage, ok bool) {
	at, exponent := -1, false
	for i, b := range field {
		switch {
		case b >= '0' && b <= '9', b == '-', b == '+':
		case b == 'e', b == 'E':
			exponent = true
		case at < 0 && (b == '.' || b == ','):
			at = i
		default:
			return 0, 0, false
		}
	}
	if at >= 0 {
		m := point
		if field[at] == ',' {
			var buffer [32]byte
			m, field = comma, append(buffer[:0], field...)
			field[at] = '.'
		}
		use = decimal(m)
		if !exponent && len(field) == at+4 {
			if whole := bytes.TrimLeft(field[:at], "+-"); len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0' {
				use = doubtful(m)
			}
		}
	}
	value, err := strconv.ParseFloat(string(field), 64)
	return value, use, err == nil
}

// A doubt gathers the cells such as 1.234 that have the same mark, until the
// rest of the table has shown what that mark means.
type doubt struct {
	row   int // of the first such cell
	field string
	cells [][2]int32 // column and index
}

// noteDoubt files a cell if its mark is doubtful.
func noteDoubt(doubts *[2]doubt, use usage, row int, field []byte, column, index int) {
	for m := range doubts {
		if d := &doubts[m]; use == doubtful(mark(m)) {
			if d.row == 0 {
				d.row, d.field = row, string(field)
			}
			d.cells = append(d.cells, [2]int32{int32(column), int32(index)})
		}
	}
}

// settle decides the doubtful cells of a table whose numbers showed the given usage.
func (t *Table) settle(doubts *[2]doubt, seen usage, separator byte) error {
	for m, d := range doubts {
		m := mark(m)
		other := 1 - m
		known := seen & (decimal(m) | grouping(m) | decimal(other) | grouping(other))
		// Semicolons are the separator of the countries that write decimal commas.
		customary := (m == comma) == (separator == ';')
		switch {
		case len(d.cells) == 0:
		case known != 0 && known&(grouping(m)|decimal(other)) == 0:
		case known == 0 && customary && seen&doubtful(other) == 0:
		case m == point && separator == ',' && known&(grouping(m)|decimal(other)) == 0:
		case known&grouping(m) != 0 && known&(decimal(m)|grouping(other)) == 0:
			for _, cell := range d.cells {
				value := &t.Columns[cell[0]][cell[1]]
				*value = math.Round(*value * 1000)
			}
		default:
			whole := strings.NewReplacer(".", "", ",", "").Replace(d.field)
			return errorAt(t.File, d.row, "%s could be a decimal number or %s; save the table with one decimal mark and no thousands separators, or write %s0",
				Quote(d.field), whole, d.field)
		}
	}
	return nil
}
