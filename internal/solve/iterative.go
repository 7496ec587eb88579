package solve

import (
	"fmt"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/solve/multigrid"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Tally counts multigrid's work.
type Tally struct {
	Solves, Iterations int
	Stalls             int // solves that the direct solver took over
}

// Record implements [record.Value].
func (t *Tally) Record(f *record.Fields) {
	f.Int("solves", &t.Solves)
	f.Int("iterations", &t.Iterations)
	f.Int("stalls", &t.Stalls)
}

// Add adds another tally.
func (t *Tally) Add(other Tally) {
	*t = Tally{t.Solves + other.Solves, t.Iterations + other.Iterations, t.Stalls + other.Stalls}
}

// MeanIterations is zero if multigrid has solved nothing.
func (t Tally) MeanIterations() float64 { return float64(t.Iterations) / float64(max(t.Solves, 1)) }

func tallyOf(o *multigrid.Outcome) Tally {
	t := Tally{Solves: lane.Count, Stalls: stalledLanes(o).Len()}
	for _, iterations := range o.Iterations {
		t.Iterations += iterations
	}
	return t
}

// LastTally is that of a solver's last round, and is the same on all ranks.
func LastTally(s Solver) Tally {
	switch s := s.(type) {
	case *wholeSolver:
		return s.tally
	case *teamSolver:
		return s.tally
	case *spreadSolver:
		return s.tally
	}
	return Tally{}
}

func stalledLanes(o *multigrid.Outcome) (stalled lane.Mask) {
	for l, yes := range o.Stalled {
		if yes {
			stalled |= 1 << l
		}
	}
	return stalled
}

// copyLanes takes some lanes of src.
func copyLanes(dst, src []linalg.Vec, lanes lane.Mask) {
	for l := range lane.Count {
		for i := 0; lanes.Has(l) && i < len(src); i++ {
			dst[i][l] = src[i][l]
		}
	}
}

// A stall is a solve that multigrid could not finish, with no room for the direct solver.
type stall struct {
	lane, iterations    int
	residual, tolerance float64
	cause               string
}

func newStall(layout *discrete.Layout, o *multigrid.Outcome, tolerance float64) *stall {
	l, c := stalledLanes(o).First(), layout.Conditioning
	return &stall{l, o.Iterations[l], o.Residual[l], tolerance, fmt.Sprintf(
		"the median coefficient spans a factor of %.2g, a realization's up to %.2g, and cells are up to %.2g times as long as they are thick", c.Contrast, c.Range, c.Aspect)}
}

func (s *stall) Error() string {
	reached := "its numbers overflowed or lost their sign"
	if s.residual > 0 && s.residual < 1e300 {
		reached = fmt.Sprintf("its relative residual was %.2g, against a solver_tolerance of %.2g", s.residual, s.tolerance)
	}
	return fmt.Sprintf("multigrid stalled after %d iterations: %s, and the direct solver does not fit in memory. Here %s; lower one of these, raise method.solver_tolerance, or use a coarser mesh",
		s.iterations, reached, s.cause)
}

// An iterated subdomain has what multigrid needs of its equation for each batch.
type iterated struct {
	*discrete.Elements
	cells, factors, rows int
	guess                []float64 // at the free variables, or nil for zeros
}

// newIterated also returns the system, which only the analysis needs.
func newIterated(d *discrete.Subdomain, f field.Field) (*iterated, *multigrid.System) {
	e := d.Layout.Equation.(discrete.Linear).Elements(d)
	it := &iterated{e, len(d.Cells), len(f.Factors), d.Count(), nil}
	s := &multigrid.System{Free: e.Free, Given: len(e.Given), Start: e.Start, Variables: e.Variables, Matrix: e.Matrix, Typical: medians(f, len(e.Start)-1)}
	for k, name := range d.Layout.Problem.Mesh.WholeNodes(e.Shared) {
		s.Shared = append(s.Shared, multigrid.Shared{Name: int64(name), Subdomains: e.Sharers[k]})
	}
	e.Variables, e.Sharers = nil, nil
	return it, s
}

// medians gives the elements after the cells a coefficient of 1.
func medians(f field.Field, elements int) []float64 {
	values := make([]float64, lane.Batches(elements)*lane.Count)
	copy(values, f.Mean)
	linalg.Exp(linalg.Vecs(values))
	return values[:elements]
}

// solutionRoom is the number of Vecs that a batch's variables take, and then its rows.
func (it *iterated) solutionRoom() int { return max(it.rows, it.Free+len(it.Given)+1) }

// room is the number of Vecs that a batch takes.
func (it *iterated) room() int { return it.solutionRoom() + len(it.Given) + it.Inputs(it.factors) }

// batch lays out a solve in so much room. Its rows will start where the room does.
func (it *iterated) batch(room []linalg.Vec, fill discrete.Fill) multigrid.Batch {
	x, rest := room[:it.Free+len(it.Given)+1], room[it.solutionRoom():]
	if clear(x[len(it.guess):]); len(it.guess) > 0 {
		linalg.Apply(x[:it.Free], linalg.View(it.Free, 1, it.guess), ones)
	}
	for k, value := range it.Given {
		x[it.Free+k] = linalg.Splat(value)
	}
	coefficients, loads, _ := it.Prepare(rest[len(it.Given):], it.cells, it.factors, fill)
	return multigrid.Batch{Coefficients: coefficients, X: x, Loaded: it.Loaded, Loads: loads, Flows: rest[:len(it.Given)]}
}

var ones = []linalg.Vec{linalg.Splat(1)}

// rowsOf follows the solve of a batch in some room.
func (it *iterated) rowsOf(room []linalg.Vec) []linalg.Vec {
	it.Recover(room[:it.rows], room[it.solutionRoom():][:len(it.Given)], room[it.room()-it.factors:it.room()])
	return room[:it.rows]
}

// typicalIterations turns the counts of a hierarchy into the cost that a solver reports, which must
// not change during a run.
const typicalIterations = 12
