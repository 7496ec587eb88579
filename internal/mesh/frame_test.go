package mesh

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/r3"
	"pgregory.net/rapid"
)

// listed returns a mesh as read from a file that has its nodes moved.
func listed(m *Mesh, move func(vector) vector) (*Mesh, error) {
	var l Listing
	for node := range m.NumNodes() {
		l.Nodes = append(l.Nodes, ListedNode{node + 1, move(m.Position(node))})
	}
	for cell, kind := range m.Cells.Kinds {
		list := &l.Elements[kind]
		list.Tags, list.Ranks, list.Nodes = append(list.Tags, cell+1), append(list.Ranks, int32(cell)), append(list.Nodes, m.Cells.At(cell)...)
	}
	return l.Mesh(testCells)
}

// drawMotion turns about z and then x, often by right angles, and shifts.
func drawMotion(t *rapid.T) func(vector) vector {
	angles := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 90, -90, 180, 45, 30, 0.01, 117}), 2, 2).Draw(t, "degrees")
	shift := rapid.SampledFrom([]float64{0, -7, 5e6}).Draw(t, "shift")
	return func(at vector) vector {
		v := r3.Rotate(r3.Vec{X: at[0], Y: at[1], Z: at[2]}, angles[0]*math.Pi/180, r3.Vec{Z: 1})
		v = r3.Rotate(v, angles[1]*math.Pi/180, r3.Vec{X: 1})
		return vector{v.X + shift, v.Y + shift/2, v.Z + shift/1e4}
	}
}

func TestAMovedMeshKeepsItsShapeAndItsPositions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dim := rapid.IntRange(1, 2).Draw(t, "dim")
		flat, move := box(t, nil, []float64{6, 2}[:dim], []int{3, 4}[:dim]...), drawMotion(t)
		m, err := listed(flat, move)
		if err != nil {
			t.Fatal(err)
		}
		var got, want [16]float64
		m.Stiffness(got[:], 1)
		flat.Stiffness(want[:], 1)
		for i := range got {
			near(t, "stiffness", got[i], want[i], 1e-7)
		}
		for node := range m.NumNodes() {
			near(t, "a node's shift", norm(minus(m.Position(node), move(flat.Position(node)))), 0, 1e-8)
		}
		centre := move(flat.Centre(2))
		near(t, "the centre's shift", norm(minus(m.CentrePosition(2), centre)), 0, 1e-7)
		for _, count := range []int{m.Width(), len(m.Spans())} {
			own := m.Centre(2)
			if at, inside := m.Locator().Locate(m.Stated(own[:], count)); !inside || at.Cell != 2 {
				t.Fatalf("the centre of cell 2, in %d numbers, is at %v, %v", count, at, inside)
			}
		}
		above := flat.Centre(2)
		above[2] = 0.5
		off := move(above)
		if _, inside := m.Locator().Locate(off[:]); inside {
			t.Fatalf("%v is off the mesh, and was found in it", off)
		}
	})
}

// In a thin layer the flux lies in the layer, so a flux q there has the gradient K⁻¹q and the energy q·K⁻¹q.
func TestAnisotropyInATiltedPlane(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		move := drawMotion(t)
		m, err := listed(box(t, nil, []float64{6, 2}, 1, 1), move)
		if err != nil {
			t.Fatal(err)
		}
		factors := rapid.SliceOfN(rapid.Float64Range(0.01, 10), 3, 3).Draw(t, "factors")
		flux := minus(move(vector{1, rapid.Float64Range(-2, 2).Draw(t, "slope")}), move(vector{}))
		gradient := vector{flux[0] / factors[0], flux[1] / factors[1], flux[2] / factors[2]}
		u, k := mat.NewVecDense(4, nil), make([]float64, 16)
		for i, node := range m.Cells.At(0) {
			u.SetVec(i, dot(gradient, minus(m.Position(int(node)), m.Position(0))))
		}
		m.WeightedStiffness(k, 0, nil, factors[:m.Width()])
		want := 12 * dot(flux, gradient)
		near(t, "energy", mat.Inner(u, mat.NewDense(4, 4, k), u), want, 1e-5*want)
	})
}

func TestSidesAreThoseOfTheFilesAxes(t *testing.T) {
	for name, c := range map[string]struct {
		move  func(vector) vector
		axes  []string
		sides map[string]float64
	}{
		"x–z":     {func(v vector) vector { return vector{v[0], 3, v[1]} }, []string{"x", "z"}, map[string]float64{"xmin": 2, "xmax": 2, "zmin": 6, "zmax": 6}},
		"y–z":     {func(v vector) vector { return vector{3, v[1], -v[0]} }, []string{"y", "z"}, map[string]float64{"ymin": 6, "ymax": 6, "zmin": 2, "zmax": 2}},
		"dipping": {func(v vector) vector { return vector{0.8 * v[0], v[1], -0.6 * v[0]} }, []string{"x′", "y"}, map[string]float64{"xmin": 2, "xmax": 2, "ymin": 6, "ymax": 6, "zmin": 2, "zmax": 2}},
	} {
		m, err := listed(box(t, nil, []float64{6, 2}, 3, 4), c.move)
		if err != nil {
			t.Fatal(err)
		}
		if axes := []string{m.AxisName(0), m.AxisName(1)}; !slices.Equal(axes, c.axes) || len(m.Boundaries) != len(c.sides) {
			t.Errorf("%s has the axes %v and %d sides", name, axes, len(m.Boundaries))
		}
		for side, length := range c.sides {
			near(t, name+" "+side, measure(t, m, side), length, 1e-12)
		}
	}
}

func TestCurvedMeshesAreRefused(t *testing.T) {
	bend := func(v vector) vector { return vector{v[0], v[1], 1e-3 * v[0] * v[0]} }
	_, err := listed(box(t, nil, []float64{6, 2}, 3, 4), bend)
	wantError(t, err, "curved surface")
	_, err = listed(box(t, nil, []float64{6}, 3), bend)
	wantError(t, err, "curved line")
}

func TestMixedSolidsFillTheirBar(t *testing.T) {
	m, second := read(t, "mixed"), read(t, "mixed-second-order")
	if kinds := slices.Compact(slices.Clone(m.Cells.Kinds)); !slices.Equal(kinds, []Kind{Tetrahedron, Hexahedron, Prism, Pyramid}) {
		t.Fatalf("the kinds are %v", kinds)
	}
	if m.Order != 1 || second.Order != 2 || second.NumNodes() != m.NumNodes() || !reflect.DeepEqual(second.Cells.Kinds, m.Cells.Kinds) {
		t.Errorf("order %d has %d nodes, and order %d has %d", m.Order, m.NumNodes(), second.Order, second.NumNodes())
	}
	for _, m := range []*Mesh{m, second} {
		checkConsistent(t, m)
		near(t, "volume", sum(m.Volumes()), 3, 1e-12)
		rim, area := m.Rim(), 0.0
		for facet := range rim.Facets.Len() {
			integrals := m.FacetIntegrals(&rim.Boundary, facet)
			area += sum(integrals[:])
		}
		near(t, "the rim's area", area, 14, 1e-12)
		near(t, "zmax", measure(t, m, "zmax"), 3, 1e-12)
		if touching, overlapping := rim.Seams(m.Locator()); touching.Count+overlapping.Count > 0 {
			t.Errorf("seams at %v and %v", touching, overlapping)
		}
	}
	for kind, edges := range map[Kind]int{Tetrahedron: 6, Hexahedron: 12, Prism: 9, Pyramid: 8} {
		if len(kind.Edges()) != edges {
			t.Errorf("a %v has the edges %v", kind, kind.Edges())
		}
	}
}
