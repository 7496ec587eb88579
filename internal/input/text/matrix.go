package text

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
)

// ParseAllColumns reads every column of numbers, in the file's order, from its
// undecoded bytes. A header and a title are optional. Under a header, columns of
// labels and columns with no name are left out. file is the name for errors.
func ParseAllColumns(file string, data []byte) (*Table, error) {
	starts, err := openings(file, data)
	if err != nil {
		return nil, err
	}
	for _, fits := range []func(*scanner) bool{onlyNumbers, mostlyNumbers} {
		for i, start := range starts {
			if first, ok := splitInto(start, fits); ok {
				return readAllColumns(file, starts[:i+1], first)
			}
		}
	}
	return nil, errorAt(file, 0, "the file has no row of numbers")
}

// ColumnNames returns the names in a table's header: the line above its first row of numbers, if that
// has as many fields, and two or more. Columns of labels get no name. Without such a line it returns nil.
func ColumnNames(file string, data []byte) []string {
	starts, _ := openings(file, data) // reading the table reports its faults
	for i := 1; i < len(starts); i++ {
		if _, isData := splitInto(starts[i-1], onlyNumbers); isData {
			return nil
		}
		for _, separator := range separators {
			header, row := starts[i-1].firstRow(separator), starts[i].firstRow(separator)
			names := header.names()
			names = names[:len(names)-(len(header.fields)-header.width())]
			fits := len(names) > 1 && len(names) >= row.width() && len(names) <= len(row.fields)
			if !fits || !slices.ContainsFunc(row.fields, isNumber) || slices.ContainsFunc(header.fields, isListValue) {
				continue
			}
			for c, field := range row.fields[:len(names)] {
				if !isNumber(field) && !isGap(field) && !almostNumber.Match(field) {
					names[c] = ""
				}
			}
			return names
		}
	}
	return nil
}

func onlyNumbers(s *scanner) bool {
	return s.width() > 0 && !slices.ContainsFunc(s.fields[:s.width()], func(f []byte) bool { return !isNumber(f) })
}

// almostNumber matches a number, one with a slip in it, and the marks of a missing one.
var almostNumber = regexp.MustCompile(`(?i)^([+\-−<>]?[.,]?\d[^\s;|]*|[+-]?(nan|inf|infinity)|n/?a|#n/a|null|none|[?-]+)$`)

// mostlyNumbers reports whether at least half of a row is numbers or nearly so.
func mostlyNumbers(s *scanner) bool {
	numbers := 0
	for _, field := range s.fields {
		if almostNumber.Match(field) {
			numbers++
		}
	}
	isComment := bytes.HasPrefix(s.fields[0], []byte("#")) && !spreadsheetError.Match(s.fields[0])
	return numbers > 0 && 2*numbers >= s.width() && !isComment
}

// splitInto reads one row with the first separator that makes it fit.
func splitInto(start scanner, fits func(*scanner) bool) (scanner, bool) {
	for _, separator := range separators {
		if s := start.firstRow(separator); len(s.fields) > 1 && fits(&s) {
			return s, true
		}
	}
	s := start.firstRow(',')
	return s, fits(&s)
}

// readAllColumns reads a table whose columns are those of the row first. starts
// are the lines with text, up to that row's.
func readAllColumns(file string, starts []scanner, first scanner) (*Table, error) {
	var start scanner
	var names []string
	l := layout{width: first.width()}
	for _, start = range starts {
		// An earlier row of numbers is faulty, not a title. Reading it will name the fault.
		s := start.firstRow(first.separator)
		if s.row == first.row || mostlyNumbers(&s) {
			break
		}
		names, l = s.names(), layout{header: fieldStrings(s.fields)}
		if l.width = len(names) - (len(s.fields) - s.width()); l.width < first.width() || l.width > len(first.fields) {
			names, l = nil, layout{width: first.width()}
		}
	}
	if names == nil && countsFromZero(first.fields[:first.width()]) {
		return nil, errorAt(file, first.row, "this row could be numbers or the header 0, 1, … that pandas writes; name the columns, or write 0.0")
	}
	t := &Table{File: file}
	for c, field := range first.fields[:l.width] {
		if names != nil && (names[c] == "" || len(field) > 0 && !isNumber(field) && !almostNumber.Match(field)) {
			t.Ignored = append(t.Ignored, names[c])
			continue
		}
		if names != nil {
			t.Names = append(t.Names, names[c])
		}
		l.columns, l.positions = append(l.columns, Column{Name: strconv.Itoa(c + 1)}), append(l.positions, c)
	}
	if len(l.columns) == 0 {
		return nil, errorAt(file, first.row, "no named column holds a number")
	}
	start.separator = first.separator
	if err := t.readRows(start, l); err != nil {
		return nil, err
	}
	return t, nil
}

func countsFromZero(fields [][]byte) bool {
	for i, field := range fields {
		if string(field) != strconv.Itoa(i) {
			return false
		}
	}
	return len(fields) > 1
}
