// Package coarse builds cheap models of diffusion through a random coefficient, on any mesh.
//
// A model is u₀ + P·v. The solution u₀ is that of the median coefficient, and P holds the hat
// functions of a background lattice, which is finer where u₀ spends its energy. The coefficient is
// the median times one factor for each block of the lattice, and v solves the Galerkin equations.
//
// The lattices are built from sums that each part of the mesh makes over its own cells. So no process
// needs the whole mesh, and nothing that a model does for a sample depends on its size.
package coarse

import (
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Median is the problem with the median coefficient.
type Median struct {
	// Mesh may be a piece.
	Mesh *mesh.Mesh
	// These are as in [problem.Problem], which has so many Factors.
	Fixed         []int32
	Load          []float64
	Values        []problem.ValueBoundary
	Leaks, Scaled problem.Terms
	Factors       int
	Anisotropy    func(cell int) (factors []float64, kind int)
	LogStd        func(cell int) float64
	// Lengths are the field's correlation lengths along the axes. Blocks take their proportions.
	Lengths [3]float64
}

// A Part is the solved median problem in some cells. Each cell of the mesh is in one part.
type Part struct {
	Cells       []int32
	Coefficient []float64
	// Modes, which may be empty, has a row for each cell. Blocks get their sums.
	Modes linalg.Matrix
	// Nodes are those of the cells. Each has one over the number of parts that have it as its weight.
	Nodes             []int32
	Weights, Solution []float64
}

// A Block is a box of the lattice, whose cells share one factor on their coefficients.
type Block struct {
	Centre, Width [3]float64
	// Flat marks the axes along which all its cells have their centres in the middle.
	Flat [3]bool
	// LogStd is the average over its cells, weighted by their energy.
	LogStd float64
	// Cells counts those with their centres in the box.
	Cells int
	// Modes, which is shared, is the sum of their rows of [Part.Modes], and Squares that of all those numbers' squares.
	Modes   []float64
	Squares float64
}

// A Hierarchy is a row of nested lattices, the coarsest first.
type Hierarchy struct {
	*tree
	// Watched has free nodes that stand for all in a sum over the nodes, and those with the largest loads.
	Watched []Node
	// LogStd is the largest in any cell.
	LogStd float64

	values    []problem.ValueBoundary
	factors   int
	integrals []integrals // by box
	leakSums  []leak      // with a box of the finest lattice for a block
	loadSums  []load
}

// Limits say which lattices to make, and about how many nodes to watch.
type Limits struct{ LeastBlocks, MostBlocks, Watched int }

// A Join calls write for each of the caller's parts. It hands the reports of everyone's parts, in
// their order, to read. Callers that share memory may also share one call of read.
type Join func(write func(place int, r *Report), read func(all []Report) *Hierarchy) (*Hierarchy, error)

// NewHierarchy makes the lattices that keep to the limits. There may be none. All who have parts
// call it together, and so may others.
func NewHierarchy(median Median, parts []Part, limits Limits, join Join) (h *Hierarchy, err error) {
	surveys := make([]*survey, len(parts))
	step := func(write func(place int, r *Report), read func(all []Report) *Hierarchy) {
		h, err = join(func(place int, r *Report) {
			if len(parts[place].Cells) > 0 {
				write(place, r)
			}
		}, read)
	}
	step(func(place int, r *Report) {
		surveys[place] = newSurvey(&median, parts[place], r)
	}, func(all []Report) *Hierarchy {
		t := newTree(&median, limits, all)
		return &Hierarchy{tree: t, LogStd: t.total.logStd, values: median.Values, factors: median.Factors}
	})
	for err == nil && h.halving {
		step(func(place int, r *Report) { surveys[place].halve(h.tree, r) }, func(all []Report) *Hierarchy {
			h.halve(all)
			return h
		})
	}
	if err != nil || h.Len() == 0 {
		return h, err
	}
	step(func(place int, r *Report) {
		surveys[place].integrate(h.tree, r)
		surveys[place].sumTerms(h.tree, r)
		surveys[place].nominate(h.tree, r)
	}, func(all []Report) *Hierarchy {
		h.addIntegrals(all)
		h.addTerms(all)
		h.watch(all)
		return h
	})
	return h, err
}

// A Report is what a part says in one step.
type Report struct {
	totals   []total
	censuses []census

	leaves          []ofBox[weights]
	matrices, modes []float64 // of each of those; only the lower halves
	pulls           []ofBox[pull]
	drains          []ofBox[drain]
	leaks           []leak
	loads           []load

	freeNodes        []ofBox[float64]
	nominees, loaded []nominee
}

type ofBox[T any] struct {
	box   int32
	value T
}

// Record implements [record.Value].
func (r *Report) Record(f *record.Fields) {
	record.Plain(f, "totals", &r.totals)
	record.Plain(f, "censuses", &r.censuses)
	record.Plain(f, "leaves", &r.leaves)
	record.Plain(f, "matrices", &r.matrices)
	record.Plain(f, "modes", &r.modes)
	record.Plain(f, "pulls", &r.pulls)
	record.Plain(f, "drains", &r.drains)
	record.Plain(f, "leaks", &r.leaks)
	record.Plain(f, "loads", &r.loads)
	record.Plain(f, "free_nodes", &r.freeNodes)
	record.Plain(f, "nominees", &r.nominees)
	record.Plain(f, "loaded", &r.loaded)
}

// Len is the number of lattices.
func (h *Hierarchy) Len() int { return len(h.stages) }

// Blocks is the number of blocks in a lattice.
func (h *Hierarchy) Blocks(lattice int) int { return len(h.leaves(h.stages[lattice])) }

// A Place is where a node lies in the lattices.
type Place struct {
	at ticks
	// holder is the block of the finest lattice whose hat functions give its value, or −1 if that is fixed.
	holder int32
}

// Locate finds some nodes of a mesh, which has these fixed ones.
func (h *Hierarchy) Locate(m *mesh.Mesh, fixed, nodes []int32) []Place {
	places := make([]Place, len(nodes))
	for i, node := range nodes {
		if places[i] = (Place{h.ticksOf(m.Node(int(node))), -1}); fixed[node] < 0 {
			places[i].holder = h.holderOf(places[i].at, h.finest())
		}
	}
	return places
}
