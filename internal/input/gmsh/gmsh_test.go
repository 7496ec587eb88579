package gmsh

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"math"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

const (
	samples   = "../../mesh/testdata/"
	testCells = 1 << 20
)

func init() {
	_ = flag.Set("rapid.seed", "1") // the command line still wins
	_ = flag.Set("rapid.nofailfile", "true")
}

func mustMention(t *testing.T, err error, words string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), words) {
		t.Fatalf("error %v, want one with %q", err, words)
	}
}

var formats = []string{"22-text", "22-binary", "41-text", "41-binary"}

func fileBytes(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(samples + name + ".msh")
	if err != nil {
		t.Fatalf("%v", err)
	}
	return data
}

func TestRefusesWhatItCannotUse(t *testing.T) {
	for name, words := range map[string]string{
		"format-40":   "msh41",
		"partitioned": "partitioned", "rim-only": "Physical Surface", "shell": "a curved surface", "absent": "no such file",
	} {
		_, err := Read(samples+name+".msh", 1<<20, testCells)
		mustMention(t, err, words)
		mustMention(t, err, name+".msh")
	}
	_, err := Read(samples+"site.geo", 1<<20, testCells)
	mustMention(t, err, "line 1: this is not a Gmsh mesh")
	_, err = Read(samples+"site-41-text.msh", 100, testCells)
	mustMention(t, err, "limit of 100 bytes")
	_, err = Parse("m", fileBytes(t, "column-41-text"), 9)
	mustMention(t, err, "limit of 9")
	_, err = Parse("m", bytes.ReplaceAll(fileBytes(t, "site-41-binary"), []byte("\n"), []byte("\r\n")), testCells)
	mustMention(t, err, "copied as text")
}

const square = `$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
4
1 0 0 0
2 1 0 0
3 1 1 0
4 0 1 0
$EndNodes
$Elements
1
7 3 2 1 1 1 2 3 4
$EndElements
`

func TestFaults(t *testing.T) {
	for _, c := range [][3]string{
		{"3 1 1 0", "3 1 nan 0", "line 8: node 3 has the coordinate NaN"},
		{"3 1 1 0", "3 1 1,5 0", `line 8: expected a number in $Nodes, not "1,5"`},
		{"3 1 1 0", "2 1 1 0", "node 2 twice"},
		{"1 2 3 4", "1 2 3 9", "line 13: element 7 has node 9"},
		{"1 2 3 4", "1 2 3 3", "element 7, a quadrilateral at [0.75 0.5], is degenerate: it has the same node twice"},
		{"1 2 3 4", "1 3 2 4", "folded"},
		{"3 1 1 0\n4 0 1 0", "3 2 0 0\n4 3 0 0", "no area"},
		{"$Nodes\n4", "$Nodes\n5", "less than its header says"},
		{"$Nodes\n4", "$Nodes\n3", "more than its header says"},
		{"$Nodes\n4", "$Nodes\n-4", "announces -4"},
		{"$EndElements\n", "", "cut short"},
		{"$EndElements\n", "$EndElements\n" + square, "one mesh"},
		{"7 3 2 1 1 1 2 3 4", "7 15 2 1 1 1", "no cells"},
	} {
		_, err := Parse("m", []byte(strings.Replace(square, c[0], c[1], 1)), testCells)
		mustMention(t, err, c[2])
	}
}

func TestLyingHeadersAllocateLittle(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, format := range formats {
		for _, section := range []string{"$Nodes\n", "$Elements\n"} {
			head, rest, _ := strings.Cut(string(fileBytes(t, "site-"+format)), section)
			_, afterLine, _ := strings.Cut(rest, "\n")
			lie := "40000000\n" + afterLine
			switch format {
			case "41-text":
				lie = "1 40000000 1 40000000\n" + afterLine
			case "41-binary":
				lie = string(binary.LittleEndian.AppendUint64([]byte(rest[:8]), 40000000)) + rest[16:]
			}
			_, err := Parse("m", []byte(head+section+lie), 50_000_000)
			mustMention(t, err, "announces 40000000")
		}
	}
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > 4<<20 {
		t.Errorf("%d bytes were allocated", used)
	}
}

func TestEncodings(t *testing.T) {
	plain := strings.ReplaceAll(string(fileBytes(t, "site-41-text")), "\n", "\r\n") + "$NodeData\n1\n$EndNodeData\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	legacy, _ := charmap.Windows1252.NewEncoder().String(plain)
	want, err := Read(samples+"site-41-text.msh", 1<<20, testCells)
	if err != nil {
		t.Fatal(err)
	}
	for _, data := range []string{"\uFEFF" + plain, wide, legacy} {
		if m, err := Parse("m", []byte(data), testCells); err != nil || !reflect.DeepEqual(m, want) {
			t.Errorf("another mesh: %v", err)
		}
	}
}

// A writer writes the numbers of any of the formats, independently of the reader.
type writer struct {
	data  []byte
	order binary.AppendByteOrder // nil for text
	wide  bool                   // sizes take 8 bytes
}

func (w *writer) printf(format string, args ...any) {
	w.data = fmt.Appendf(w.data, format, args...)
}

func (w *writer) ints(values ...int) {
	for _, v := range values {
		if w.order == nil {
			w.printf("%d ", v)
		} else {
			w.data = w.order.AppendUint32(w.data, uint32(v))
		}
	}
}

func (w *writer) sizes(values ...int) {
	for _, v := range values {
		if w.order != nil && w.wide {
			w.data = w.order.AppendUint64(w.data, uint64(v))
		} else {
			w.ints(v)
		}
	}
}

func (w *writer) position(xy []float64) {
	for _, x := range []float64{xy[0], xy[1], -7} {
		if w.order == nil {
			w.printf("%v ", x)
		} else {
			w.data = w.order.AppendUint64(w.data, math.Float64bits(x))
		}
	}
}

// Any numbering and order of the nodes, in any format and byte order, gives the same cells.
func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, err := mesh.NewBox([]float64{5e6, 0.1}, []float64{1, 3}, rapid.SliceOfN(rapid.IntRange(1, 4), 2, 2).Draw(t, "cells"))
		if err != nil {
			t.Fatal(err)
		}
		n, cells := m.NumNodes(), m.NumCells()
		highest := rapid.SampledFrom([]int{3 * n, math.MaxInt32}).Draw(t, "highest")
		tags := rapid.SliceOfNDistinct(rapid.IntRange(1, highest), n, n, rapid.ID).Draw(t, "tags")
		legacy := rapid.Bool().Draw(t, "legacy")
		w := writer{
			order: rapid.SampledFrom([]binary.AppendByteOrder{nil, binary.LittleEndian, binary.BigEndian}).Draw(t, "order"),
			wide:  !legacy && rapid.Bool().Draw(t, "wide"),
		}
		header := map[bool]string{true: "4.1 %d 8\n", false: "4.1 %d 4\n"}[w.wide]
		if legacy {
			header = "2.2 %d 8\n"
		}
		if w.order == nil {
			w.printf("$MeshFormat\n"+header, 0)
		} else {
			w.printf("$MeshFormat\n"+header, 1)
			w.ints(1)
		}
		w.printf("\n$EndMeshFormat\n$Nodes\n")
		if legacy {
			w.printf("%d\n", n)
		} else {
			w.sizes(n, n, slices.Min(tags), slices.Max(tags))
		}
		for i, tag := range tags {
			if !legacy {
				w.ints(2, 1, 0)
				w.sizes(1)
			}
			w.sizes(tag)
			w.position(m.Node(i))
		}
		w.printf("\n$EndNodes\n$Elements\n")
		if !legacy {
			w.sizes(1, cells, 1, cells)
			w.ints(2, 1, 3)
			w.sizes(cells)
		} else if w.printf("%d\n", cells); w.order != nil {
			w.ints(3, cells, 0)
		}
		for c := range cells {
			if w.sizes(10 * (c + 1)); legacy && w.order == nil {
				w.ints(3, 0)
			}
			for _, node := range m.Cells.At(c) {
				w.sizes(tags[node])
			}
		}
		w.printf("\n$EndElements")

		got, err := Parse("m", w.data, testCells)
		if err != nil || len(got.Cells.Nodes) != len(m.Cells.Nodes) {
			t.Fatalf("%v", err)
		}
		for i, node := range got.Cells.Nodes {
			if !slices.Equal(got.Node(int(node)), m.Node(int(m.Cells.Nodes[i]))) {
				t.Fatalf("cell %d has moved", i/4)
			}
		}
		cut := rapid.IntRange(0, len(w.data)-1).Draw(t, "cut")
		if _, err := Parse("m", w.data[:cut], testCells); err == nil {
			t.Fatalf("a file cut at %d was accepted", cut)
		}
	})
}
