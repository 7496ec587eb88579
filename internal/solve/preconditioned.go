package solve

import (
	"sync"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve/multigrid"
	"github.com/ddsolve/ddsolve/internal/solve/nonlinear"
	"github.com/ddsolve/ddsolve/linalg"
)

// preconditionedModel lends either solver to an equation's own iteration, for any number of threads at once.
type preconditionedModel struct {
	steps     *discrete.Steps
	layout    *discrete.Layout
	tolerance float64
	flops     float64
	factors   scratch.Shelf[*nonlinear.Factor]

	// These serve multigrid. The direct solver is analysed at the first stall, and has room for one factor.
	solvers     *solverPool
	everyRow    []int32
	rescue      func() (*nonlinear.Factor, error) // nil if there is no room
	rescueMutex sync.Mutex
}

func newPreconditionedModel(steps *discrete.Steps, layout *discrete.Layout, median discrete.Fill, strategy Strategy) (*preconditionedModel, error) {
	c := layout.Problem.Case
	m := &preconditionedModel{steps: steps, layout: layout, tolerance: DefaultTolerance(c, c.Method)}
	if strategy.Multigrid && steps.Free > 0 {
		hierarchy, err := analyzeSteps(steps, steps.Own.Typical(median))
		if err != nil {
			return nil, err
		}
		const iterationsEach = 4 // a preconditioner is asked for two digits
		m.solvers, m.tolerance, m.flops = &solverPool{hierarchy: hierarchy}, strategy.Tolerance, steps.Own.Flops(0, hierarchy.Flops(iterationsEach))
		for v := range int32(steps.Free) {
			m.everyRow = append(m.everyRow, v)
		}
		if strategy.Rescue {
			m.rescue = sync.OnceValues(m.newRescue)
		}
	} else {
		direct, err := nonlinear.NewDirect(steps)
		if err != nil {
			return nil, err
		}
		m.factors.New, m.flops = direct.NewFactor, steps.Own.Flops(direct.Costs())
	}
	// With no spread, the few solves are the whole answer, and no sampling error hides theirs.
	if layout.Problem.Certain() && !c.Method.SolverTolerance.Set {
		m.tolerance = max(m.tolerance/1000, casefile.LeastSolverTolerance)
	}
	solver, release := m.take(new(Tally))
	defer release()
	return m, steps.Own.StartFrom(median, solver, m.tolerance)
}

func (m *preconditionedModel) newRescue() (*nonlinear.Factor, error) {
	direct, err := nonlinear.NewDirect(m.steps)
	if err != nil {
		return nil, err
	}
	return direct.NewFactor(), nil
}

func (m *preconditionedModel) Flops() float64 { return m.flops }

func (m *preconditionedModel) Solve(arena *scratch.Arena, fill discrete.Fill) ([]linalg.Vec, error) {
	return m.solve(arena, fill, new(Tally))
}

func (m *preconditionedModel) solve(arena *scratch.Arena, fill discrete.Fill, tally *Tally) ([]linalg.Vec, error) {
	solver, release := m.take(tally)
	defer release()
	return m.steps.Own.Solve(arena, fill, solver, m.tolerance)
}

// take returns a solver for one batch.
func (m *preconditionedModel) take(tally *Tally) (solver discrete.StepSolver, release func()) {
	if m.solvers == nil {
		factor := m.factors.Take()
		return factor, func() { m.factors.Put(factor) }
	}
	*tally = Tally{Solves: lane.Count}
	c := &cycler{preconditionedModel: m, tally: tally}
	return c, func() {
		if c.factor != nil {
			m.rescueMutex.Unlock()
		}
	}
}

// A cycler is multigrid for one batch. After a stall, the direct solver takes the rest of that.
type cycler struct {
	*preconditionedModel
	tally        *Tally
	coefficients []linalg.Vec
	factor       *nonlinear.Factor
}

func (c *cycler) Set(coefficients []linalg.Vec) {
	if c.coefficients = coefficients; c.factor != nil {
		c.factor.Set(coefficients)
	}
}

func (c *cycler) Solve(x, loads []linalg.Vec, tolerance float64) error {
	if c.factor != nil {
		return c.factor.Solve(x, loads, tolerance)
	}
	x = x[:c.steps.Free+2]
	clear(x)
	outcome, err := c.solvers.solve(multigrid.Batch{Coefficients: c.coefficients, X: x, Loaded: c.everyRow, Loads: loads}, tolerance)
	stalled := stalledLanes(&outcome)
	if c.tally.Iterations += tallyOf(&outcome).Iterations; err != nil || stalled == 0 {
		return err
	}
	if c.rescue == nil {
		lanes := &discrete.LaneError{}
		for l := range lane.Count {
			if stalled.Has(l) {
				lanes.Failures = append(lanes.Failures, discrete.LaneFailure{Lane: l, Cause: newStall(c.layout, &outcome, tolerance)})
			}
		}
		return lanes
	}
	factor, err := c.rescue()
	if err != nil {
		return err
	}
	c.rescueMutex.Lock()
	c.factor, c.tally.Stalls = factor, stalled.Len()
	factor.Set(c.coefficients)
	return factor.Solve(x, loads, tolerance)
}
