package diffusion

import (
	"errors"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// Floored is the equation where a boundary has a floor, which is [discrete.Nonlinear]. A node of such a
// boundary is linked to its value while u is at the floor or above. Below it the node is cut off, and
// takes a fixed inflow. Newton's method then comes to solving, and sorting the nodes again, until
// none changes sides. The outflow is convex in u, so the heads fall towards the solution from above.
type Floored struct{}

func (Floored) Kind() casefile.EquationKind { return casefile.Diffusion }

func (Floored) Traits() discrete.Traits { return discrete.Traits{Newton: true} }

// floors is what all realizations share.
type floors struct {
	*network
	elements *discrete.Elements
	beds     []bed
	basins   []basin
}

// A bed is a leak with a floor.
type bed struct {
	element            int
	variable, boundary int32 // the second counts among the given variables
	floor              float64
	most               float64 // the inflow below the floor, without the factor
}

// A basin is a connected piece of the mesh whose level only beds decide.
type basin struct {
	beds  []int
	loads []int32 // places among the loaded variables
}

func (Floored) Steps(whole *discrete.Subdomain) (*discrete.Steps, error) {
	p, n := whole.Layout.Problem, newNetwork(whole)
	e := n.elements()
	f := &floors{network: n, elements: e}
	s := &discrete.Steps{
		Free: e.Free, Given: e.Given, Start: e.Start, Variables: e.Variables, Matrix: e.Matrix, Loaded: e.Loaded, Dim: p.Mesh.Dim,
		Guess: slices.Repeat([]float64{slices.Max(e.Given)}, e.Free), Begin: f.begin, Settled: len(whole.Cells),
	}
	cellOf := make([]int, len(whole.Nodes))
	whole.EachCell(func(_, cell int, corners []int32) {
		centre := p.Mesh.Centre(cell)
		s.Centres = append(s.Centres, centre[:s.Dim]...)
		for _, node := range corners {
			cellOf[node] = cell
		}
	})
	for k, leak := range whole.Leaks {
		centre := p.Mesh.Centre(cellOf[leak.Node])
		s.Centres = append(s.Centres, centre[:s.Dim]...)
		if b := p.Values[leak.Value]; b.Floor.Set {
			f.beds = append(f.beds, bed{len(whole.Cells) + k, n.variable(leak.Node), int32(leak.Boundary), b.Floor.Value - n.level, leak.Conductance * (b.Value - b.Floor.Value)})
		}
	}
	f.findBasins()
	return s, nil
}

func (f *floors) findBasins() {
	p := f.Layout.Problem
	pieceOf, count := p.Mesh.Pieces()
	basins, held := make([]basin, count), make([]bool, count)
	for _, node := range f.Nodes[f.free:] {
		held[pieceOf[node]] = true
	}
	for _, leak := range f.Leaks {
		if !p.Values[leak.Value].Floor.Set {
			held[pieceOf[f.Nodes[leak.Node]]] = true
		}
	}
	for k, b := range f.beds {
		piece := &basins[pieceOf[f.Nodes[f.Leaks[b.element-len(f.Cells)].Node]]]
		piece.beds = append(piece.beds, k)
	}
	for place, v := range f.elements.Loaded {
		if piece := pieceOf[f.Nodes[v]]; !held[piece] {
			basins[piece].loads = append(basins[piece].loads, int32(place))
		}
	}
	for piece, b := range basins {
		if !held[piece] {
			f.basins = append(f.basins, b)
		}
	}
}

// realizations hold the problem with all beds linked.
type realizations struct {
	*floors
	coefficients, loads, factors []linalg.Vec
	cutOff, next                 []lane.Mask // by bed
	begun                        bool
	drained                      lane.Mask
}

func (f *floors) begin(arena *scratch.Arena, fill discrete.Fill) discrete.Realizations {
	e, factors := f.elements, len(f.Layout.Problem.Factors)
	r := &realizations{floors: f, cutOff: make([]lane.Mask, len(f.beds)), next: make([]lane.Mask, len(f.beds))}
	r.coefficients, r.loads, r.factors = e.Prepare(arena.Take(e.Inputs(factors)), len(f.Cells), factors, fill)
	for _, b := range f.basins {
		r.drained |= r.runsDry(b)
	}
	return r
}

// runsDry returns the lanes in which more is taken out of a basin than its beds can ever give.
func (r *realizations) runsDry(b basin) (drained lane.Mask) {
	const rounding = 1e-12
	for l := range lane.Count {
		var net, gross float64
		for _, place := range b.loads {
			net, gross = net+r.loads[place][l], gross+math.Abs(r.loads[place][l])
		}
		for _, k := range b.beds {
			net += r.beds[k].most * r.coefficients[r.beds[k].element][l]
		}
		if net < -rounding*gross {
			drained |= 1 << l
		}
	}
	return drained
}

var errDrained = errors.New("there is no steady state: more is taken out than the boundaries with a floor can give, which is conductance × (value − floor) at most")

func (r *realizations) Linearize(coefficients, loads, x []linalg.Vec) discrete.Verdict {
	for k, b := range r.beds {
		r.next[k] = 0
		for l, u := range &x[b.variable] {
			if u < b.floor {
				r.next[k] |= 1 << l
			}
		}
	}
	// A basin with all its beds cut off would have no level, so it starts again with all linked.
	for _, b := range r.basins {
		adrift := lane.All
		for _, k := range b.beds {
			adrift &= r.next[k]
		}
		for _, k := range b.beds {
			r.next[k] &^= adrift
		}
	}
	verdict := discrete.Verdict{Hopeless: r.drained, Cause: errDrained}
	if r.begun {
		verdict.Same = lane.All
	}
	copy(coefficients, r.coefficients)
	copy(loads, r.loads)
	for k, b := range r.beds {
		verdict.Same &^= r.cutOff[k] ^ r.next[k]
		r.cutOff[k] = r.next[k]
		for l := range lane.Count {
			if r.cutOff[k].Has(l) {
				coefficients[b.element][l] = 0
			}
		}
		if seepage := r.seepage(k); int(b.variable) < r.free {
			addTimes(&loads[r.placeOf[b.variable]], 1, &seepage)
		}
	}
	r.begun = true
	return verdict
}

// seepage is a bed's inflow in the lanes where it is cut off.
func (r *realizations) seepage(k int) (inflow linalg.Vec) {
	for l := range inflow {
		if b := &r.beds[k]; r.cutOff[k].Has(l) {
			inflow[l] = b.most * r.coefficients[b.element][l]
		}
	}
	return inflow
}

func (r *realizations) Rows(x, flows []linalg.Vec, arena *scratch.Arena) []linalg.Vec {
	rows, all := arena.Take(r.Count()), arena.Take(len(flows))
	copy(rows, x[:r.free])
	copy(all, flows)
	for k, b := range r.beds {
		seepage := r.seepage(k)
		if addTimes(&all[b.boundary], 1, &seepage); int(b.variable) >= r.free {
			addTimes(&all[int(b.variable)-r.free], -1, &seepage)
		}
	}
	r.elements.Recover(rows, all, r.factors)
	return rows
}
