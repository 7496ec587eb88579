package text

import (
	"errors"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var wanted = []Column{{Name: "x"}, {Name: "value"}, {Name: "log_error", Optional: true, BlankIsZero: true}}

var dialects = map[string]string{
	"clean":                "x,value\n1234,2.5\n-3,0.001\n",
	"semicolons":           "x;value\n1234;2,5\n-3;1,0E-03",
	"excel's hint":         "sep=;\nx;value;;\n1234;2,5;;\n;;;\n-3;0,001;;\n",
	"tabs":                 "\tX \t Value\n0\t1234\t2,5\n1\t-3\t,001\n",
	"aligned":              "  x     value\n 1234   2.5 \n   -3\t1.0D-3\n",
	"numpy":                "# x value\n1.234e+03 2.5\n-3 1e-3\n",
	"numpy with commas":    "# x,value\n1234,2.5\n-3,1e-3\n",
	"title":                "Wells, \"north\"\nx value at the wells\n\nvalue,x\n2.5,1234\n\n0.001,-3\n",
	"stray quote in title": "\"Wells\nx,value,note\n1234,2.5,\"a\"\n-3,0.001,5\" pipe\n",
	"quotes":               "\"id\", \"x\", \"value\"\n\"a,\"\"b\"\"\nc\", \"1234\", \"2,5\"\n#2,-3,\"0,001\"\n",
	"units":                "X (m),Value [m/d]\n1234,2.5\n\u22123,\u00a00.001\n",
	"thousands":            "x;value\n1.234,0;2,5\n-3;0,001\n",
	"thousands in spaces":  "x;value\n1\u202f234;2,5\n-3;0,001\n",
	"comments":             "x,value\n1234,2.5\n# checked, twice\n#7,8\n-3,0.001\n",
	"two files joined":     "x,value\n1234,2.5\n\ufeffx,value\n-3,0.001\n",
}

func TestDialects(t *testing.T) {
	want := [][]float64{{1234, -3}, {2.5, 0.001}, nil}
	for name, data := range dialects {
		if table, err := ParseTable("f", []byte(data), wanted); err != nil || !reflect.DeepEqual(table.Columns, want) {
			t.Errorf("%s: %v, %v", name, table, err)
		}
	}
}

func TestRowsAndOptionalColumns(t *testing.T) {
	table, err := ParseTable("f", []byte("Title\nnote,x,value,Log Error\n\"a\nb\",1,2,\n\n,3,4,0.5\n,5,6\n"), wanted)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(table.Column("log_error"), []float64{0, 0.5, 0}) || !slices.Equal(table.Rows, []int32{3, 6, 7}) || !slices.Equal(table.Ignored, []string{"note"}) {
		t.Errorf("%+v", table)
	}
	wantError(t, table.Errorf(1, "odd"), "f, row 6: odd")
}

func TestDoubtfulNumbers(t *testing.T) {
	const refused = 0
	for data, want := range map[string]float64{
		"x,value\n1.234,2":               1.234,
		"x\tvalue\n1.234\t2":             1.234,
		"x;value\n1,234;2":               1.234,
		"x;value\n1.234;2.5":             1.234,
		"x\tvalue\n1,234\t2,5":           1.234,
		"x;value\n1.234;5.000.000":       1234,
		"x,value\n\"1,001\",\"1,000.5\"": 1001,
		"x;value\n1.234;2":               refused,
		"x;value\n1.234;2,5":             refused,
		"x;value\n1,234;2.5":             refused,
		"x;value\n1,234;1.234":           refused,
		"x\tvalue\n1,234\t2":             refused,
		"x,value\n\"1,234\",2":           refused,
	} {
		table, err := ParseTable("f", []byte(data), wanted)
		if want == refused {
			wantError(t, err, "could be a decimal number or 1234")
		} else if err != nil || table.Columns[0][0] != want {
			t.Errorf("%q: %v, %v", data, table, err)
		}
	}
}

func TestTableRefusals(t *testing.T) {
	for data, words := range map[string]string{
		" \n":                                    "f: the file is empty",
		"x,value\n,\n":                           "no rows",
		"Wells\nx,k\n1,2\n":                      `f, row 2: no column called "value" in the header "x,k"`,
		"id,x,value\nA,1,2\nTotal,1,2\n":         `row 3: the label "Total"`,
		"x,value\n1,2\n2,2\n3,1\n4,.5\n10,5.5\n": "row 6: this row is the sum",
		"1,2\n":                                  `"x" or "value"`,
		"x,value,X\n1,2,3\n":                     `columns 1 and 3 are both called "x"`,
		"x,value\n1,2,5\n":                       "row 2: 3 fields where the table has 2 columns; if the numbers have decimal commas",
		"x,value,note\n1,2,5,\n":                 "row 2: 4 fields",
		"id x value\n1 2\n":                      "row 2: 2 fields",
		"x,value\n1,2\n3\n":                      "row 3: column value is empty",
		"x,value\nm,m/d\n1,2\n":                  `row 2: column x has "m"`,
		"x,value\n1,2\n#N/A,2\n":                 `row 3: column x has "#N/A"`,
		"x,value,n\n1,2,\"a\n3,4,b\n":            "row 2: a quotation mark is never closed",
	} {
		_, err := ParseTable("f", []byte(data), wanted)
		wantError(t, err, words)
	}
	_, err := ParseTable("f", []byte("x,value\n"+strings.Repeat("1,", maxLineBytes)), wanted)
	wantError(t, err, "row 2: the line is longer")
	for _, cell := range []string{"NaN", "inf", "1e999", "0x10", "1_000", "<0.5", "5%", "1.2.3", "1.000.000.5", "1,2.5", "2021-03-04", "-", "1 2", "5d"} {
		_, err := ParseTable("f", []byte("x;value\n1;"+cell), wanted)
		wantError(t, err, "row 2: column value has "+strconv.Quote(cell))
	}
}

func TestAllColumns(t *testing.T) {
	for data, names := range map[string][]string{
		"1.5,-2\n3,4\n":                  nil,
		"id;a;b\nP1;1,5;-2\nP2;3;4\n":    {"a", "b"},
		",a,b\n0,1.5,-2\n1,3,4\n":        {"a", "b"},
		"1,5;-2\n3;4\n":                  nil,
		"1,5 -2\n3 4\n":                  nil,
		"Points of run 7\n1.5\t-2\n3\t4": nil,
		"Points\nXi1,xi2\n1.5,-2\n3,4\n": {"xi1", "xi2"},
		"# a b\n1.5 -2\n3 4\n":           {"a", "b"},
	} {
		table, err := ParseAllColumns("f", []byte(data))
		if err != nil || !reflect.DeepEqual(table.Columns, [][]float64{{1.5, 3}, {-2, 4}}) || !slices.Equal(table.Names, names) {
			t.Errorf("%q: %v, %v", data, table, err)
		}
	}
	for data, words := range map[string]string{
		"a,b\n":               "no row of numbers",
		"1,2x\n3,4\n":         `row 1: column 2 has "2x"`,
		"nan,nan\n3,4\n":      `row 1: column 1 has "nan"`,
		"0.5x\n3\n":           `row 1: column 1 has "0.5x"`,
		"a,b\n?,?\n3,4\n":     `row 2: column 1 has "?"`,
		"a,b,c\n1,2,\n3,4,\n": "row 2: column 3 is empty",
		"1,2\n3,4,5\n":        "row 2: 3 fields",
		"1,2\n3\n":            "row 2: column 2 is empty",
		"0,1,2\n.5,.5,.5\n":   "pandas",
	} {
		_, err := ParseAllColumns("f", []byte(data))
		wantError(t, err, words)
	}
}

// A table saved in any dialect is read exactly, or else refused for a doubtful number.
func TestAnyDialectIsExact(t *testing.T) {
	number := rapid.OneOf(rapid.Float64Range(-1e7, 1e7), rapid.Map(rapid.IntRange(-9999, 9999), func(n int) float64 { return float64(n) / 1000 }))
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 6).Draw(t, "rows")
		want := rapid.SliceOfN(rapid.SliceOfN(number, n, n), 2, 2).Draw(t, "columns")
		separator := rapid.SampledFrom([]string{",", ", ", ";", "\t", "|", "  "}).Draw(t, "separator")
		mark := rapid.SampledFrom([]string{".", ","}).Draw(t, "mark")
		quote := rapid.SampledFrom([]string{"", `"`}).Draw(t, "quote")
		if separator[:1] == mark {
			quote = `"`
		}
		order := rapid.Permutation([]int{0, 1, 2}).Draw(t, "order")
		text := rapid.SampledFrom([]string{"", "Forages à Sète, 2019\n\n"}).Draw(t, "title")
		addRow := func(cells ...string) {
			text += quote + cells[order[0]] + quote + separator + quote + cells[order[1]] + quote + separator + quote + cells[order[2]] + quote
			text += rapid.SampledFrom([]string{"\n", "\n\n", "\n" + separator + "\n"}).Draw(t, "gap")
		}
		addRow("X", "Value", "Société")
		for i := range n {
			spell := func(c int) string { return strings.Replace(strconv.FormatFloat(want[c][i], 'g', -1, 64), ".", mark, 1) }
			addRow(spell(0), spell(1), "é"+strconv.Itoa(i))
		}
		table, err := ParseTable("f", save(t, text), wanted)
		customary := (mark == ",") == (separator == ";")
		if err != nil && !customary && strings.Contains(err.Error(), "could be a decimal number") {
			return
		}
		if err != nil || !slices.Equal(table.Columns[0], want[0]) || !slices.Equal(table.Columns[1], want[1]) {
			t.Fatalf("%q: %v, %v", text, table, err)
		}
	})
}

func FuzzTable(f *testing.F) {
	for _, name := range []string{"clean", "excel's hint", "aligned", "numpy", "quotes", "units", "thousands", "comments"} {
		f.Add([]byte(dialects[name]))
	}
	f.Add([]byte("\xff\xfe1\x00;\x002\x00\r\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		check := func(table *Table, err error) {
			if err != nil {
				if _, ok := errors.AsType[*Error](err); !ok {
					t.Fatalf("%T: %v", err, err)
				}
				return
			}
			for _, column := range table.Columns {
				notFinite := func(x float64) bool { return math.IsNaN(x - x) }
				if table.Len() == 0 || column != nil && len(column) != table.Len() || slices.ContainsFunc(column, notFinite) {
					t.Fatalf("%+v", table)
				}
			}
		}
		check(ParseTable("f", data, wanted))
		check(ParseAllColumns("f", data))
	})
}
