package text

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A Column is a column to look for.
type Column struct {
	Name        string // in lower case
	Optional    bool   // the table may lack it
	BlankIsZero bool   // an empty cell is 0 and not an error
	Gaps        bool   // an empty cell, NaN, #N/A and the like are NaN and not an error
}

// A Table holds finite numbers, but for gaps that were allowed, in at least one row.
type Table struct {
	File    string
	Names   []string    // of the columns; nil if the file has no header
	Columns [][]float64 // nil for an optional column that the file lacks
	Rows    []int32     // the line of the file that each row came from
	Ignored []string    // the names of the file's other columns
}

// Len returns the number of rows.
func (t *Table) Len() int { return len(t.Rows) }

// Column returns the column of that name, or nil.
func (t *Table) Column(name string) []float64 {
	if i := slices.Index(t.Names, name); i >= 0 {
		return t.Columns[i]
	}
	return nil
}

// Errorf returns an *Error about the row at an index, naming its line in the file.
func (t *Table) Errorf(index int, format string, args ...any) error {
	return errorAt(t.File, int(t.Rows[index]), format, args...)
}

// ParseTable reads the wanted columns, in the order asked for, from a file's
// undecoded bytes. The header is the first line that names all the required
// ones. Other columns may hold anything. file is the name for errors.
func ParseTable(file string, data []byte, wanted []Column) (*Table, error) {
	starts, err := openings(file, data)
	if err != nil {
		return nil, err
	}
	header, err := findHeader(file, starts, wanted)
	if err != nil {
		return nil, err
	}
	t := &Table{File: file}
	names := header.names()
	l := layout{columns: wanted, header: fieldStrings(header.fields), width: len(names)}
	for _, column := range wanted {
		matches := matchColumn(names, column.Name)
		if len(matches) > 1 {
			return nil, errorAt(file, header.row, "columns %d and %d are both called %q", matches[0]+1, matches[1]+1, column.Name)
		}
		t.Names = append(t.Names, column.Name)
		l.positions = append(l.positions, append(matches, absent)[0])
	}
	for i, name := range names {
		if name != "" && !slices.Contains(l.positions, i) {
			t.Ignored = append(t.Ignored, name)
		}
	}
	if err := t.readRows(header, l); err != nil {
		return nil, err
	}
	return t, nil
}

// findHeader returns a scanner that has just read the header.
func findHeader(file string, starts []scanner, wanted []Column) (scanner, error) {
	var nearest, unconfirmed scanner
	var nearestMissing []string
	nearestFound := -1
	for _, start := range starts {
		var best scanner
		bestFound := 0
		for _, separator := range separators {
			s := start.firstRow(separator)
			found, missing := countColumns(s.names(), wanted)
			if len(missing) == 0 && found > bestFound {
				best, bestFound = s, found
			}
			if found > nearestFound {
				nearest, nearestFound, nearestMissing = s, found, missing
			}
		}
		// A title such as "x y value at the wells" has the names, but no numbers under it.
		if bestFound > 0 && best.numbersFollow(wanted) {
			return best, nil
		}
		if bestFound > 0 && (unconfirmed.row == 0 || unconfirmed.separator == ' ') {
			unconfirmed = best
		}
	}
	if unconfirmed.row > 0 {
		return unconfirmed, nil // reading its rows will name the fault
	}
	line, _, _ := bytes.Cut(lineAt(starts, nearest.row), []byte{'\n'})
	cause := fmt.Sprintf("no column called %s in the header %s", strings.Join(nearestMissing, " or "), Quote(string(line)))
	return scanner{}, &Error{File: file, Row: nearest.row, Cause: cause, NoColumn: true}
}

func lineAt(starts []scanner, row int) []byte {
	return starts[slices.IndexFunc(starts, func(s scanner) bool { return s.linesRead+1 == row })].rest
}

// numbersFollow reports whether the next row with text has a number under a wanted name.
func (s scanner) numbersFollow(wanted []Column) bool {
	names := s.names()
	s.fields = nil
	for s.scan() && s.width() == 0 {
	}
	for _, column := range wanted {
		for _, i := range matchColumn(names, column.Name) {
			if i < len(s.fields) && isNumber(s.fields[i]) {
				return true
			}
		}
	}
	return false
}

func isNumber(field []byte) bool {
	_, _, ok := parseNumber(field)
	return ok
}

func countColumns(names []string, wanted []Column) (found int, missing []string) {
	for _, column := range wanted {
		if len(matchColumn(names, column.Name)) > 0 {
			found++
		} else if !column.Optional {
			missing = append(missing, fmt.Sprintf("%q", column.Name))
		}
	}
	return found, missing
}

var unitSuffix = regexp.MustCompile(`^_?(\(.*\)|\[.*\])$`)

// matchColumn returns the positions that have the name or, failing those, the
// name and a unit in brackets.
func matchColumn(names []string, name string) []int {
	var exact, withUnit []int
	for i, candidate := range names {
		if rest, ok := strings.CutPrefix(candidate, name); ok && rest == "" {
			exact = append(exact, i)
		} else if ok && unitSuffix.MatchString(rest) {
			withUnit = append(withUnit, i)
		}
	}
	if len(exact) > 0 {
		return exact
	}
	return withUnit
}

// names returns the current row as column names: in lower case, with
// underscores between words, and without the "#" that NumPy puts first.
func (s *scanner) names() []string {
	names := fieldStrings(s.fields)
	if s.separator == ' ' && len(names) > 1 && names[0] == "#" {
		names = names[1:]
	}
	for i, name := range names {
		names[i] = ColumnName(name)
	}
	return names
}

// ColumnName returns a heading in the form by which columns are found.
func ColumnName(heading string) string {
	name := strings.Trim(strings.TrimPrefix(strings.ToLower(heading), "#"), " '")
	return strings.Join(strings.Fields(strings.ReplaceAll(name, "-", " ")), "_")
}

// IsColumn reports whether a column's name is one of the wanted ones, with or without a unit.
func IsColumn(name string, wanted ...string) bool {
	return slices.ContainsFunc(wanted, func(w string) bool { return matchColumn([]string{name}, w) != nil })
}

func fieldStrings(fields [][]byte) []string {
	out := make([]string, len(fields))
	for i, field := range fields {
		out[i] = string(field)
	}
	return out
}
