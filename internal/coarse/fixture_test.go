package coarse

import (
	"math"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/internal/input/gmsh"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A site is a problem with a solver of its own on the whole mesh, which knows no lattice.
type site struct {
	Median
	Part     // all of it
	values   []float64
	analysis *linalg.Analysis
	assembly *linalg.Assembly
	variable []int32 // by node; the value boundaries and then the load follow the free nodes
	flows    []float64
}

type side struct {
	name  string
	value float64
}

func newSite(t testing.TB, m *mesh.Mesh, coefficient func(centre [3]float64) float64, load []float64, sides ...side) *site {
	t.Helper()
	if load == nil {
		load = make([]float64, m.NumNodes())
	}
	s := &site{Median: Median{
		Mesh: m, Load: load, Fixed: slices.Repeat([]int32{-1}, m.NumNodes()), Values: make([]problem.ValueBoundary, len(sides)),
		Anisotropy: func(int) ([]float64, int) { return nil, 0 },
		LogStd:     func(int) float64 { return 1 }, Lengths: [3]float64{1, 1, 1},
	}}
	for i, side := range sides {
		boundary, err := m.Boundary(side.name)
		if err != nil {
			t.Fatal(err)
		}
		for _, node := range boundary.Nodes() {
			s.Fixed[node] = int32(i)
		}
		s.values = append(s.values, side.value)
	}
	for cell := range m.NumCells() {
		s.Cells, s.Coefficient = append(s.Cells, int32(cell)), append(s.Coefficient, coefficient(m.Centre(cell)))
	}
	for node := range m.NumNodes() {
		s.Nodes = append(s.Nodes, int32(node))
	}
	s.assemble(t)
	u, flows := s.solve(t, slices.Repeat(ones, m.NumCells()))
	s.Solution, s.flows = lane(u, 0), lane(flows, 0)
	return s
}

// hierarchy builds the lattices from some parts: strips of cells, which cut across the blocks. A cell's
// modes are its centre's coordinates.
func (s *site) hierarchy(t testing.TB, count int, limits Limits) *Hierarchy {
	t.Helper()
	parts, sharers := make([]Part, count), make([]float64, len(s.Nodes))
	for i := range parts {
		p, first, end := &parts[i], i*len(s.Cells)/count, (i+1)*len(s.Cells)/count
		p.Cells, p.Coefficient, p.Modes = s.Cells[first:end], s.Coefficient[first:end], linalg.NewMatrix(end-first, 3)
		for row, cell := range p.Cells {
			centre := s.Mesh.Centre(int(cell))
			copy(p.Modes.Row(row), centre[:])
			p.Nodes = append(p.Nodes, s.Mesh.Cells.At(int(cell))...)
		}
		slices.Sort(p.Nodes)
		p.Nodes = slices.Compact(p.Nodes)
		for _, node := range p.Nodes {
			sharers[node]++
		}
	}
	for i, p := range parts {
		for _, node := range p.Nodes {
			parts[i].Weights, parts[i].Solution = append(parts[i].Weights, 1/sharers[node]), append(parts[i].Solution, s.Solution[node])
		}
	}
	h, err := NewHierarchy(s.Median, parts, limits, func(write func(int, *Report), read func([]Report) *Hierarchy) (*Hierarchy, error) {
		all := make([]Report, count)
		for place := range all {
			var own Report
			write(place, &own)
			if err := record.Decode(&all[place], record.Encode(&own)); err != nil {
				return nil, err
			}
		}
		return read(all), nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func (s *site) places(m *Model) []Place { return m.lattice.Locate(s.Mesh, s.Fixed, s.Nodes) }

// blockOf finds the block with a cell's centre. That is in whole ticks, and on a rim counts to the lower block.
func (s *site) blockOf(m *Model, cell int) int {
	l, nodes := m.lattice, s.Mesh.Cells.At(cell)
	var sum ticks
	for _, node := range nodes {
		for axis, x := range l.ticksOf(s.Mesh.Node(int(node))) {
			sum[axis] += x
		}
	}
	return slices.IndexFunc(l.boxOf, func(box int32) bool {
		for axis := range l.dim {
			if x := sum[axis] / int32(len(nodes)); x <= l.boxes[box].low[axis] || x > l.boxes[box].high[axis] {
				return false
			}
		}
		return true
	})
}

func lane(v []linalg.Vec, l int) (x []float64) {
	for i := range v {
		x = append(x, v[i][l])
	}
	return x
}

// assemble makes an element of each pair of nodes in a cell, and of each load.
func (s *site) assemble(t testing.TB) {
	m, free := s.Mesh, int32(0)
	s.variable = make([]int32, m.NumNodes())
	for node, boundary := range s.Fixed {
		if boundary < 0 {
			s.variable[node], free = free, free+1
		}
	}
	for node, boundary := range s.Fixed {
		if boundary >= 0 {
			s.variable[node] = free + boundary
		}
	}
	p := linalg.Pattern{Free: int(free), Kept: len(s.Values) + 1, Dimension: m.Dim, Start: []int32{0}}
	var cells []int
	var weights []float64
	add := func(cell, coefficient int, a, b int32, weight float64) {
		if centre := m.Centre(cell); a != b {
			p.Variables, p.Centres = append(p.Variables, a, b), append(p.Centres, centre[:m.Dim]...)
			p.Start, cells, weights = append(p.Start, int32(len(p.Variables))), append(cells, coefficient), append(weights, weight)
		}
	}
	k, loaded := stiffness{Median: &s.Median}, make([]bool, m.NumNodes())
	for cell := range m.NumCells() {
		nodes, entries := m.Cells.At(cell), k.of(cell)
		for i, node := range nodes {
			for j, other := range nodes[:i] {
				add(cell, cell, s.variable[node], s.variable[other], s.Coefficient[cell]*entries[i*len(nodes)+j])
			}
			if !loaded[node] {
				loaded[node] = true
				add(cell, m.NumCells(), s.variable[node], free+int32(len(s.Values)), -s.Load[node])
			}
		}
	}
	var err error
	if s.analysis, err = linalg.Analyze(p); err != nil {
		t.Fatal(err)
	}
	s.assembly = s.analysis.Assembly(func(e, i, j int) (int, float64) {
		switch {
		case i != j:
			return cells[e], weights[e]
		case cells[e] == m.NumCells():
			return 0, 0
		}
		return cells[e], -weights[e]
	})
}

// solve takes a factor a cell, and returns the nodes' values and the flows.
func (s *site) solve(t testing.TB, factors []linalg.Vec) (u, flows []linalg.Vec) {
	kept := len(s.Values) + 1
	l, schur := linalg.Make(s.analysis.Entries()), linalg.Make(linalg.Packed(kept, 0))
	if err := s.assembly.Factor(l, schur, append(slices.Clip(factors), ones...)); err != nil {
		t.Fatal(err)
	}
	x := linalg.Make(int(slices.Max(s.variable)) + 2)
	known := x[len(x)-kept:]
	for b, value := range append(slices.Clip(s.values), 1) {
		known[b] = linalg.Splat(value)
	}
	s.analysis.Extend(x, 1, l)
	for _, v := range s.variable {
		u = append(u, x[v])
	}
	for b := range len(s.Values) {
		row := linalg.Make(kept)
		for j := range row {
			row[j] = schur[linalg.Packed(b, j)]
		}
		flows = append(flows, linalg.Dot(row, known))
	}
	return u, flows
}

// approximate is solve by a model, for a factor a block.
func (s *site) approximate(m *Model, factors []linalg.Vec) (u, flows []linalg.Vec) {
	v := linalg.Make(m.Points())
	u, flows = linalg.Make(s.Mesh.NumNodes()), linalg.Make(len(s.Values))
	m.Solve(v, flows, factors, new(scratch.Arena))
	gauges := make([]Gauge, len(u))
	for node, place := range s.places(m) {
		gauges[node] = Gauge{[]Place{place}, []float64{1}}
	}
	m.Read(gauges).Apply(u, v)
	linalg.AddApplied(u, linalg.View(len(u), 1, s.Solution), ones)
	linalg.AddApplied(flows, linalg.View(len(flows), 1, s.flows), ones)
	return u, flows
}

func boxMesh(t testing.TB, size []float64, cells ...int) *mesh.Mesh {
	m, err := mesh.NewBox(nil, size, cells)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func uniform([3]float64) float64 { return 1 }

// faulted has a thin wall across the unit square, and a channel along it.
func faulted(c [3]float64) float64 {
	switch {
	case math.Abs(c[0]-0.43) < 0.012 && c[1] < 0.85:
		return 1e-3
	case math.Abs(c[1]-0.3) < 0.02:
		return 100
	}
	return 1
}

// aquifer has recharge, two wells, a hole, and a river inside a mesh of triangles.
func aquifer(t testing.TB, path string) *site {
	m, err := gmsh.Read(path, 1<<30, 1<<30)
	if err != nil {
		t.Fatal(err)
	}
	load := make([]float64, m.NumNodes())
	for cell := range m.NumCells() {
		for k, node := range m.Cells.At(cell) {
			load[node] += 0.0003 * m.CellIntegrals(cell)[k]
		}
	}
	for _, well := range [][]float64{{3514300, 5404300}, {3515400, 5404000}} {
		at, _ := m.Locator().Locate(well)
		for k, node := range m.Cells.At(at.Cell) {
			load[node] -= 1250 * at.Weights[k]
		}
	}
	return newSite(t, m, func([3]float64) float64 { return 340 }, load, side{"lake", 100}, side{"river", 100})
}

var ones = []linalg.Vec{linalg.Splat(1)}

var across = []side{{"xmin", 1}, {"xmax", 0}}
