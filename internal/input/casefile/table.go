package casefile

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// knownKeys lists the keys of each table. The top level's name is empty.
var knownKeys = map[string][]string{
	"":         {"title", "mesh", "equation", "field", "soil", "zone", "boundary", "source", "factor", "probe", "method"},
	"mesh":     {"size", "cells", "origin", "file", "modflow", "period"},
	"equation": {"kind"},
	"field":    {"mean", "std", "log_mean", "log_std", "median", "log10_mean", "log10_std", "anisotropy", "kernel", "length", "angle", "nu", "nugget", "modes", "energy", "measurements"},
	"soil":     {"model", "alpha", "n", "theta_r", "theta_s"},
	"zone":     {"name", "min", "max", "group", "mean", "std", "log_mean", "log_std", "median", "log10_mean", "log10_std", "anisotropy", "soil"},
	"boundary": {"name", "on", "min", "max", "value", "flux", "conductance", "floor"},
	"source":   {"name", "at", "rate", "density", "zone"},
	"factor":   {"on", "log_std", "log10_std"},
	"probe":    {"name", "at", "cell", "thresholds"},
	"method": {"name", "subdomains", "dimension", "order", "level", "variant", "fit", "interface",
		"samples", "seed", "checks", "tolerance", "output_tolerance", "compression", "rounds", "ports", "max_seconds",
		"solver", "solver_tolerance"},
}

// A reader fills a Case. It keeps the first fault and ignores later ones, so
// that the code which reads keys needs no error path of its own.
type reader struct {
	choices Choices
	c       *Case
	err     error
}

func (r *reader) fail(key, format string, args ...any) {
	if r.err == nil {
		r.err = r.c.Errorf(key, format, args...)
	}
}

func (r *reader) note(key, format string, args ...any) {
	r.c.Notes = append(r.c.Notes, r.c.Errorf(key, format, args...).Error())
}

// A table gives typed access to the keys of one TOML table.
type table struct {
	*reader
	path   string // such as "zone[0].soil"
	fields map[string]*node
}

// open records the places of a table's keys and refuses unknown ones.
func (r *reader) open(n *node, path, name string) table {
	t := table{r, path, n.fields}
	r.c.Places[path] = n.place
	if n.kind != tableNode {
		r.fail(path, "expected a table, [%s], not %v", name, n)
	}
	for _, key := range n.keys() {
		if slices.Contains(knownKeys[name], key) {
			r.c.Places[t.key(key)] = n.fields[key].place
		} else if r.err == nil {
			shown := key
			if key == "" || len(key) > 60 || strings.ContainsFunc(key, func(c rune) bool { return !unicode.IsPrint(c) }) {
				shown = text.Quote(key)
			}
			r.err = &Error{r.c.Path, n.fields[key].place, t.key(shown), unknownKey(key, name)}
		}
	}
	return t
}

func unknownKey(key, tableName string) string {
	var homes []string
	for _, other := range slices.Sorted(maps.Keys(knownKeys)) {
		if slices.Contains(knownKeys[other], key) {
			homes = append(homes, heading(other))
		}
	}
	guess, edits := nearest(key, knownKeys[tableName])
	switch {
	case len(homes) > 0:
		return fmt.Sprintf("unknown key here; it belongs %s (the nearest key here is %q)", strings.Join(homes, " or "), guess)
	case edits <= max(2, len(key)/2):
		return fmt.Sprintf("unknown key; did you mean %q?", guess)
	}
	return fmt.Sprintf("unknown key; the nearest is %q, of %s", guess, join(knownKeys[tableName]))
}

func heading(name string) string {
	if _, isArray := namingKeys[name]; isArray {
		return "under [[" + name + "]]"
	}
	if name == "" {
		return "at the top, before any table"
	}
	return "under [" + name + "]"
}

func (t table) key(name string) string { return strings.TrimPrefix(t.path+"."+name, ".") }

func (t table) has(name string) bool { return t.fields[name] != nil }

func (t table) overridden(name string) bool { return t.has(name) && t.fields[name].place.Set != "" }

func (t table) refuse(name, format string, args ...any) { t.fail(t.key(name), format, args...) }

// require refuses the absence of any of the names. advice says what to write.
func (t table) require(advice string, names ...string) {
	for _, name := range names {
		if !t.has(name) {
			t.refuse(name, "missing; %s", advice)
		}
	}
}

// table returns a table inside this one; an empty one if it is absent.
func (t table) table(name string) table {
	if !t.has(name) {
		return table{t.reader, t.key(name), nil}
	}
	return t.open(t.fields[name], t.key(name), name)
}

func (t table) tables(name string) []table {
	if !t.has(name) {
		return nil
	}
	if t.fields[name].kind != listNode {
		t.refuse(name, "write each one under [[%s]], with double brackets", name)
	}
	var tables []table
	for i, item := range t.fields[name].items {
		tables = append(tables, t.open(item, fmt.Sprintf("%s[%d]", name, i), name))
	}
	return tables
}

// usesSecond reports which of two forms that exclude each other the table
// uses; the first, if neither.
func (t table) usesSecond(first, second []string) bool {
	t.displace(first, second)
	i, j := slices.IndexFunc(first, t.has), slices.IndexFunc(second, t.has)
	if i >= 0 && j >= 0 {
		t.refuse(second[j], "conflicts with %s; give either %s, or %s", first[i], strings.Join(first, " and "), strings.Join(second, " and "))
	}
	return j >= 0
}

// displace lets an override in one of two forms remove the file's other form.
func (t table) displace(first, second []string) {
	if slices.ContainsFunc(first, t.overridden) {
		t.dropFromFile(second...)
	}
	if slices.ContainsFunc(second, t.overridden) {
		t.dropFromFile(first...)
	}
}

func (t table) dropFromFile(names ...string) {
	for _, name := range names {
		if !t.overridden(name) {
			delete(t.fields, name)
			delete(t.c.Places, t.key(name))
		}
	}
}

// text returns a string, or "" if the key is absent.
func (t table) text(name string) string {
	switch n := t.fields[name]; {
	case n == nil:
		return ""
	case n.kind == stringNode:
		return n.text
	case n.asTyped != "" && n.kind != tableNode && n.kind != listNode:
		return n.asTyped
	default:
		t.refuse(name, "expected text in quotation marks, not %v", n)
		return ""
	}
}

// label returns a name, which may be written as a whole number, or "" if the key is absent.
func (t table) label(name string) string {
	if n := t.fields[name]; n != nil && n.kind == integerNode {
		return n.text
	}
	label := strings.TrimSpace(t.text(name))
	if t.has(name) && label == "" {
		t.refuse(name, "must not be empty")
	} else if strings.ContainsFunc(label, unicode.IsControl) {
		t.refuse(name, "%s has a control character; write a backslash as / or \\\\", text.Quote(label))
	}
	return label
}

// choice returns one of the choices, which may be written in any letter case.
func choice[S ~string](t table, name string, choices ...S) Optional[S] {
	if !t.has(name) {
		return Optional[S]{}
	}
	word := strings.TrimSpace(t.text(name))
	best, edits := nearest(strings.NewReplacer("_", "-", " ", "-", "é", "e").Replace(word), choices)
	if edits > 0 {
		t.refuse(name, "unknown choice %s; the nearest is %q, of %s", text.Quote(word), best, join(choices))
	}
	return Some(best)
}

// A rule is a condition on a real number.
type rule struct {
	holds func(float64) bool
	words string
}

var (
	anyNumber   = rule{func(float64) bool { return true }, ""}
	positive    = rule{func(x float64) bool { return x > 0 }, "positive"}
	nonNegative = rule{func(x float64) bool { return x >= 0 }, "zero or positive"}
	share       = rule{func(x float64) bool { return x > 0 && x <= 1 }, "a fraction above 0 and at most 1"}
	belowOne    = rule{func(x float64) bool { return x >= 0 && x < 1 }, "a fraction from 0 to below 1"}
)

func (t table) realValue(name string, n *node, r rule) float64 {
	switch x := n.number; {
	case n.kind == stringNode && n.place.Set != "" && strings.Contains(n.text, ","):
		t.refuse(name, "expected a number, not %v; write decimals with a point, and lists in brackets", n)
	case n.kind != integerNode && n.kind != floatNode:
		t.refuse(name, "expected a number, not %v", n)
	case math.IsNaN(x) || math.IsInf(x, 0):
		t.refuse(name, "must be finite, not %v", n)
	case math.Abs(x) > MaxMagnitude:
		t.refuse(name, "%v is beyond the limit of ±%g", n, MaxMagnitude)
	case !r.holds(x):
		t.refuse(name, "must be %s, not %v", r.words, n)
	default:
		return x
	}
	return 0
}

func (t table) integerValue(name string, n *node, least, most int) int {
	x := t.realValue(name, n, anyNumber)
	value, err := strconv.Atoi(n.text) // exact beyond 2⁵³, which a seed may be
	if n.kind != integerNode || err != nil {
		value = int(max(min(x, 1<<62), -1<<62))
	}
	switch {
	case x != math.Trunc(x):
		t.refuse(name, "must be a whole number, not %v", n)
	case value < least:
		t.refuse(name, "must be at least %d, not %v", least, n)
	case value > most || n.kind == floatNode && x > 1<<53:
		t.refuse(name, "%v is above the limit of %d", n, most)
	default:
		return value
	}
	return least
}

func (t table) real(name string, r rule) Optional[float64] {
	if !t.has(name) {
		return Optional[float64]{}
	}
	return Some(t.realValue(name, t.fields[name], r))
}

func (t table) integer(name string, least, most int) Optional[int] {
	if !t.has(name) {
		return Optional[int]{}
	}
	return Some(t.integerValue(name, t.fields[name], least, most))
}

// items returns a list's entries. A single value counts as a list of one.
func (t table) items(name string) []*node {
	switch n := t.fields[name]; {
	case n == nil:
		return nil
	case n.kind == listNode:
		return n.items
	default:
		return []*node{n}
	}
}

func (t table) reals(name string, r rule) []float64 {
	var values []float64
	for _, item := range t.items(name) {
		values = append(values, t.realValue(name, item, r))
	}
	return values
}

func (t table) checkAxes(name string) {
	if n := len(t.items(name)); t.has(name) && (n < 1 || n > 3) {
		t.refuse(name, "expected 1 to 3 numbers, one an axis, not %d", n)
	}
}

// axisReals returns one number an axis, or nil if the key is absent.
func (t table) axisReals(name string, r rule) []float64 {
	t.checkAxes(name)
	return t.reals(name, r)
}

// axisCounts returns one count an axis, with a product of at most limit, or nil if the key is absent.
func (t table) axisCounts(name string, limit int) []int {
	t.checkAxes(name)
	var counts []int
	total := 1.0
	for _, item := range t.items(name) {
		counts = append(counts, t.integerValue(name, item, 1, limit))
		total *= float64(counts[len(counts)-1])
	}
	if total > float64(limit) {
		t.refuse(name, "%.0f in all is above the limit of %d", total, limit)
	}
	return counts
}
