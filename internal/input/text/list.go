package text

import (
	"bytes"
	"fmt"
	"iter"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// A List is a run of numbers, any count of them on a line, as reservoir and groundwater programs
// write arrays. n*v stands for n times v, and a slash ends the list.
type List struct {
	Values []float64 // NaN where the file says that there is none
	Rows   []int32   // the line of each
	// Title is the last line of text above the numbers, if they were not found by a keyword.
	Title string
	// Doubts says what was assumed in a way that changes the count of values.
	Doubts []string
}

// A listLine has no comment left in it.
type listLine struct {
	text []byte
	row  int
}

// ParseList reads at most limit numbers from a file's undecoded bytes: those after a keyword, in any
// letter case, or with no keyword the file's only list. It returns nil if no line has the keyword.
func ParseList(file string, data []byte, keyword string, limit int) (*List, error) {
	data, err := Decode(file, data)
	if err != nil {
		return nil, err
	}
	var lines, comments []listLine
	row := 0
	for line := range bytes.Lines(data) {
		row++
		if text := trim(withoutComment(line)); len(bytes.Trim(text, listSeparators+",")) > 0 {
			lines = append(lines, listLine{text, row})
		} else if len(lines) == 0 {
			comments = append(comments, listLine{trim(line), row})
		}
	}
	p := &listParser{Table: Table{File: file}, keyword: ColumnName(keyword), limit: limit}
	if lines, err = p.find(lines, comments); lines == nil {
		return nil, err
	}
	if err := p.read(lines); err != nil {
		return nil, err
	}
	return &p.list, nil
}

// withoutComment cuts a line at "--", "#", "!" or "%", but leaves a spreadsheet's #N/A.
func withoutComment(line []byte) []byte {
	for i := 0; i < len(line); i++ {
		b := line[i]
		if b == '#' {
			if word := firstWord(line[i:]); spreadsheetError.Match(word) && bytes.ContainsAny(word, "/!?") {
				i += len(word) - 1
				continue
			}
		}
		if b == '#' || b == '!' || b == '%' && (i == 0 || line[i-1] == ' ') || b == '-' && bytes.HasPrefix(line[i:], []byte("--")) {
			return line[:i]
		}
	}
	return line
}

// listSeparators may stand between numbers, and so may commas that are not inside them.
const listSeparators = " \t\n;|\""

func isListSeparator(r rune) bool { return r <= ' ' || r == ';' || r == '|' || r == '"' }

func firstWord(line []byte) []byte {
	line = bytes.TrimLeft(line, listSeparators+",")
	if end := bytes.IndexAny(line, listSeparators+","); end >= 0 {
		return line[:end]
	}
	return line
}

// startsWithValue takes a number with a slip in it for one too, so that reading it names the fault.
func startsWithValue(line []byte) bool {
	word := firstWord(line)
	return len(word) > 0 && (word[0] >= '0' && word[0] <= '9' || isGap(word) || almostNumber.Match(word) || isNumber(trim(word)))
}

// isListValue reports whether a field is a number, n*v or n*.
func isListValue(field []byte) bool {
	count, value, repeats := bytes.Cut(field, []byte("*"))
	return isNumber(count) && (!repeats || isGap(value) || isNumber(value))
}

var gapWord = regexp.MustCompile(`(?i)^([+-]?(nan|inf|infinity)|n/?a|null|none|nodata|[?-]*)$`)

// isGap reports whether a field says that there is no number.
func isGap(field []byte) bool { return gapWord.Match(field) || spreadsheetError.Match(field) }

type listParser struct {
	Table
	list    List
	keyword string
	limit   int

	seen   usage
	doubts [2]doubt
}

// find returns the lines from the list's first number on, or nil.
func (p *listParser) find(lines, comments []listLine) ([]listLine, error) {
	for i, line := range lines {
		rest, found := p.afterKeyword(line.text)
		if !found && p.keyword == "" {
			if rest, found = line.text, startsWithValue(line.text); !found {
				p.list.Title = string(line.text)
			}
		}
		if found {
			lines[i].text = rest
			return lines[i:], nil
		}
	}
	if p.keyword == "" {
		return nil, errorAt(p.File, 0, "the file has no numbers")
	}
	for _, comment := range comments { // NumPy writes a header as a comment
		if rest, found := p.afterKeyword(comment.text); found && len(rest) == 0 && len(lines) > 0 {
			return lines, nil
		}
	}
	return nil, nil
}

var capitals = regexp.MustCompile(`^[A-Z][A-Z0-9_]*$`)

// afterKeyword returns the rest of a line that is the keyword alone, or the keyword and values.
// If no keyword is asked for, any word in capitals that has values after it is one.
func (p *listParser) afterKeyword(line []byte) (rest []byte, found bool) {
	word := firstWord(line)
	if len(word) == 0 || word[0] >= '+' && word[0] <= '9' || !bytes.HasPrefix(bytes.TrimLeft(line, `"`), word) {
		return nil, false
	}
	_, rest, _ = bytes.Cut(line, word)
	if p.keyword == "" {
		return rest, capitals.Match(word) && !isGap(word) && startsWithValue(rest)
	}
	if IsColumn(ColumnName(string(bytes.Trim(line, listSeparators+","))), p.keyword) {
		return nil, true
	}
	return rest, ColumnName(string(word)) == p.keyword && startsWithValue(rest)
}

// extent returns the lines that belong to the list, and refuses a file that holds it twice.
func (p *listParser) extent(lines []listLine) (own []listLine, err error) {
	ended := false
	for i, line := range lines {
		_, again := p.afterKeyword(line.text)
		switch {
		case ended && p.keyword != "" && again:
			return nil, errorAt(p.File, line.row, "%s comes a second time, after row %d; leave one list of that name", Quote(string(firstWord(line.text))), lines[0].row)
		case ended && p.keyword == "" && (again || startsWithValue(line.text)):
			return nil, errorAt(p.File, line.row, "a second list begins here; say which one is meant by its keyword, as in name = \"PERMX\"")
		case ended, p.keyword != "" && again && len(line.text) > 0 && !bytes.ContainsAny(line.text, "0123456789"), i > 0 && string(line.text) == p.list.Title:
		case p.keyword != "" && i > 0 && !startsWithValue(line.text) && capitals.Match(firstWord(line.text)):
			ended = true
			p.list.Doubts = append(p.list.Doubts, fmt.Sprintf("the list ends at %s in row %d", Quote(string(firstWord(line.text))), line.row))
		default:
			line.text, ended = beforeSlash(line.text)
			own = append(own, line)
		}
	}
	return own, nil
}

// beforeSlash passes over a slash inside a word, as in N/A or a date.
func beforeSlash(line []byte) (before []byte, found bool) {
	for i, b := range line {
		if b == '/' && (i == 0 || i+1 == len(line) || isListSeparator(rune(line[i-1])) || isListSeparator(rune(line[i+1]))) {
			return line[:i], true
		}
	}
	return line, false
}

// commasSeparate reports whether the list has commas that cannot be inside numbers.
func commasSeparate(lines []listLine) bool {
	for _, line := range lines {
		if bytes.IndexByte(line.text, ',') < 0 {
			continue
		}
		for word := range bytes.FieldsFuncSeq(line.text, isListSeparator) {
			if _, value, repeats := bytes.Cut(word, []byte("*")); repeats && bytes.IndexByte(word[:len(word)-len(value)], ',') < 0 {
				word = value
			}
			switch commas := bytes.Count(word, []byte(",")); {
			case commas == 0:
			case word[0] == ',', word[len(word)-1] == ',', !isNumber(word), commas > 1 && bytes.IndexByte(word, '.') < 0:
				return true
			}
		}
	}
	return false
}

func (p *listParser) read(lines []listLine) error {
	lines, err := p.extent(lines)
	if err != nil {
		return err
	}
	separates, separator := isListSeparator, byte(' ')
	if commasSeparate(lines) {
		separates, separator = func(r rune) bool { return r == ',' || isListSeparator(r) }, ','
	}
	p.Columns = [][]float64{nil}
	for _, line := range lines {
		if bytes.IndexByte(line.text, ';') >= 0 {
			separator = ';'
		}
		for word := range words(line.text, separates) {
			if err := p.add(trim(word), line.row); err != nil {
				return err
			}
		}
	}
	if p.Len() == 0 {
		return errorAt(p.File, 0, "no numbers follow %s", Quote(strings.ToUpper(p.keyword)))
	}
	if p.seen&(decimal(comma)|grouping(comma)|doubtful(comma)) != 0 {
		p.list.Doubts = append(p.list.Doubts, "its commas were read as parts of numbers; put a space after any that separates two")
	}
	p.list.Values, p.list.Rows = p.Columns[0], p.Rows
	return p.settle(&p.doubts, p.seen, separator)
}

// words splits a line, but not between quotation marks.
func words(line []byte, separates func(rune) bool) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		quoted := true
		for piece := range bytes.SplitSeq(line, []byte{'"'}) {
			quoted = !quoted
			for word := range bytes.FieldsFuncSeq(piece, func(r rune) bool { return !quoted && separates(r) }) {
				if !yield(word) {
					return
				}
			}
		}
	}
}

// add reads a number, n*v, or n* for so many gaps.
func (p *listParser) add(word []byte, row int) error {
	count, field := 1, word
	if before, after, repeats := bytes.Cut(word, []byte("*")); repeats {
		n, err := strconv.Atoi(string(before))
		if err != nil || n < 1 {
			return errorAt(p.File, row, "%s does not start with a count of repeats, as 20*1.5 does", Quote(string(word)))
		}
		count, field = n, after
	}
	value, use, ok := parseNumber(field)
	switch {
	case len(word) == 0:
		return nil
	case !ok && !isGap(field):
		return errorAt(p.File, row, "value %d is %s, which is not a finite number", p.Len()+1, Quote(string(word)))
	case !ok:
		value = math.NaN()
	}
	if count > p.limit-p.Len() {
		return errorAt(p.File, row, "the list is longer than the limit of %d values", p.limit)
	}
	p.seen |= use
	for range count {
		noteDoubt(&p.doubts, use, row, field, 0, p.Len())
		p.Columns[0], p.Rows = append(p.Columns[0], value), append(p.Rows, int32(row))
	}
	return nil
}
