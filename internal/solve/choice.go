package solve

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/problem"
)

// Choose settles the solver that a case asks for. Some equations have only their own.
func (w Workload) Choose(stated casefile.Solver) casefile.Solver {
	// The forecast of iterations is rough and that of a factor is not, so multigrid must win clearly.
	const margin = 1.25
	switch {
	case !discrete.HasSolvers(w.Equation):
		return casefile.DirectSolver
	case stated != casefile.AutoSolver:
		return stated
	case w.logStd() > widestLogStd:
		return casefile.DirectSolver
	case margin*w.multigridCost() < w.directCost():
		return casefile.MultigridSolver
	}
	return casefile.DirectSolver
}

// widestLogStd is safe for multigrid. Its aggregates know only the median, and from about 8 on, a
// realization can seal off a part of the mesh so well that no residual shows the level inside.
const widestLogStd = 6

// logStd is the largest of any zone.
func (w Workload) logStd() float64 {
	return math.Log(max(1, w.Conditioning.Range/max(w.Conditioning.Contrast, 1))) / 6
}

func (w Workload) iterates() bool { return w.Solver == casefile.MultigridSolver }

// directCost is the time of a factorization and the way back, as flops.
func (w Workload) directCost() float64 {
	const perEntry = 16 // an entry of the factor is written and read again, which takes as long as this
	entries, flops := w.Factor(1)
	return flops + perEntry*entries
}

// multigridCost is the time of a solve, as flops of a factorization. The constants are fitted to boxes.
func (w Workload) multigridCost() float64 {
	const setUp = 4 // making the levels and checking the residual take as long as so many iterations
	c, perIteration := w.Conditioning, []float64{200, 230, 560}[len(w.Sides)-1]
	iterations := 10 + min(w.logStd()*w.logStd(), 25)
	if c.Aspect > flatCells {
		// They coarsen along fewer axes, so the levels are larger too.
		iterations *= 2.5
	}
	if c.Contrast > 1e3 {
		iterations *= 1.5
	}
	if needsDoubles(c) {
		perIteration *= 1.7
	}
	return w.Nodes * perIteration * (setUp + iterations)
}

// flatCells is the aspect from which multigrid treats cells as flat.
const flatCells = 4

// needsDoubles foresees the precision that multigrid will choose.
func needsDoubles(c problem.Conditioning) bool { return c.Links() > 5e3 }

// multigridBytes estimates what a hierarchy takes, and each solver that uses it. The constants are
// fitted to measured peaks.
func (w Workload) multigridBytes() (hierarchy, solver float64) {
	dim, cells := len(w.Sides)-1, float64(w.Cells)
	hierarchy = w.Nodes*[]float64{150, 350, 900}[dim] + cells*[]float64{30, 60, 130}[dim]
	if !w.Box {
		hierarchy += cells * []float64{50, 140, 260}[dim]
	}
	solver = w.Nodes * []float64{600, 600, 900}[dim]
	if w.Conditioning.Aspect > flatCells {
		hierarchy, solver = 1.5*hierarchy, 1.6*solver
	}
	if needsDoubles(w.Conditioning) {
		solver *= 2
	}
	if !w.Box {
		solver += (cells + w.Nodes) * VecBytes // a batch's copy, in an order that suits the cache
	}
	return hierarchy, solver + (cells+2*w.Nodes)*VecBytes
}

// DefaultTolerance is multigrid's, for a method with these settings.
func DefaultTolerance(c *casefile.Case, settings casefile.Method) float64 {
	// At the default tolerance that is 1e-7, which leaves the two solvers alike to six digits.
	tolerance := 2e-5 * settings.Tolerance.Or(casefile.DefaultTolerance)
	// The tolerance is a part of the std, which a narrow field makes a small part of the range.
	logStd := c.Field.LogStd
	for _, zone := range c.Zones {
		logStd = max(logStd, zone.LogStd.Value)
	}
	if logStd > 0 {
		tolerance *= min(1, 10*logStd)
	}
	if settings.Name == casefile.Collocation || settings.Name == casefile.Adapted {
		tolerance /= 100 // the weights of a sparse grid cancel, and magnify errors about this much
	}
	// Two digits read better, in a summary, than the product's sixteen.
	unit := math.Pow10(1 - int(math.Floor(math.Log10(tolerance))))
	return max(math.Round(tolerance*unit)/unit, casefile.LeastSolverTolerance)
}
