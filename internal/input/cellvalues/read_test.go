package cellvalues

import (
	"encoding/binary"
	"flag"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

const limit = 1000

func init() {
	_ = flag.Set("rapid.seed", "1") // the command line still wins
	_ = flag.Set("rapid.nofailfile", "true")
}

func TestAnyDialectOfAListGivesItsNumbers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		separator := rapid.SampledFrom([]string{" ", "\t", ";", ",", ", ", " | "}).Draw(t, "separator")
		mark, perLine := ".", rapid.IntRange(1, 5).Draw(t, "perLine")
		if !strings.Contains(separator, ",") && rapid.Bool().Draw(t, "decimal comma") {
			mark = ","
		}
		head := rapid.SampledFrom([][2]string{{"", ""}, {"PERMX\n", ""}, {"# permx\n", "PERMX"}, {"-- 3 of 4\nPORO\n2*1 /\nPERMX ", "permx"}, {"Site A\n\n\"K (m/d)\"\n", "k"}}).Draw(t, "head")
		file := head[0]
		var want []float64
		for i, x := range rapid.SliceOfN(rapid.Float64Range(-1e6, 1e6), 1, 12).Draw(t, "values") {
			repeats := rapid.IntRange(1, 3).Draw(t, "repeats")
			if want = append(want, slices.Repeat([]float64{x}, repeats)...); repeats > 1 {
				file += strconv.Itoa(repeats) + "*"
			}
			file += strings.Replace(strconv.FormatFloat(x, 'e', 17, 64), ".", mark, 1) + map[bool]string{false: separator, true: "\n"}[(i+1)%perLine == 0]
		}
		file += rapid.SampledFrom([]string{"", "\n", " /\n", "\n/ the end\n-- of it\n"}).Draw(t, "end")
		file = strings.ReplaceAll(file, "\n", rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "line end"))
		if rapid.Bool().Draw(t, "UTF-16") {
			file, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(file)
		}
		if v, err := Parse("f", []byte(file), head[1], limit); err != nil || !slices.Equal(v.Numbers, want) {
			t.Fatalf("%q gives %+v, %v", file, v, err)
		}
	})
}

const header = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"

func elementData(name string, step, components int, rows string) string {
	return fmt.Sprintf("$ElementData\n1\n%q\n1\n0.0\n3\n%d\n%d\n1\n%s\n$EndElementData\n", name, step, components, rows)
}

func TestForms(t *testing.T) {
	row := binary.LittleEndian.AppendUint64([]byte{7, 0, 0, 0}, math.Float64bits(2.5))
	for _, c := range [][3]string{
		{"1.5D2 .5 1e-3", "", "[150 0.5 0.001]"},
		{"100,200,300\n", "", "[100 200 300]"},
		{`1.5,"1,234.5"`, "", "[1.5 1234.5]"},
		{"#####\n1 2* NaN #N/A 3 ! 4", "", "[1 NaN NaN NaN NaN 3]"},
		{"PERMX\n2*1 2*\n3 4\n", "", "[1 1 NaN NaN 3 4]"},
		{"K\n1\n2\nK\n3\n", "k", "[1 2 3]"},
		{"PERMX\n1 2\nPERMY\n3 4\n", "PERMX", "[1 2]"},
		{",k\n0,1.5\n1,2.5\n", "k", "[1.5 2.5]"},
		{"k,remark\n1.5,good\n,none\n", "", "[1.5 NaN]"},
		{"# x y k\n0 0 1.5\n1 0 2.5\n", "", "[1.5 2.5]"},
		{"K\nid,k\n1,1.5\n", "k", "[1.5]"},
		{header + elementData("a", 0, 3, "1 1 2 3") + elementData("b", 0, 1, "1 4") + elementData("b", 0, 1, "2 5"), "B", "[4 5]"},
		{"$MeshFormat\n4.1 1 8\n\x01\x00\x00\x00\n$EndMeshFormat\n" + elementData("k", 0, 1, string(row)), "", "[2.5]"},
	} {
		if v, err := Parse("f", []byte(c[0]), c[1], limit); err != nil || fmt.Sprint(v.Numbers) != c[2] {
			t.Errorf("%q gives %+v, %v; want %s", c[0], v, err, c[2])
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range [][3]string{
		{"1 2\n3 4x", "", `f, row 2: value 4 is "4x"`},
		{"0*4", "", "count of repeats"},
		{"999999999999*4", "", "limit of 1000"},
		{"1,234\n", "", "could be a decimal number or 1234"},
		{"PERMX\n1 /\nPERMY\n2 /", "", "row 4: a second list"},
		{"PERMX\n1 /\nMULTIPLY\nPERMX 0.1 /", "PERMX", "row 4: \"PERMX\" comes a second time"},
		{"PERMX\n1 /", "PERMZ", "no list has that keyword"},
		{"PERMX\n/", "PERMX", "no numbers follow"},
		{"a,b\n1,2\n", "", "choose one with name"},
		{"ncols 2\nnrows 1\ncellsize 5\nNODATA_value -9999\n1 2\n", "", "a raster"},
		{"\x93NUMPY\x01", "", "not a NumPy"},
		{header, "", "no $ElementData"},
		{header + elementData("a", 0, 1, "1 1"), "k", `only "a"`},
		{header + elementData("a", 0, 1, "1 1") + elementData("b", 0, 1, "1 1"), "", "choose one with name"},
		{header + elementData("a", 0, 3, "1 1 2 3"), "", "3 numbers for each element"},
		{header + elementData("a", 0, 1, "1 1") + elementData("a", 1, 1, "1 1"), "", "time step"},
	} {
		if _, err := Parse("f", []byte(c[0]), c[1], limit); !strings.Contains(fmt.Sprint(err), c[2]) {
			t.Errorf("%q gives the error %v; want %q", c[0], err, c[2])
		}
	}
}

func TestNoData(t *testing.T) {
	for x, want := range map[float64]bool{-9999: true, -999.25: true, -99: true, -32768: true, 1e30: true, -3.4e38: true, math.Inf(1): true, -9: false, -100: false, 9999: false, 0: false} {
		if IsNoData(x) != want {
			t.Errorf("IsNoData(%g) is not %v", x, want)
		}
	}
}
