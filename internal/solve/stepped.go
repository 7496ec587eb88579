package solve

import (
	"slices"
	"sync"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve/multigrid"
	"github.com/ddsolve/ddsolve/internal/solve/nonlinear"
	"github.com/ddsolve/ddsolve/linalg"
)

// steppedModel is the nonlinear iteration with either solver, for any number of threads at once.
type steppedModel struct {
	domain    *discrete.Subdomain
	steps     *discrete.Steps
	strategy  Strategy
	iteration *nonlinear.Iteration
	solvers   *solverPool // nil for the direct solver
	// With multigrid, the direct solver is analysed at the first stall, and has room for one factor at a time.
	direct      func() (*nonlinear.Direct, error)
	directMutex sync.Mutex
	directArena scratch.Arena
	local       *nonlinear.Local // in its place, where that is cheaper
	stepFlops   float64
}

// directTolerance ends the iteration where its solves are exact. It is far below any statistical error.
const directTolerance = 1e-8

func newNonlinearModel(equation discrete.Nonlinear, whole *discrete.Subdomain, median discrete.Fill, strategy Strategy) (discrete.Model, error) {
	steps, err := equation.Steps(whole)
	switch {
	case err != nil:
		return nil, err
	case steps.Own != nil:
		return newPreconditionedModel(steps, whole.Layout, median, strategy)
	}
	return newSteppedModel(steps, equation.Traits().Newton, whole, median, strategy)
}

func analyzeSteps(steps *discrete.Steps, typical []float64) (*multigrid.Hierarchy, error) {
	return multigrid.Analyze(&multigrid.System{
		Free: steps.Free, Given: len(steps.Given), Start: steps.Start, Variables: steps.Variables, Matrix: steps.Matrix, Typical: allPositive(typical),
	})
}

func newSteppedModel(steps *discrete.Steps, newton bool, whole *discrete.Subdomain, median discrete.Fill, strategy Strategy) (*steppedModel, error) {
	m := &steppedModel{domain: whole, steps: steps, strategy: strategy}
	m.direct = sync.OnceValues(func() (*nonlinear.Direct, error) { return nonlinear.NewDirect(steps) })
	if strategy.Multigrid {
		m.iteration = nonlinear.New(steps, nonlinear.Settings{Tolerance: strategy.Tolerance, Inexact: true, Newton: newton})
		hierarchy, err := analyzeSteps(steps, m.iteration.Typical(median))
		if err != nil {
			return nil, err
		}
		// A step starts from the last one's solution, and most aim for less than the tolerance.
		m.solvers, m.stepFlops = &solverPool{hierarchy: hierarchy}, hierarchy.Flops(typicalIterations/2)
	} else {
		direct, err := m.direct()
		if err != nil {
			return nil, err
		}
		m.iteration, m.stepFlops = nonlinear.New(steps, nonlinear.Settings{Tolerance: directTolerance, Newton: newton}), direct.Flops()
		if m.local, err = nonlinear.NewLocal(direct, typicalSteps(newton)); err != nil {
			return nil, err
		}
		if m.local != nil {
			m.direct, m.stepFlops = nil, m.local.Flops(typicalSteps(newton))/typicalSteps(newton)
		}
	}
	return m, m.iteration.StartFrom(median, m.solver(new(Tally)))
}

// allPositive gives the elements that do not conduct the least coefficient of those that do.
func allPositive(typical []float64) []float64 {
	least := slices.Max(typical)
	for _, x := range typical {
		if x > 0 {
			least = min(least, x)
		}
	}
	for e, x := range typical {
		typical[e] = max(x, least)
	}
	return typical
}

// typicalSteps is how many a batch takes. Newton's method ends as soon as it has found its pieces.
func typicalSteps(newton bool) float64 {
	if newton {
		return 3
	}
	return 10
}

func (m *steppedModel) Flops() float64 { return typicalSteps(m.iteration.Newton) * m.stepFlops }

func (m *steppedModel) Solve(arena *scratch.Arena, fill discrete.Fill) ([]linalg.Vec, error) {
	return m.solve(arena, fill, new(Tally))
}

func (m *steppedModel) solve(arena *scratch.Arena, fill discrete.Fill, tally *Tally) ([]linalg.Vec, error) {
	return m.iteration.Solve(arena, fill, m.solver(tally))
}

// solver counts all the steps of a realization as one solve.
func (m *steppedModel) solver(tally *Tally) nonlinear.Solver {
	if m.local != nil {
		return m.local.Solver()
	}
	if m.solvers == nil {
		direct, _ := m.direct() // the model was made with it
		return direct.Solve
	}
	var rescued lane.Mask
	return func(p nonlinear.Problem, tolerance float64, _ *scratch.Arena) (lane.Mask, error) {
		outcome, err := m.solvers.solve(multigrid.Batch{Coefficients: p.Coefficients, X: p.X, Loaded: m.steps.Loaded, Loads: p.Loads, Flows: p.Flows}, tolerance)
		if err != nil {
			return 0, err
		}
		stalled := stalledLanes(&outcome)
		rescued |= stalled
		*tally = Tally{lane.Count, tally.Iterations + tallyOf(&outcome).Iterations, rescued.Len()}
		switch {
		case stalled == 0:
			return 0, nil
		case !m.strategy.Rescue:
			return 0, newStall(m.domain.Layout, &outcome, tolerance)
		}
		return m.rescue(p, stalled)
	}
}

// rescue replaces the lanes that stalled by direct solves.
func (m *steppedModel) rescue(p nonlinear.Problem, stalled lane.Mask) (failed lane.Mask, err error) {
	m.directMutex.Lock()
	defer m.directMutex.Unlock()
	direct, err := m.direct()
	if err != nil {
		return 0, err
	}
	m.directArena.Rewind(0)
	exact := p
	exact.X, exact.Flows = m.directArena.Take(len(p.X)), m.directArena.Take(len(p.Flows))
	for k, value := range m.steps.Given {
		exact.X[m.steps.Free+k] = linalg.Splat(value)
	}
	failed, err = direct.Solve(exact, 0, &m.directArena)
	copyLanes(p.X, exact.X, stalled)
	copyLanes(p.Flows, exact.Flows, stalled)
	return failed & stalled, err
}
