package text

import (
	"bytes"
	"math"
	"regexp"
	"slices"
)

// A layout says where a table's columns stand in its rows.
type layout struct {
	columns   []Column
	positions []int    // the field of each column, or absent
	width     int      // fields in a full row
	header    []string // as written; nil if there is none
}

const absent = -1

// readRows fills the table from the rows that the scanner has yet to read.
func (t *Table) readRows(s scanner, l layout) error {
	// A cell takes two bytes at least, which bounds what empty lines can reserve.
	capacity := min(bytes.Count(s.rest, []byte{'\n'}), len(s.rest)/(2*l.width)) + 1
	t.Rows = make([]int32, 0, capacity)
	t.Columns = make([][]float64, len(l.columns))
	for c, position := range l.positions {
		if position != absent {
			t.Columns[c] = make([]float64, 0, capacity)
		}
	}
	var seen usage
	var doubts [2]doubt
	for s.scan() {
		if s.width() == 0 || l.isComment(&s) || l.repeatsHeader(&s) {
			continue
		}
		if err := l.checkRow(t.File, &s); err != nil {
			return err
		}
		for c, position := range l.positions {
			if position == absent {
				continue
			}
			var field []byte
			if position < len(s.fields) {
				field = s.fields[position]
			}
			value, use, ok := parseNumber(field)
			switch {
			case ok, len(field) == 0 && l.columns[c].BlankIsZero:
			case l.columns[c].Gaps && isGap(field):
				value = math.NaN()
			case len(field) == 0:
				return errorAt(t.File, s.row, "column %s is empty", l.columns[c].Name)
			default:
				return errorAt(t.File, s.row, "column %s has %s, which is not a finite number", l.columns[c].Name, Quote(string(field)))
			}
			seen |= use
			noteDoubt(&doubts, use, s.row, field, c, t.Len())
			t.Columns[c] = append(t.Columns[c], value)
		}
		t.Rows = append(t.Rows, int32(s.row))
	}
	if t.Len() == 0 {
		return errorAt(t.File, 0, "the table has a header but no rows")
	}
	if err := t.settle(&doubts, seen, s.separator); err != nil {
		return err
	}
	if t.endsInTotals() {
		return t.Errorf(t.Len()-1, "this row is the sum of the rows above; remove the totals")
	}
	return nil
}

// endsInTotals recognizes a last row of sums that has no label. In a very small
// table the sums could be chance.
func (t *Table) endsInTotals() bool {
	last, sums := t.Len()-1, 0
	for _, column := range t.Columns {
		if column == nil || column[last] == 0 {
			continue
		}
		sum := 0.0
		for _, value := range column[:last] {
			sum += value
		}
		if !(math.Abs(sum-column[last]) <= 1e-9*math.Abs(column[last])) {
			return false
		}
		sums++
	}
	return last >= 4 && sums >= 2
}

var summaryLabel = regexp.MustCompile(`(?i)^((grand |sub)?totals?|sum|summe|somme|gesamt|average|mean|median|mittelwert|moyenne):?$`)

// checkRow refuses a row that is not data, or whose fields may have slipped into the wrong columns.
func (l *layout) checkRow(file string, s *scanner) error {
	width := s.width()
	if s.separator == ',' && width > slices.Max(l.positions)+1 && isDigits(s.fields[width-1]) {
		width = len(s.fields) // decimal commas may have pushed digits into an empty column that is not read
	}
	switch {
	case s.unclosed:
		return errorAt(file, s.row, "a quotation mark is never closed")
	case !slices.Contains(l.positions, 0) && summaryLabel.Match(s.fields[0]):
		return errorAt(file, s.row, "the label %s marks a summary, not data; remove the row, or rename it", Quote(string(s.fields[0])))
	case width > l.width && s.separator == ',':
		return errorAt(file, s.row, "%d fields where the table has %d columns; if the numbers have decimal commas, separate the columns with semicolons", width, l.width)
	case width > l.width, width < l.width && s.separator == ' ':
		return errorAt(file, s.row, "%d fields where the table has %d columns", width, l.width)
	}
	return nil
}

// isComment tells a "#" comment from a row that starts with a label such as #12,
// or with a spreadsheet's #N/A.
func (l *layout) isComment(s *scanner) bool {
	first := s.fields[0]
	if len(first) == 0 || first[0] != '#' {
		return false
	}
	if !slices.Contains(l.positions, 0) {
		return len(s.fields) != l.width || !slices.ContainsFunc(s.fields, isNumber)
	}
	return !spreadsheetError.Match(first) || l.width > 1 && s.width() == 1
}

// spreadsheetError matches #N/A, #DIV/0!, ##### and their like in any language.
var spreadsheetError = regexp.MustCompile(`^#(#+|[\p{Lu}¡¿][\p{Lu}/.0]*[!?]?)$`)

// repeatsHeader recognizes the header of a second file that was appended to the first.
func (l *layout) repeatsHeader(s *scanner) bool {
	return slices.EqualFunc(s.fields, l.header, func(field []byte, name string) bool { return string(field) == name })
}

func isDigits(field []byte) bool { return len(bytes.Trim(field, "0123456789")) == 0 }
