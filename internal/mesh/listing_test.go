package mesh

import (
	"fmt"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var formats = []string{"22-text", "22-binary", "41-text", "41-binary"}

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
	if len(used) != m.NumNodes() || used[0] != 0 || int(used[len(used)-1]) != len(used)-1 {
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

func FuzzGmsh(f *testing.F) {
	for _, name := range []string{"column-22-text", "column-22-binary", "column-41-text", "column-41-binary", "shell", "prisms", "hexahedra"} {
		data, err := os.ReadFile("testdata/" + name + ".msh")
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	const fourNodes = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 %d\n4 0 1 0\n$EndNodes\n$Elements\n1\n7 %d 2 1 1 1 2 3 4\n$EndElements\n"
	f.Add(fmt.Appendf(nil, fourNodes, 0, 3)) // a square
	f.Add(fmt.Appendf(nil, fourNodes, 1, 4)) // a tetrahedron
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
