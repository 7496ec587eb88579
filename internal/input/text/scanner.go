package text

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// separators lists what may stand between fields, the least ambiguous first. A
// space stands for any run of spaces and tabs.
var separators = []byte{'\t', ';', '|', ',', ' '}

// A scanner splits decoded text into rows of trimmed fields. Unlike encoding/csv
// it allocates nothing for a row, and takes spaces around quotes and aligned columns.
type scanner struct {
	rest      []byte
	separator byte
	linesRead int

	row      int      // the line on which the current row starts
	fields   [][]byte // valid until the next scan
	unclosed bool     // the row has a quote that nothing closes
}

// scan moves to the next row, and reports whether there is one.
func (s *scanner) scan() bool {
	if len(s.rest) == 0 {
		return false
	}
	s.linesRead++
	s.row, s.fields, s.unclosed = s.linesRead, s.fields[:0], false
	for {
		s.skipSpaces()
		s.fields = append(s.fields, trim(s.field()))
		if s.separator == ' ' {
			s.skipSpaces()
		}
		switch {
		case len(s.rest) == 0:
			return true
		case s.rest[0] == '\n':
			s.rest = s.rest[1:]
			return true
		case s.separator != ' ':
			s.rest = s.rest[1:]
		}
	}
}

func (s *scanner) skipSpaces() {
	for len(s.rest) > 0 && (s.rest[0] == ' ' || s.rest[0] == '\t' && s.separator != '\t') {
		s.rest = s.rest[1:]
	}
}

func (s *scanner) endsField(b byte) bool {
	return b == s.separator || b == '\n' || b == '\t' && s.separator == ' '
}

// field consumes one field, up to its separator or the end of its line.
func (s *scanner) field() []byte {
	start, end := s.rest, 0
	if len(start) > 0 && start[0] == '"' {
		closing := closingQuote(start)
		if closing > 0 {
			lines := bytes.Count(start[:closing], []byte{'\n'})
			s.rest = start[closing+1:]
			s.skipSpaces()
			if len(s.rest) == 0 || s.endsField(s.rest[0]) || s.separator == ' ' && s.endsField(start[closing+1]) {
				s.linesRead += lines
				return start[1:closing]
			}
			if lines == 0 {
				end = closing // text follows the quotes, as in "A" 12
			}
		}
		s.unclosed = s.unclosed || end == 0
	}
	for end < len(start) && !s.endsField(start[end]) {
		end++
	}
	s.rest = start[end:]
	return start[:end]
}

// closingQuote returns the index of the quote that closes the one at 0, or −1.
// Doubled quotes do not close.
func closingQuote(data []byte) int {
	for at := 1; ; at += 2 {
		i := bytes.IndexByte(data[at:], '"')
		if i < 0 {
			return -1
		}
		if at += i; at+1 == len(data) || data[at+1] != '"' {
			return at
		}
	}
}

// width returns the number of fields, less the empty ones at the end.
func (s *scanner) width() int {
	n := len(s.fields)
	for n > 0 && len(s.fields[n-1]) == 0 {
		n--
	}
	return n
}

// trim removes spaces of any script, and invisible marks, from both ends.
func trim(field []byte) []byte {
	visible := func(b byte) bool { return b > ' ' && b < utf8.RuneSelf }
	if n := len(field); n == 0 || visible(field[0]) && visible(field[n-1]) {
		return field
	}
	return bytes.TrimFunc(field, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

const (
	maxPreamble  = 200     // lines with text before a table
	maxLineBytes = 1 << 20 // of one line, and of the preamble
)

// openings decodes a table's file, and returns a scanner, with no separator yet,
// at each of the first lines that have text. There is at least one.
func openings(file string, data []byte) ([]scanner, error) {
	data, err := Decode(file, data)
	if err != nil {
		return nil, err
	}
	var starts []scanner
	linesRead, preamble := 0, 0
	for line := range bytes.Lines(data) {
		if len(line) > maxLineBytes {
			return nil, errorAt(file, linesRead+1, "the line is longer than the limit of %d bytes", maxLineBytes)
		}
		if len(starts) <= maxPreamble && preamble <= maxLineBytes && len(trim(bytes.Trim(line, "\n\t;|, \""))) > 0 {
			starts = append(starts, scanner{rest: data, linesRead: linesRead})
			preamble += len(line)
		}
		data = data[len(line):]
		linesRead++
	}
	if len(starts) == 0 {
		return nil, errorAt(file, 0, "the file is empty")
	}
	return starts, nil
}

// firstRow returns a copy of s that has scanned one row with the given separator.
func (s scanner) firstRow(separator byte) scanner {
	s.separator, s.fields = separator, nil
	s.scan()
	return s
}
