package mesh

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

var formats = []string{"22-text", "22-binary", "41-text", "41-binary"}

func fileBytes(t fataler, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name+".msh"))
	if err != nil {
		t.Fatalf("%v", err)
	}
	return data
}

func wantError(t fataler, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("error %v, want one with %q", err, words)
	}
}

func TestGmshGeometry(t *testing.T) {
	for name, want := range map[string]struct {
		dim               int
		zones, boundaries map[string]float64
		more              []string
	}{
		"site": {2, map[string]float64{"west": 96, "east": 100, "300": 196},
			map[string]float64{"well": 1, "west side": 10, "rivière": 5, "rim": 60, "77": 8, "40": 5, "xmax": 10, "ymin": 20, "ymax": 10},
			[]string{"22-parametric", "41-parametric"}},
		"cube":   {3, map[string]float64{"rock": 6}, map[string]float64{"floor": 6, "drain": 3, "xmin": 3, "ymax": 2, "zmax": 6}, nil},
		"column": {1, map[string]float64{"lower": 6, "upper": 4}, map[string]float64{"base": 1, "xmax": 1}, []string{"41-all"}},
	} {
		first := read(t, name+"-"+formats[0])
		for _, format := range slices.Concat(formats, want.more) {
			t.Run(name+"-"+format, func(t *testing.T) {
				m := read(t, name+"-"+format)
				if m.Dim != want.dim || !reflect.DeepEqual(m.Cells, first.Cells) {
					t.Fatalf("dimension %d, or the cells differ between formats", m.Dim)
				}
				for i, x := range m.Coords {
					near(t, "coordinate", x, first.Coords[i], 1e-8)
				}
				for group, volume := range want.zones {
					zone, err := m.Zone(group)
					if err != nil {
						t.Fatal(err)
					}
					got := 0.0
					for _, c := range zone.Cells {
						got += m.Volume(int(c))
					}
					near(t, group, got, volume, 1e-7)
				}
				for group, size := range want.boundaries {
					near(t, group, measure(t, m, group), size, 1e-7)
				}
				checkConsistent(t, m)
			})
		}
	}
}

// checkConsistent checks what every Mesh promises.
func checkConsistent(t fataler, m *Mesh) {
	t.Helper()
	used := slices.Compact(slices.Sorted(slices.Values(m.Cells.Nodes)))
	if !slices.Equal(used, sequence(m.NumNodes())) {
		t.Fatalf("the cells use %d of %d nodes", len(used), m.NumNodes())
	}
	for c, volume := range m.Volumes() {
		var k [MaxNodes * MaxNodes]float64
		if m.Stiffness(k[:], c); !(volume > 0 && k[0] > 0) || math.IsInf(k[0]+volume, 0) {
			t.Fatalf("cell %d has volume %g and stiffness %g", c, volume, k[0])
		}
	}
	for _, b := range m.Boundaries {
		if nodes := b.Nodes(); len(nodes) > 0 && (nodes[0] < 0 || int(slices.Max(nodes)) >= m.NumNodes()) {
			t.Fatalf("%v has nodes %v", b.Label, nodes)
		}
	}
}

func TestGroupLookupErrors(t *testing.T) {
	site := read(t, "site-41-text")
	for name, words := range map[string]string{
		"north": `"west side" (3), "rivière" (40), "rim" (41), 77,`, "3": "fits 2 groups",
		"east": "is a group of cells", "lost well": "not attached", "": "has no boundary",
	} {
		_, err := site.Boundary(name)
		wantError(t, err, words)
	}
	_, err := site.Zone("rim")
	wantError(t, err, `"west" (100), "east" (200), "all" (300) ("rim" is a boundary)`)
	_, err = read(t, "column-22-all").Zone("lower")
	wantError(t, err, "save all")
}

func TestGmshRefusesWhatItCannotUse(t *testing.T) {
	for name, words := range map[string]string{
		"second-order": "second-order lines", "prisms": "prisms", "hexahedra": "hexahedra", "format-40": "msh41",
		"partitioned": "partitioned", "rim-only": "Physical Surface", "shell": "constant z", "absent": "no such file",
	} {
		_, err := ReadGmsh("testdata/"+name+".msh", 1<<20, testCells)
		wantError(t, err, words)
		wantError(t, err, name+".msh")
	}
	_, err := ReadGmsh("testdata/site.geo", 1<<20, testCells)
	wantError(t, err, "line 1: this is not a Gmsh mesh")
	_, err = ReadGmsh("testdata/site-41-text.msh", 100, testCells)
	wantError(t, err, "limit of 100 bytes")
	_, err = ParseGmsh("m", fileBytes(t, "column-41-text"), 9)
	wantError(t, err, "limit of 9")
	_, err = ParseGmsh("m", bytes.ReplaceAll(fileBytes(t, "site-41-binary"), []byte("\n"), []byte("\r\n")), testCells)
	wantError(t, err, "copied as text")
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

func TestGmshFaults(t *testing.T) {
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
		_, err := ParseGmsh("m", []byte(strings.Replace(square, c[0], c[1], 1)), testCells)
		wantError(t, err, c[2])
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
			_, err := ParseGmsh("m", []byte(head+section+lie), 50_000_000)
			wantError(t, err, "announces 40000000")
		}
	}
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > 4<<20 {
		t.Errorf("%d bytes were allocated", used)
	}
}

func TestGmshEncodings(t *testing.T) {
	plain := strings.ReplaceAll(string(fileBytes(t, "site-41-text")), "\n", "\r\n") + "$NodeData\n1\n$EndNodeData\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	legacy, _ := charmap.Windows1252.NewEncoder().String(plain)
	for _, data := range []string{"\uFEFF" + plain, wide, legacy} {
		if m, err := ParseGmsh("m", []byte(data), testCells); err != nil || !reflect.DeepEqual(m, read(t, "site-41-text")) {
			t.Errorf("another mesh: %v", err)
		}
	}
}

// A gmshWriter writes the numbers of any of the formats, independently of the reader.
type gmshWriter struct {
	data  []byte
	order binary.AppendByteOrder // nil for text
	wide  bool                   // sizes take 8 bytes
}

func (w *gmshWriter) printf(format string, args ...any) {
	w.data = fmt.Appendf(w.data, format, args...)
}

func (w *gmshWriter) ints(values ...int) {
	for _, v := range values {
		if w.order == nil {
			w.printf("%d ", v)
		} else {
			w.data = w.order.AppendUint32(w.data, uint32(v))
		}
	}
}

func (w *gmshWriter) sizes(values ...int) {
	for _, v := range values {
		if w.order != nil && w.wide {
			w.data = w.order.AppendUint64(w.data, uint64(v))
		} else {
			w.ints(v)
		}
	}
}

func (w *gmshWriter) position(xy []float64) {
	for _, x := range []float64{xy[0], xy[1], -7} {
		if w.order == nil {
			w.printf("%v ", x)
		} else {
			w.data = w.order.AppendUint64(w.data, math.Float64bits(x))
		}
	}
}

// Any numbering and order of the nodes, in any format and byte order, gives the same cells.
func TestGmshRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := box(t, []float64{5e6, 0.1}, []float64{1, 3}, rapid.SliceOfN(rapid.IntRange(1, 4), 2, 2).Draw(t, "cells")...)
		n, cells := m.NumNodes(), m.NumCells()
		highest := rapid.SampledFrom([]int{3 * n, math.MaxInt32}).Draw(t, "highest")
		tags := rapid.SliceOfNDistinct(rapid.IntRange(1, highest), n, n, rapid.ID).Draw(t, "tags")
		legacy := rapid.Bool().Draw(t, "legacy")
		w := gmshWriter{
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

		got, err := ParseGmsh("m", w.data, testCells)
		if err != nil || len(got.Cells.Nodes) != len(m.Cells.Nodes) {
			t.Fatalf("%v", err)
		}
		for i, node := range got.Cells.Nodes {
			if !slices.Equal(got.Node(int(node)), m.Node(int(m.Cells.Nodes[i]))) {
				t.Fatalf("cell %d has moved", i/4)
			}
		}
		cut := rapid.IntRange(0, len(w.data)-1).Draw(t, "cut")
		if _, err := ParseGmsh("m", w.data[:cut], testCells); err == nil {
			t.Fatalf("a file cut at %d was accepted", cut)
		}
	})
}

func FuzzGmsh(f *testing.F) {
	f.Add([]byte(square))
	for _, name := range []string{"column-22-text", "column-22-binary", "column-41-text", "column-41-binary", "shell", "prisms", "hexahedra"} {
		f.Add(fileBytes(f, name))
	}
	f.Add([]byte(strings.NewReplacer("7 3", "7 4", "3 1 1 0", "3 1 1 1").Replace(square)))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := ParseGmsh("m", data, testCells)
		if err != nil {
			return
		}
		checkConsistent(t, m)
		if got := sizes(partition(t, m, nil, min(3, m.NumCells()))); slices.Min(got) == 0 {
			t.Fatalf("subdomain sizes %v", got)
		}
		m.Locator().Locate(m.Node(0))
	})
}
