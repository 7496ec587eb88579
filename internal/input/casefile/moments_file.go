package casefile

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/cellvalues"
	"github.com/ddsolve/ddsolve/internal/input/text"
)

// CellMoments is a pair of moments as it was stated, of which one or both are files.
type CellMoments struct{ Level, Spread Moment }

// A Moment is one number, or a file with one for each cell.
type Moment struct {
	Key    string  `json:"-"` // such as "median"
	Number float64 `json:"-"` // for a file, an average

	File   string             `json:"file"` // resolved against the case file's folder
	Name   string             `json:"name,omitempty"`
	Values *cellvalues.Values `json:"-"`
	Digest string             `json:"-"` // of the file's bytes
}

// Both returns the level and the spread.
func (c *CellMoments) Both() [2]*Moment { return [2]*Moment{&c.Level, &c.Spread} }

// String says where the moments come from.
func (c *CellMoments) String() string {
	var sources []string
	for _, m := range c.Both() {
		if m.File != "" {
			sources = append(sources, m.Key+" from "+strings.TrimSpace(m.File+" "+m.Name))
		}
	}
	return strings.Join(sources, " and ")
}

// MarshalJSON writes the two keys as the case file has them.
func (c *CellMoments) MarshalJSON() ([]byte, error) {
	stated := map[string]json.RawMessage{}
	for _, m := range c.Both() {
		data, err := json.Marshal(m)
		if m.File == "" {
			data, err = json.Marshal(m.Number)
		}
		if err != nil {
			return nil, err
		}
		stated[m.Key] = data
	}
	return json.Marshal(stated)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (c *CellMoments) UnmarshalJSON(data []byte) error {
	var stated map[string]json.RawMessage
	if err := json.Unmarshal(data, &stated); err != nil {
		return err
	}
	for key, value := range stated {
		m := &c.Level
		if strings.HasSuffix(key, "std") {
			m = &c.Spread
		}
		if m.Key = key; json.Unmarshal(value, &m.Number) != nil {
			if err := json.Unmarshal(value, m); err != nil {
				return err
			}
		}
	}
	return nil
}

// A CellMomentsTable is the [field] or a [[zone]] that has moments from files.
type CellMomentsTable struct {
	*CellMoments
	Key  string // "field", or such as "zone[2]"
	Zone int    // −1 for the field
}

// ByCell lists the tables that have moments from files.
func (c *Case) ByCell() (tables []CellMomentsTable) {
	if c.Field.ByCell != nil {
		tables = append(tables, CellMomentsTable{c.Field.ByCell, "field", -1})
	}
	for i, z := range c.Zones {
		if z.ByCell != nil {
			tables = append(tables, CellMomentsTable{z.ByCell, fmt.Sprintf("zone[%d]", i), i})
		}
	}
	return tables
}

// byContent returns a copy that has each file's digest in place of its path.
func (c *CellMoments) byContent() *CellMoments {
	if c == nil {
		return nil
	}
	other := *c
	other.Level.File, other.Spread.File = c.Level.Digest, c.Spread.Digest
	return &other
}

// Fault says why a number of the moment's file cannot be used, or is empty.
func (m *Moment) Fault(x float64) string {
	switch r := momentRule(m.Key); {
	case math.IsNaN(x):
		return "there is no number (a gap or NaN, which marks no data)"
	case cellvalues.IsNoData(x):
		return fmt.Sprintf("%g is a no-data value", x)
	case !r.holds(x) && m.IsCoefficient() && x < 0:
		return fmt.Sprintf("%s must be positive, not %g (for logarithms use log_mean or log10_mean)", m.Key, x)
	case !r.holds(x):
		return fmt.Sprintf("%s must be %s, not %g", m.Key, r.words, x)
	}
	return ""
}

// IsCoefficient reports whether the moment is a level of a itself, and so positive.
func (m *Moment) IsCoefficient() bool { return m.Key == "mean" || m.Key == "median" }

// moment reads a number, or the file that stands for it.
func (t table) moment(name string) Moment {
	const form = `{ file = "k.csv", name = "k" }`
	m, n := Moment{Key: name}, t.fields[name]
	if n != nil && n.kind == stringNode && strings.Contains(n.text, ".") && !strings.ContainsAny(n.text[len(n.text)-1:], "0123456789") {
		t.refuse(name, "expected a number, not %v; a file of cell values is written as %s", n, form)
	}
	if n == nil || n.kind != tableNode {
		m.Number = t.real(name, momentRule(name)).Value
		return m
	}
	inner := table{t.reader, t.key(name), n.fields}
	for _, key := range n.keys() {
		if key != "file" && key != "name" {
			t.refuse(name, "unknown key %s; a file of cell values is written as %s", text.Quote(key), form)
		}
		t.c.Places[inner.key(key)] = n.fields[key].place
	}
	inner.require("a file of cell values is written as "+form, "file")
	if m.File, m.Name = inner.file("file"), inner.label("name"); t.err != nil {
		return m
	}
	data, err := text.ReadFile(m.File, MaxMeshBytes)
	if err == nil {
		m.Values, err = cellvalues.Parse(m.File, data, m.Name, MaxCells)
	}
	if err != nil {
		t.refuse(name, "%v", err)
		return m
	}
	if title := m.Values.Title; strings.ContainsAny(title, "0123456789") && strings.Contains(title, " ") {
		t.note(t.key(name), "%s: the line %s is taken for a title, and has no effect on the values", m.File, text.Quote(title))
	}
	m.Number, m.Digest = m.average(), fmt.Sprintf("%x", sha256.Sum256(data))
	return m
}

// average is that of the file's usable numbers, and geometric for a coefficient.
func (m *Moment) average() float64 {
	sum, count, r := 0.0, 0, momentRule(m.Key)
	for _, x := range m.Values.Numbers {
		if cellvalues.IsNoData(x) || !r.holds(x) {
			continue
		}
		if m.IsCoefficient() {
			x = math.Log(x)
		}
		sum, count = sum+x, count+1
	}
	if sum /= float64(max(count, 1)); m.IsCoefficient() {
		return math.Exp(sum)
	}
	return sum
}
