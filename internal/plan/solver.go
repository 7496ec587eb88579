package plan

import (
	"fmt"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/solve"
)

// New makes a plan. saved, if its Name is set, holds the settings of a run to be resumed, which
// are kept whatever its number of ranks would have made it choose.
func New(q method.Request, resources Resources, saved casefile.Method) (*Plan, error) {
	stated := q.Case.Method.Solver.Or(casefile.AutoSolver)
	if saved.Name != "" {
		stated = saved.Solver.Or(casefile.DirectSolver) // which older checkpoints do not name
	}
	q.Solver = q.Choose(stated)
	p, err := withSolver(q, resources, saved)
	if err == nil && stated == casefile.AutoSolver && p.waitsForJoins() {
		return p.withoutJoins(resources), nil
	}
	if err == nil || p == nil || q.Solver == q.Choose(casefile.MultigridSolver) {
		return p, err
	}
	q.Solver = casefile.MultigridSolver
	switch leaner, refusal := withSolver(q, resources, saved); {
	case refusal != nil:
	case stated == casefile.AutoSolver:
		return leaner, nil
	case saved.Name == "":
		err = fmt.Errorf("%w; with method.solver = \"multigrid\" it would fit", err)
	}
	return p, err
}

// waitsForJoins reports whether the direct solver is the faster on one rank, but not on those that were started.
func (p *Plan) waitsForJoins() bool {
	q := p.Request
	return q.Solver == casefile.DirectSolver && p.Spreads(q) && q.JoinsLimit(min(q.Ranks, p.Settings.Subdomains.Value.Total()))
}

// withoutJoins takes multigrid, unless the case states its subdomains and so must not depend on the ranks.
func (p *Plan) withoutJoins(resources Resources) *Plan {
	q := p.Request
	if q.Case.Method.Subdomains.Set {
		p.Notes = append(p.Notes, "the direct solver keeps only a few ranks busy; on this many, method.solver = \"multigrid\" should be faster")
		return p
	}
	q.Solver = casefile.MultigridSolver
	if other, err := withSolver(q, resources, casefile.Method{}); err == nil {
		return other
	}
	return p
}

// settleSolver puts the request's solver into a choice.
func (c *Choice) settleSolver(q method.Request) {
	stated, s := q.Case.Method, &c.Settings
	if !discrete.HasSolvers(q.Equation) {
		s.Solver, s.SolverTolerance = casefile.Optional[casefile.Solver]{}, casefile.Optional[float64]{}
		c.Forecast.Ignore(stated.Solver.Set, "solver", "this equation has its own")
		c.Forecast.Ignore(stated.SolverTolerance.Set, "solver_tolerance", "this equation has its own solver")
		return
	}
	s.Solver, c.Strategy.Multigrid = casefile.Some(q.Solver), q.Solver == casefile.MultigridSolver
	if !c.Strategy.Multigrid {
		s.SolverTolerance = casefile.Optional[float64]{}
		c.Forecast.Ignore(stated.SolverTolerance.Set, "solver_tolerance", "the solver is direct")
		return
	}
	c.Strategy.MethodFactors = c.Forecast.InSubdomains
	c.Strategy.Tolerance = s.SolverTolerance.Default(stated.SolverTolerance.Or(solve.DefaultTolerance(q.Case, *s)))
	c.Forecast.Details = append(c.Forecast.Details, fmt.Sprintf("multigrid to %.2g", c.Strategy.Tolerance))
}

// allowRescue lets the direct solver take over from multigrid if there is room for both.
func (c *Choice) allowRescue(q method.Request, resources Resources, threads int) {
	if !c.Strategy.Multigrid {
		return
	}
	room, direct := resources.Memory-c.memory(q, resources, threads), Choice{Settings: c.Settings, Strategy: c.Strategy}
	if direct.Strategy.Multigrid, direct.Strategy.Lean = false, false; c.Strategy.Blocks {
		threads = 1 // one whole factor at a time
	}
	direct.Strategy.Lean = direct.memory(q, resources, threads) > room
	c.Strategy.Lean, c.Strategy.Rescue = direct.Strategy.Lean, direct.memory(q, resources, threads) <= room
}
