package text

import (
	"slices"
	"strconv"
)

// ParseAllColumns reads every column of a table of numbers, from a file's
// undecoded bytes. A header and a title are optional. file is the name for errors.
func ParseAllColumns(file string, data []byte) (*Table, error) {
	data, err := Decode(file, data)
	if err != nil {
		return nil, err
	}
	starts := openings(data)
	for i, start := range starts {
		if first, ok := numericRow(start); ok {
			return readAllColumns(file, starts[:i], start, first)
		}
	}
	return nil, errorAt(file, 0, "no row holds only numbers")
}

// numericRow reads one row with the first separator that splits it into numbers.
func numericRow(start scanner) (scanner, bool) {
	allNumbers := func(s *scanner) bool {
		return s.width() > 0 && !slices.ContainsFunc(s.fields[:s.width()], func(f []byte) bool { return !isNumber(f) })
	}
	for _, separator := range separators {
		if s := start.firstRow(separator); len(s.fields) > 1 && allNumbers(&s) {
			return s, true
		}
	}
	s := start.firstRow(',')
	return s, allNumbers(&s)
}

// readAllColumns reads from start on. first is its first row, and above are the lines before it.
func readAllColumns(file string, above []scanner, start, first scanner) (*Table, error) {
	t := &Table{File: file}
	l := layout{width: first.width()}
	for c := range l.width {
		l.columns = append(l.columns, Column{Name: strconv.Itoa(c + 1)})
		l.positions = append(l.positions, c)
	}
	for _, line := range above {
		s := line.firstRow(first.separator)
		numbers := 0
		for _, field := range s.fields {
			if isNumber(field) {
				numbers++
			}
		}
		if numbers > 0 && 2*numbers >= s.width() && !l.isComment(&s) {
			start = line // a faulty row, not a title: reading it will name the fault
			break
		}
		t.Names, l.header = nil, nil
		if names := s.names(); len(names)-(len(s.fields)-s.width()) == l.width {
			t.Names, l.header = names[:l.width], fieldStrings(s.fields)
		}
	}
	if t.Names == nil && countsFromZero(first.fields[:l.width]) {
		return nil, errorAt(file, first.row, "this row could be numbers or the header 0, 1, … that pandas writes; name the columns, or write 0.0")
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
