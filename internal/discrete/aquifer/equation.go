// Package aquifer is steady groundwater flow on cell-centred finite volumes, with the discrete
// equations of MODFLOW 6. docs/modflow.md states its rule for dry cells.
package aquifer

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// Equation is a [discrete.Nonlinear] one. In place of a saturation, each cell has 1 if it is dry.
type Equation struct{}

// Vectors is about how many Vecs a cell takes in each thread, beside the solver's own.
const Vectors = 42

func (Equation) Kind() casefile.EquationKind { return casefile.Groundwater }

func (Equation) Traits() discrete.Traits {
	return discrete.Traits{Saturation: true, Newton: true, Vectors: Vectors}
}

// Steps has an element for each link, and one from each cell that may leak to the ground, which
// stands for all fixed heads: the unknowns are changes of the heads.
func (Equation) Steps(whole *discrete.Subdomain) (*discrete.Steps, error) {
	p := whole.Layout.Problem
	n, err := newNetwork(p.Modflow)
	if err != nil {
		return nil, p.Case.Errorf("mesh.modflow", "%v", err)
	}
	it := newIteration(n, p.FactorPackages)
	for _, probe := range p.Probes {
		it.probes = append(it.probes, int32(probe.Cell))
	}
	return it.steps(), nil
}

// An iteration has what the searches of all threads share.
type iteration struct {
	*network
	factorPackages [][]int // those that each factor multiplies
	probes         []int32 // cells
	start          []float64
	searches       scratch.Shelf[*search]
}

func newIteration(n *network, factorPackages [][]int) *iteration {
	it := &iteration{network: n, factorPackages: factorPackages, start: make([]float64, len(n.cells))}
	for v := range it.start {
		if it.start[v] = n.guess; v >= n.free {
			it.start[v] = n.fixed[v-n.free].head
		}
	}
	it.searches.New = func() *search { return &search{stepper: newStepper(n)} }
	return it
}

var linkMatrix = []float64{1, -1, -1, 1}

func (it *iteration) steps() *discrete.Steps {
	ground, count, cuts := int32(it.free), len(it.ends)+len(it.leaky), it.cuts()
	s := &discrete.Steps{
		Free: it.free, Given: []float64{0}, Dim: len(cuts), Own: it, Matrix: func(int) []float64 { return linkMatrix },
		Start: make([]int32, 1, count+1), Variables: make([]int32, 0, 2*count), Centres: make([]float64, 0, len(cuts)*count),
	}
	// With an element at the lower of its ends, a plane between two rows of centres cuts one row of cells.
	add := func(from, to int32) {
		a, b := it.position(from), it.position(to)
		for _, normal := range cuts {
			s.Centres = append(s.Centres, min(floats.Dot(normal[:], a[:]), floats.Dot(normal[:], b[:])))
		}
		if to == from {
			to = ground
		}
		s.Variables = append(s.Variables, from, min(to, ground))
		s.Start = append(s.Start, int32(len(s.Variables)))
	}
	for _, e := range it.ends {
		add(e[0], e[1])
	}
	for _, v := range it.leaky {
		add(v, v)
	}
	return s
}

// cuts lists the normals of the planes that may dissect the grid. Rectangles touch only through their
// sides, so a diagonal cuts them with no more cells than a row does, and that halves a factor's work.
func (n *network) cuts() [][3]float64 {
	switch g := &n.model.Grid; {
	case g.Rows == 0:
		return [][3]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}
	case g.Layers == 1:
		return [][3]float64{{1, 1, 0}, {1, -1, 0}, {1, 0, 0}, {0, 1, 0}}
	}
	return [][3]float64{{1, 1, 1}, {1, -1, 1}, {1, 1, -1}, {1, -1, -1}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}}
}

// position counts rectangles and layers, and measures other cells.
func (n *network) position(v int32) [3]float64 {
	g := &n.model.Grid
	layer, column := g.Locate(int(n.cells[v].number))
	if g.Rows == 0 {
		return [3]float64{g.Plan[column].X, g.Plan[column].Y, float64(layer)}
	}
	return [3]float64{float64(column % g.Columns), float64(column / g.Columns), float64(layer)}
}

// begin takes a search, and gives it the realizations.
func (it *iteration) begin(fill discrete.Fill) *search {
	s, cells := it.searches.Take(), len(it.cells)
	if s.drawn == nil {
		s.drawn = linalg.Make(cells + len(it.factorPackages))
	}
	fill(s.drawn)
	for pack := range s.factor {
		s.factor[pack] = linalg.Splat(1)
	}
	for k, packs := range it.factorPackages {
		for _, pack := range packs {
			s.factor[pack] = s.drawn[cells+k]
		}
	}
	s.realize(s.drawn, it.start)
	return s
}

func (it *iteration) Typical(median discrete.Fill) []float64 {
	s := it.begin(median)
	defer it.searches.Put(s)
	s.evaluate()
	return lane.Extract(s.symmetrize(), 0)
}

func (it *iteration) StartFrom(median discrete.Fill, solver discrete.StepSolver, tolerance float64) error {
	s := it.begin(median)
	defer it.searches.Put(s)
	err := s.run(solver, tolerance)
	if err == nil && s.causes[0] == nil {
		it.start = lane.Extract(s.head, 0)
	}
	return err
}

func (it *iteration) Flops(set, solve float64) float64 {
	// A typical realization takes so many solves, and a pass over a link takes as long as so many flops.
	const solves, perLink = 10, 60
	if it.isLinear {
		return set + solve + float64(2*perLink*len(it.links))
	}
	return set + solves*(solve+float64(perLink*len(it.links)))
}

// Solve returns each cell's head, whether it is dry, the probes, each package's inflow and, if
// wells may lose any, the pumping that is lost.
func (it *iteration) Solve(arena *scratch.Arena, fill discrete.Fill, solver discrete.StepSolver, tolerance float64) ([]linalg.Vec, error) {
	s := it.begin(fill)
	defer it.searches.Put(s)
	if err := s.run(solver, tolerance); err != nil {
		return nil, err
	}
	cells, packs := len(it.cells), len(it.model.Packages)
	rows := arena.Take(2*cells + len(it.probes) + packs + 1)
	heads, dry, outputs := rows[:cells], rows[cells:2*cells], rows[2*cells:]
	clear(rows[cells:])
	s.report(heads, dry)
	for i, cell := range it.probes {
		outputs[i] = heads[cell]
	}
	if flows := outputs[len(it.probes):]; it.model.MayLosePumping() {
		flows[packs] = s.budget(flows)
	} else {
		s.budget(flows)
		rows = rows[:len(rows)-1]
	}
	var failures []discrete.LaneFailure
	for l, cause := range s.causes {
		for i := 0; cause != nil && i < len(rows); i++ {
			rows[i][l] = 0
		}
		if cause != nil {
			failures = append(failures, discrete.LaneFailure{Lane: l, Cause: cause})
		}
	}
	if failures != nil {
		return rows, &discrete.LaneError{Failures: failures}
	}
	return rows, nil
}

// report writes the heads in the model's order, and marks the dry cells. One whose wells have
// emptied it has its head at its bottom.
func (s *state) report(heads, dry []vec) {
	dryBelow := s.dryBelow()
	for cell, v := range s.variableOf {
		heads[cell] = s.head[v]
	}
	for _, v := range s.convertible {
		c := &s.cells[v]
		for l := 0; l < lane.Count && int(v) < s.free; l++ {
			if s.pinned[v].Has(l) {
				heads[c.number][l] = c.bottom
			}
			if heads[c.number][l]-c.bottom <= dryBelow*c.thickness {
				dry[c.number][l] = 1
			}
		}
	}
}
