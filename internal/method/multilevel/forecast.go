package multilevel

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ddsolve/ddsolve/internal/coarse"
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/solve"
)

// Method is multilevel.
type Method struct{}

// Name implements [method.Method].
func (Method) Name() casefile.MethodName { return casefile.Multilevel }

// Keys implements [method.Method].
func (Method) Keys() []string { return []string{"max_seconds"} }

// hasModels reports whether there are coarse models of a problem, and a spread for them to follow.
func hasModels(q method.Request) bool {
	// Where only floors hold the level, a rare realization may have no solution, and a few exact solves would miss it.
	held := slices.ContainsFunc(q.Case.Boundaries, func(b casefile.Boundary) bool { return b.Value.Set && !b.Floor.Set })
	return q.Equation.Kind() == casefile.Diffusion && held && !q.Certain && !q.Constant && mostBlocks(q, 1) >= leastBlocks
}

// Bid implements [method.Bidder].
func (Method) Bid(q method.Request) method.Bid {
	if !hasModels(q) {
		return method.Bid{Cost: math.Inf(1)}
	}
	// These are fitted to the table of choices. A rough field needs finer levels, and on a small mesh
	// they save little. The handicap is a quarter of a second: a smaller gain is not worth the
	// surrogate that condensed leaves, or the plainness of qmc.
	const exactSolves, rougher, most, handicap = 35, 30, 0.6, 1e10
	levels := min([]float64{2e4, 4e5, 8e6}[len(q.Sides)-1]*(1+rougher*q.Rest), most*q.Cost())
	return method.Bid{Cost: levels + q.Spread(exactSolves*q.Cost()+handicap), Reason: "coarse models can take most of the samples"}
}

// Settle implements [method.Method].
func (Method) Settle(q method.Request) casefile.Method {
	s := q.SamplingSettings(casefile.Multilevel)
	if !hasModels(q) {
		return s
	}
	stated := q.Case.Method
	if !stated.SolverTolerance.Set {
		// Exact solves are compared with no other solver's here, so they need only be well within the tolerance.
		const looser = 20
		s.SolverTolerance = casefile.Some(solve.DefaultTolerance(q.Case, s) * looser)
	}
	// A large mesh gets few exact solves, so all threads work on each, and share its set-up and memory.
	const nodesEach, fewest = 25_000, 4
	if count := 1 << bits.Len(uint(q.Nodes/nodesEach)) / 2; !stated.Subdomains.Set && count >= fewest && q.Solver == casefile.MultigridSolver && discrete.IsLinear(q.Equation) {
		s.Subdomains.Value = casefile.Counts{min(q.Cells, teamSize(q, max(min(count, 4*fewest), q.Subdomains(0).Total())))}
	}
	return s
}

// teamSize gives each rank one of at least so many subdomains. Where that would make them tiny,
// the ranks form teams.
func teamSize(q method.Request, least int) int {
	const fewestNodes = 8000 // below this, too many of a subdomain's are shared
	size := max(q.Ranks, least)
	for teams := 2; teams <= q.Ranks/least && float64(size*fewestNodes) > q.Nodes; teams++ {
		if q.Ranks%teams == 0 {
			size = q.Ranks / teams
		}
	}
	return size
}

// Forecast implements [method.Method].
func (Method) Forecast(q method.Request, settings casefile.Method) (method.Forecast, error) {
	f := q.SamplingForecast(settings)
	if f.Replicated = hasModels(q); f.Replicated {
		// The lattices and their models, and on each thread a solver of the finest.
		const perCell, perIterated = 100, 50
		blocks, dim := float64(mostBlocks(q, settings.Subdomains.Value.Total())), len(q.Sides)-1
		vecs := blocks * []float64{10, 50, 220}[dim] // of a factor
		if dim == 2 && blocks > coarse.MostFactored3D {
			vecs = max(vecs*coarse.MostFactored3D/blocks, blocks*perIterated)
		}
		f.Memory = solve.Memory{
			Shared:     perCell * float64(q.Cells),
			PerProcess: blocks * []float64{1e3, 4e3, 12e3}[dim],
			PerThread:  vecs * solve.VecBytes,
		}
	}
	return f, nil
}

// mostBlocks bounds the finest lattice. Finer ones would take longer to build than the few exact
// solves that they spare. Every process has the models, so they must not outgrow a subdomain by much.
func mostBlocks(q method.Request, subdomains int) int {
	return int(min(q.Nodes/3, max(q.Nodes/max(15, float64(subdomains)/4), []float64{2000, 20000, 40000}[len(q.Sides)-1])))
}
