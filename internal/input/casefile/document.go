package casefile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// A node is a TOML value and the place where it was stated.
type node struct {
	kind   nodeKind
	place  Place
	text   string // a string's content, or any other scalar written out
	number float64
	items  []*node
	fields map[string]*node

	// asTyped is an override's text, so that --set title=12 can be a string.
	asTyped string
}

type nodeKind int

const (
	tableNode nodeKind = iota
	listNode
	stringNode
	integerNode
	floatNode
	otherNode // booleans and dates, which no key takes
)

func newTable(place Place) *node {
	return &node{kind: tableNode, place: place, fields: map[string]*node{}}
}

func (n *node) String() string {
	switch n.kind {
	case tableNode:
		return "a table"
	case listNode:
		return "a list"
	case stringNode:
		return "the string " + text.Quote(n.text)
	}
	return n.text
}

// keys returns a table's keys in the order of the file.
func (n *node) keys() []string {
	return slices.SortedFunc(maps.Keys(n.fields), func(a, b string) int {
		return cmp.Or(cmp.Compare(n.fields[a].place.Line, n.fields[b].place.Line), cmp.Compare(a, b))
	})
}

// toNode converts what go-toml decoded.
func toNode(value any, place Place) *node {
	n := &node{kind: otherNode, place: place}
	switch v := value.(type) {
	case map[string]any:
		n = newTable(place)
		for key, field := range v {
			n.fields[key] = toNode(field, place)
		}
	case []any:
		n.kind = listNode
		for _, item := range v {
			n.items = append(n.items, toNode(item, place))
		}
	case string:
		n.kind, n.text = stringNode, v
	case int64:
		n.kind, n.number, n.text = integerNode, float64(v), strconv.FormatInt(v, 10)
	case float64:
		n.kind, n.text = floatNode, fmt.Sprint(v)
		if v != 0 { // gob would turn −0 into 0
			n.number = v
		}
	default:
		n.text = fmt.Sprint(v)
	}
	return n
}

// parseDocument reads decoded TOML text.
func parseDocument(file string, data []byte) (*node, *Error) {
	if hasWildKeys(data) {
		return nil, &Error{File: file, Cause: fmt.Sprintf("this is not a case: it has over %d different keys, or one of over %d parts", maxKeys, maxKeyParts)}
	}
	var document map[string]any
	if err := toml.Unmarshal(data, &document); err != nil {
		return nil, syntaxError(file, data, err)
	}
	root := toNode(document, Place{})
	newLineMarker(data).markDocument(root)
	return root, nil
}

// Decoding takes time that grows with the square of the number of different
// keys. A case has about 60, of at most 3 parts.
const (
	maxKeys     = 1000
	maxKeyParts = 16
)

func hasWildKeys(data []byte) bool {
	seen := map[string]bool{}
	var wild func(n *unstable.Node) bool
	wild = func(n *unstable.Node) bool {
		key, parts := "", 0
		for child := n.Children(); child.Next(); {
			if child.Node().Kind == unstable.Key {
				key, parts = key+"."+string(child.Node().Data), parts+1
			}
			if parts > maxKeyParts || wild(child.Node()) {
				return true
			}
		}
		seen[key] = true
		return len(seen) > maxKeys
	}
	var parser unstable.Parser
	for parser.Reset(data); parser.NextExpression(); {
		if wild(parser.Expression()) {
			return true
		}
	}
	return false
}

// syntaxHints explain the slips that people make most, by the look of the line.
var syntaxHints = []struct {
	line *regexp.Regexp
	hint string
}{
	{regexp.MustCompile(`^\$MeshFormat`), `this is a mesh: name it in a case file, under [mesh] as file = "..."`},
	{regexp.MustCompile(`(?i)^\s*BEGIN\s+\w`), "this is MODFLOW input: ddsolve init mfsim.nam prints a case for it"},
	{regexp.MustCompile("^```"), "remove the Markdown fence"},
	{regexp.MustCompile(`^[^#"]*[“”‘’„]`), `use straight quotation marks (")`},
	{regexp.MustCompile(`^[^#"]*[−–]`), "use a plain hyphen (-) as the minus sign"},
	{regexp.MustCompile(`^[^#"]*[\x{A0}\x{202F}\x{200B}\x{3000}]`), "the line has a no-break or invisible space: type it again"},
	{regexp.MustCompile(`=\s*[+-]?[\d.]+\s*,\s*\d`), "write decimals with a point, and lists in brackets"},
	{regexp.MustCompile(`[=,\[]\s*[+-]?(\.\d|\d+\.(\D|$))`), "a decimal point needs a digit on each side"},
	{regexp.MustCompile(`=\s*".*\\`), "write a path with / or in single quotation marks"},
	{regexp.MustCompile(`=\s*[A-Za-z]`), "text needs quotation marks"},
}

// firstByte matches the parser's name for a character beyond ASCII, which is that of its first byte.
var firstByte = regexp.MustCompile(`:? U\+00[89A-F][0-9A-F]( '.')?`)

func syntaxError(file string, data []byte, err error) *Error {
	fault := &Error{File: file, Cause: firstByte.ReplaceAllString(strings.TrimPrefix(err.Error(), "toml: "), "")}
	if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
		fault.Line, _ = decodeErr.Position()
		if lines := bytes.Split(data, []byte{'\n'}); fault.Line >= 1 && fault.Line <= len(lines) {
			line := lines[fault.Line-1]
			fault.Cause += ", in " + text.Quote(string(bytes.TrimSpace(line)))
			for _, h := range syntaxHints {
				if h.line.Match(line) {
					fault.Cause += "; " + h.hint
					break
				}
			}
		}
	}
	return fault
}

// A lineMarker gives nodes their lines, which only go-toml's low-level parser
// knows. The document has been decoded already, so it is valid.
type lineMarker struct {
	parser   unstable.Parser
	lineEnds []int
	opened   map[*node]int // how many [[tables]] of each list have been passed
}

func newLineMarker(data []byte) *lineMarker {
	m := &lineMarker{opened: map[*node]int{}}
	m.parser.Reset(data)
	for i, b := range data {
		if b == '\n' {
			m.lineEnds = append(m.lineEnds, i)
		}
	}
	return m
}

func (m *lineMarker) markDocument(root *node) {
	current := root
	for m.parser.NextExpression() {
		if e := m.parser.Expression(); e.Kind == unstable.KeyValue {
			m.markValue(m.follow(current, e), e.Value())
		} else {
			current = m.follow(root, e)
		}
	}
}

// follow walks an expression's dotted key from a table, and returns where it leads.
func (m *lineMarker) follow(n *node, expression *unstable.Node) *node {
	for key := expression.Key(); key.Next(); {
		if n = n.fields[string(key.Node().Data)]; n == nil {
			return newTable(Place{})
		}
		line, _ := slices.BinarySearch(m.lineEnds, int(key.Node().Raw.Offset))
		n.place.Line = cmp.Or(n.place.Line, line+1)
		if key.IsLast() && expression.Kind == unstable.ArrayTable {
			m.opened[n]++
		}
		if count := m.opened[n]; count > 0 && count <= len(n.items) {
			n = n.items[count-1]
			n.place.Line = cmp.Or(n.place.Line, line+1)
		}
	}
	return n
}

func (m *lineMarker) markValue(n *node, value *unstable.Node) {
	for i, child := 0, value.Children(); child.Next(); i++ {
		if value.Kind == unstable.InlineTable {
			field := m.follow(n, child.Node())
			m.markValue(field, child.Node().Value())
			if i == 0 {
				n.place.Line = field.place.Line
			}
		} else if i < len(n.items) {
			n.items[i].place.Line = n.place.Line
			m.markValue(n.items[i], child.Node())
		}
	}
}
