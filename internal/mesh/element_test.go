package mesh

import (
	"bytes"
	"encoding/gob"
	"math"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestBoxNumbering(t *testing.T) {
	m := box(t, []float64{10, 20}, []float64{2, 6}, 2, 2)
	coords := []float64{10, 20, 10, 23, 10, 26, 11, 20, 11, 23, 11, 26, 12, 20, 12, 23, 12, 26}
	cells := []int32{0, 3, 4, 1, 1, 4, 5, 2, 3, 6, 7, 4, 4, 7, 8, 5}
	if !slices.Equal(m.Coords, coords) || !slices.Equal(m.Cells.Nodes, cells) {
		t.Errorf("coordinates %v, cells %v", m.Coords, m.Cells.Nodes)
	}
	if got := m.Centres(); !slices.Equal(got, []float64{10.5, 21.5, 10.5, 24.5, 11.5, 21.5, 11.5, 24.5}) {
		t.Errorf("centres %v", got)
	}
	if b, err := m.Boundary("ymax"); err != nil || !slices.Equal(b.Nodes(), []int32{2, 5, 8}) {
		t.Errorf("ymax: %v, %v", b, err)
	}
}

func TestBoxSides(t *testing.T) {
	for dim, want := range map[int][]float64{1: {1}, 2: {3, 2}, 3: {15, 10, 6}} {
		m := box(t, nil, []float64{2, 3, 5}[:dim], []int{4, 2, 3}[:dim]...)
		found := unstructured(m)
		found.addSides()
		for side, b := range m.Boundaries {
			near(t, b.Name, measure(t, m, b.Name), want[side/2], 1e-13)
			near(t, b.Name, measure(t, found, b.Name), want[side/2], 1e-13)
			for _, n := range b.Nodes() {
				near(t, b.Name, m.Node(int(n))[side/2], float64(side%2)*m.Box.Size[side/2], 0)
			}
		}
	}
}

func TestBoxRefusals(t *testing.T) {
	for _, b := range []Box{
		{},
		{Size: []float64{1}, Cells: []int{0}},
		{Size: []float64{1, 1}, Cells: []int{3}},
		{Size: []float64{math.NaN()}, Cells: []int{3}},
		{Size: []float64{1, 1, 1}, Cells: []int{1 << 22, 1 << 22, 1 << 22}},
		{Origin: []float64{1e17}, Size: []float64{1}, Cells: []int{10}},
	} {
		if _, err := NewBox(b.Origin, b.Size, b.Cells); err == nil {
			t.Errorf("%v was accepted", b)
		}
	}
}

func TestTextbookStiffness(t *testing.T) {
	simplex := func(kind Kind, coords ...float64) *Mesh {
		m := &Mesh{Dim: kind.Dim(), Coords: coords}
		m.Cells.Add(kind, sequence(kind.NumNodes()))
		return m
	}
	for _, c := range []struct {
		mesh     *Mesh
		firstRow []float64
		divisor  float64
	}{
		{box(t, nil, []float64{4}, 1), []float64{1, -1}, 4},
		{box(t, nil, []float64{7, 7}, 1, 1), []float64{4, -1, -2, -1}, 6},
		{box(t, nil, []float64{1, 1, 1}, 1, 1, 1), []float64{4, 0, -1, 0, 0, -1, -1, -1}, 12},
		{simplex(Triangle, 0, 0, 0, 1, 1, 0), []float64{2, -1, -1}, 2},
		{simplex(Tetrahedron, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1), []float64{3, -1, -1, -1}, 6},
	} {
		var k [MaxNodes * MaxNodes]float64
		c.mesh.Stiffness(k[:], 0)
		for j, want := range c.firstRow {
			near(t, c.mesh.Cells.Kinds[0].String(), k[j], want/c.divisor, 1e-15)
		}
	}
}

// drawMesh returns a mesh of any cell kind, with distorted cells among them.
func drawMesh(t *rapid.T) *Mesh {
	name := rapid.SampledFrom([]string{"box", "bent", "site-41-text", "cube-41-text", "column-41-text", "mixed", "prisms"}).Draw(t, "mesh")
	if name != "box" && name != "bent" {
		return read(t, name)
	}
	cells := rapid.SliceOfN(rapid.IntRange(1, 6), 1, 3).Draw(t, "cells")
	shift := rapid.SampledFrom([]float64{0, -3, 5e6}).Draw(t, "shift")
	m := box(t, slices.Repeat([]float64{shift}, len(cells)), []float64{6, 9, 12}[:len(cells)], cells...)
	if name == "box" {
		return m
	}
	for i := range m.Coords {
		m.Coords[i] += 0.15 * math.Sin(float64(i*i))
	}
	return unstructured(m)
}

// A linear function has the energy |∇u|²·volume in every cell, and a constant has none.
func TestPatch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawMesh(t)
		cell := rapid.IntRange(0, m.NumCells()-1).Draw(t, "cell")
		gradient := rapid.SliceOfN(rapid.Float64Range(-1, 1), m.Dim, m.Dim).Draw(t, "gradient")
		nodes := m.Cells.At(cell)
		n := len(nodes)
		u, k := make([]float64, n), make([]float64, n*n)
		squared := 0.0
		for a, g := range gradient {
			squared += g * g
			for i, node := range nodes {
				u[i] += g * (m.Node(int(node))[a] - m.Node(int(nodes[0]))[a])
			}
		}
		m.Stiffness(k, cell)
		energy := 0.0
		for i := range n {
			near(t, "row sum", sum(k[i*n:(i+1)*n]), 0, 1e-13)
			for j := range n {
				near(t, "transposed entry", k[j*n+i], k[i*n+j], 0)
				energy += u[i] * k[i*n+j] * u[j]
			}
		}
		near(t, "energy", energy, squared*m.Volume(cell), 1e-8*m.Volume(cell))
	})
}

func TestShiftChangesNothing(t *testing.T) {
	far := read(t, "site-41-binary")
	home := &Mesh{Dim: 2, Cells: far.Cells, Coords: slices.Clone(far.Coords)}
	for i := range home.Coords {
		home.Coords[i] -= []float64{5e6, 4e6}[i%2] // exact
	}
	for c := range far.NumCells() {
		var a, b [16]float64
		far.Stiffness(a[:], c)
		home.Stiffness(b[:], c)
		if a != b || far.CellIntegrals(c) != home.CellIntegrals(c) {
			t.Fatalf("cell %d: %v and %v", c, a, b)
		}
	}
}

func TestIntegralsDoNotAllocate(t *testing.T) {
	m := read(t, "cube-41-text")
	locator, k, point := m.Locator(), make([]float64, 16), []float64{1, 1, 0.5}
	if n := testing.AllocsPerRun(10, func() {
		m.Stiffness(k, 3)
		m.CellIntegrals(3)
		m.FacetIntegrals(&m.Boundaries[0], 0)
		locator.Locate(point)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestLocateReproducesThePoint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawMesh(t)
		cell := rapid.IntRange(0, m.NumCells()-1).Draw(t, "cell")
		kind := m.Cells.Kinds[cell]
		var ref vector
		for a := range m.Dim {
			ref[a] = rapid.SampledFrom([]float64{0, 0.1, 0.5, 0.77, 1}).Draw(t, "ref") // corners and edges too
		}
		if total := sum(ref[:]); kinds[kind].simplex && total > 1 {
			ref = vector{ref[0] / total, ref[1] / total, ref[2] / total}
		}
		if total := ref[0] + ref[1]; kind == Prism && total > 1 {
			ref[0], ref[1] = ref[0]/total, ref[1]/total
		}
		position := func(cell int, weights [MaxNodes]float64) []float64 {
			point := make([]float64, m.Dim)
			for i, n := range m.Cells.At(cell) {
				for a, x := range m.Node(int(n)) {
					point[a] += weights[i] * x
				}
			}
			return point
		}
		point := position(cell, kind.Shape(ref))
		found, ok := m.Locator().Locate(point)
		if !ok || found.Cell > cell || !(slices.Min(found.Weights[:]) >= 0) {
			t.Fatalf("%v in cell %d: found %v, %v", point, cell, found, ok)
		}
		near(t, "sum of weights", sum(found.Weights[:]), 1, 1e-14)
		for a, x := range position(found.Cell, found.Weights) {
			near(t, "position", x, point[a], 1e-7)
		}
	})
}

func TestLocateOutside(t *testing.T) {
	site, grid := read(t, "site-41-text"), box(t, nil, []float64{2, 2}, 2, 2)
	for _, c := range []struct {
		mesh   *Mesh
		point  []float64
		inside bool
	}{
		{site, []float64{5000003, 4000003}, false}, // the hole
		{site, []float64{5000020.001, 4000003}, false},
		{site, []float64{5000020.0000001, 4000003}, true},
		{site, []float64{math.NaN(), 4000003}, false},
		{grid, []float64{-1e-8, 2}, true},
		{grid, []float64{-1e-4, 2}, false},
		{grid, []float64{math.NaN(), 1}, false},
		{grid, []float64{1}, false},
	} {
		if _, ok := c.mesh.Locator().Locate(c.point); ok != c.inside {
			t.Errorf("%v: inside is %v", c.point, ok)
		}
	}
}

func TestGob(t *testing.T) {
	for _, m := range []*Mesh{read(t, "site-22-text"), box(t, nil, []float64{1, 2}, 3, 2)} {
		var buffer bytes.Buffer
		var back Mesh
		if err := gob.NewEncoder(&buffer).Encode(m); err != nil {
			t.Fatal(err)
		}
		if err := gob.NewDecoder(&buffer).Decode(&back); err != nil || !reflect.DeepEqual(m, &back) {
			t.Errorf("the mesh changed: %v", err)
		}
	}
}

func BenchmarkNewBox(b *testing.B) {
	for b.Loop() {
		box(b, nil, []float64{240, 60}, 960, 240)
	}
}
