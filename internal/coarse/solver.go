package coarse

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve/multigrid"
	"github.com/ddsolve/ddsolve/linalg"
)

// A solver solves a model's system. Goroutines may share it.
type solver interface {
	// solve takes a coefficient for each element and then the right side. It sets x, which has one
	// spare Vec, and returns the lanes that it could not solve.
	solve(x, numbers []linalg.Vec, arena *scratch.Arena) (failed []int)
	flops() float64
}

// MostFactored3D bounds the unknowns of a model that is factored. A larger cube would take gigabytes.
const MostFactored3D = 10_000

// newSolver takes multigrid where the system is large, unless a trial shows a factorization to be cheaper.
func newSolver(e *elements, tolerance float64) (solver, error) {
	// Up to these unknowns a factorization is the faster, by dimension. Beyond so many iterations it may be again.
	const fewIterations = 8
	if e.Free <= []int{math.MaxInt, 2500, 250}[e.Dimension-1] {
		return newDirect(e)
	}
	m, err := newIterative(e, tolerance)
	if err != nil || m.iterations <= fewIterations {
		return m, err
	}
	if e.Dimension == 3 && e.Free > MostFactored3D {
		return m, nil
	}
	d, err := newDirect(e)
	if err == nil && d.flops() < m.flops() {
		return d, nil
	}
	return m, nil
}

type direct struct {
	analysis *linalg.Analysis
	assembly *linalg.Assembly
}

// newDirect ends each element with one more variable, of value 1, whose column is the right side.
func newDirect(e *elements) (direct, error) {
	count := len(e.Start) - 1
	p := linalg.Pattern{Free: e.Free, Kept: 1, Dimension: e.Dimension, Centres: e.Centres, Start: make([]int32, 1, count+1)}
	loader := make([]int, e.Free) // the element that brings each unknown's right side
	for i := range count {
		for _, unknown := range e.of(i) {
			loader[unknown] = i
		}
		p.Variables = append(append(p.Variables, e.of(i)...), int32(e.Free))
		p.Start = append(p.Start, int32(len(p.Variables)))
	}
	analysis, err := linalg.Analyze(p)
	if err != nil {
		return direct{}, err
	}
	return direct{analysis, analysis.Assembly(func(element, i, j int) (coefficient int, weight float64) {
		own := e.of(element)
		if n := len(own); i < n && j < n {
			return element, e.matrix(element)[i*n+j]
		}
		if i != j && loader[own[min(i, j)]] == element {
			return count + int(own[min(i, j)]), 1
		}
		return 0, 0
	})}, nil
}

func (d direct) flops() float64 {
	const perEntry = 12 // an entry is cleared, assembled and read again in the time of so many
	return d.analysis.Flops() + perEntry*float64(d.analysis.Entries())
}

func (d direct) solve(x, numbers []linalg.Vec, arena *scratch.Arena) []int {
	defer arena.Rewind(arena.Mark())
	l := arena.Take(d.analysis.Entries())
	err := d.assembly.Factor(l, arena.Take(1), numbers)
	x[len(x)-1] = minusOnes[0]
	d.analysis.Extend(x, 1, l)
	if failure, failed := errors.AsType[*linalg.NotDefiniteError](err); failed {
		return failure.Lanes
	}
	return nil
}

// iterative is multigrid, stopped early. What it leaves is part of the model, and so no bias.
type iterative struct {
	hierarchy  *multigrid.Hierarchy
	tolerance  float64
	unknowns   []int32
	iterations float64 // of a trial
	idle       sync.Pool
}

func newIterative(e *elements, tolerance float64) (*iterative, error) {
	count := len(e.Start) - 1
	hierarchy, err := multigrid.Analyze(&multigrid.System{
		Free: e.Free, Start: e.Start, Variables: e.Variables, Matrix: e.matrix, Typical: slices.Repeat([]float64{1}, count),
	})
	if err != nil {
		return nil, err
	}
	m := &iterative{hierarchy: hierarchy, tolerance: tolerance, unknowns: make([]int32, e.Free)}
	for i := range m.unknowns {
		m.unknowns[i] = int32(i)
	}
	numbers, random := linalg.Make(count+e.Free), rand.New(rand.NewPCG(1, 1))
	for i := range numbers {
		numbers[i] = linalg.Splat(random.NormFloat64() / 2)
	}
	linalg.Exp(numbers[:count])
	outcome := m.iterate(linalg.Make(e.Free+1), numbers)
	if m.iterations = float64(outcome.Iterations[0]); outcome.Stalled[0] {
		m.iterations = 1000
	}
	return m, nil
}

func (m *iterative) flops() float64 {
	const slower = 1.5 // than a factorization's
	return slower * m.hierarchy.Flops(m.iterations)
}

func (m *iterative) iterate(x, numbers []linalg.Vec) multigrid.Outcome {
	solver, ready := m.idle.Get().(*multigrid.Solver)
	if !ready {
		solver = m.hierarchy.NewSolver()
	}
	defer m.idle.Put(solver)
	clear(x)
	count := len(numbers) - len(m.unknowns)
	// Only messages can fail, and one rank sends none.
	outcome, _ := solver.Solve([]multigrid.Batch{{Coefficients: numbers[:count], X: x, Loaded: m.unknowns, Loads: numbers[count:]}}, m.tolerance)
	return outcome
}

func (m *iterative) solve(x, numbers []linalg.Vec, _ *scratch.Arena) (failed []int) {
	for lane, stalled := range m.iterate(x, numbers).Stalled {
		if stalled {
			failed = append(failed, lane)
		}
	}
	return failed
}
