package condensed

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/method/verify"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/stochastic"
)

// Method is condensed.
type Method struct{}

func (Method) Name() casefile.MethodName { return casefile.Condensed }

func (Method) Keys() []string {
	return []string{"dimension", "order", "level", "fit", "interface", "checks", "compression", "ports", "max_seconds"}
}

func (Method) Unfit(q method.Request) string {
	switch {
	case q.Case.Floored():
		return "needs a linear equation, which a boundary's floor does not leave"
	case !discrete.IsLinear(q.Equation):
		return "needs a linear equation"
	case !q.Equation.Traits().Scales && !q.Case.Leaky():
		return "needs a matrix that scales with the coefficient"
	case q.Conditioning.Leak > 1e13:
		return "loses too much to rounding beside so large a conductance"
	case q.Conditioning.Links() > 1e13:
		// A port that crosses from sand to clay mixes their entries, and the clay's keep three digits.
		return "loses too much to rounding at this contrast or in cells this flat"
	}
	return ""
}

// worth is how many exact solves a sample is worth, with regression and mirrored points.
const worth = 4

func (m Method) Bid(q method.Request) method.Bid {
	if len(q.Case.Method.SurrogateKeys()) > 0 {
		return method.Bid{Demanded: true, Reason: "the case states its settings"}
	}
	// What the leading modes leave out of a complete field is made up by checks, which are exact solves.
	const checksARest, manyModes = 10, 200
	cost := sampleCost(q, m.Settle(q).Subdomains.Value.Total())/worth + checksARest*q.Rest*q.Cost()
	if q.Modes > manyModes && q.Rest == 0 {
		cost *= 2 // a series that long is of a rough field, whose linear part says less
	}
	const building = 150 // exact solves take as long as the snapshots, the fits and the least checks
	cost += q.Spread(building * q.Cost())
	return method.Bid{Cost: cost, Reason: "its samples are cheaper than exact solves for the same error"}
}

func (Method) Settle(q method.Request) casefile.Method {
	m := q.Settings(casefile.Condensed)
	if !m.Subdomains.Set {
		m.Subdomains = casefile.Some(chooseSubdomains(q))
	}
	if m.Fit = casefile.Some(casefile.Regression); fixesGrid(&q.Case.Method) {
		m.Fit.Value = casefile.Quadrature
		m.Level.Default(m.Order.Default(min(2, m.Level.Or(3)-1)) + 1)
	}
	m.Order.Default(4) // only a bound: a term is kept for its effect
	q.SettleInterface(&m)
	m.Compression.Default(method.DefaultCompression(q, m))
	return m
}

func (Method) Forecast(q method.Request, m casefile.Method) (f method.Forecast, err error) {
	f.InSubdomains, f.Memory = true, memory(q, m)
	q.ExplainInterface(&f)
	f.Detail("dimension", m.Dimension)
	if m.Level.Set {
		f.Detail("order", m.Order)
	}
	f.Detail("level", m.Level)
	f.Detail("samples", m.Samples)
	if m.Fit.Value == casefile.Regression {
		f.Ignore(m.Level.Set, "level", "a regression has no grid")
		return f, nil
	}
	dim := m.Dimension.Or(1)
	if stochastic.SparseGridPoints(dim, m.Level.Value) > mostLocalPoints {
		return f, q.Case.Errorf("method.level", "level %d in %d variables has more than the %d grid points that condensed can use; lower it", m.Level.Value, dim, mostLocalPoints)
	}
	return f, verify.CheckSize(q.Case, dim, m)
}

// memory counts each node's basis, and on each thread one subdomain's responses, pilots and sketch.
// The constants are typical counts of those.
func memory(q method.Request, m casefile.Method) solve.Memory {
	const basis, pilots, buckets = 30, 60, bucketsAPilot * mostPilots
	subdomains := m.Subdomains.Value.Total()
	ports, nodes := typicalPorts(q, subdomains), q.Nodes/float64(subdomains)
	bytes := solve.Memory{
		Shared:    q.Nodes * (ports + basis) * solve.NumberBytes,
		PerThread: nodes * (ports*solve.VecBytes + (ports+pilots+float64(q.Modes))*solve.NumberBytes),
	}
	if m.Level.Set {
		bytes.PerThread += min(nodes, buckets) * ports * solve.NumberBytes * float64(stochastic.SparseGridPoints(m.Dimension.Or(3), m.Level.Value))
	}
	return bytes
}

// typicalPorts estimates a subdomain's kept variables, from what the examples keep in 1D, 2D and 3D.
func typicalPorts(q method.Request, subdomains int) float64 {
	return 2 + min(q.Border(subdomains), []float64{2, 20, 80}[len(q.Sides)-1])
}

// sampleCost estimates the time of one sample, as flops.
func sampleCost(q method.Request, subdomains int) float64 {
	const terms, overhead = 30, 20_000 // a typical chaos, and the calls and messages of a subdomain
	n := typicalPorts(q, subdomains)
	return float64(subdomains) * (n*n*(terms+3*n) + n*terms*(n+terms) + overhead + 30*float64(q.Modes))
}

// balancedAim is the surrogate's error at which its samples and its checks cost least together.
// The factor is fitted to the examples.
func balancedAim(q method.Request, subdomains int) float64 {
	return 0.03 * q.Case.Field.LogStd * math.Sqrt(sampleCost(q, subdomains)/q.Cost())
}

// chooseSubdomains makes them about one correlation length wide, where they have few local modes.
// Smaller ones have fewer, and are worth their dearer samples where factoring is dearer by far.
func chooseSubdomains(q method.Request) casefile.Counts {
	const narrow, wide, byFar = 0.82, 1.05, 200 // fitted to the sink problem on coarse and fine meshes
	counts, least := tile(q, narrow, 2*q.Modes), q.FewestSubdomains(q.Ranks)
	direct := q.Workload // subdomains are factored, whatever makes the exact solves
	if direct.Solver = casefile.DirectSolver; direct.Cost() < byFar*sampleCost(q, counts.Total()) {
		counts = tile(q, wide, q.Modes)
	}
	if !q.Box || counts.Total() < least {
		return casefile.Counts{min(q.Cells, max(least, counts.Total()))}
	}
	return counts
}

// tile cuts the domain into pieces of some integral scales, or larger ones if there would be too
// many: a series of d modes cannot vary in many more than d places, whatever its kernel.
func tile(q method.Request, width float64, places int) casefile.Counts {
	const smallestCells = 4 // on a side; a smaller subdomain is nearly all interface
	scales := problem.Kernel(q.Case).IntegralScales()
	if q.Case.Field.Angle != 0 {
		scales = slices.Repeat([]float64{math.Sqrt(scales[0] * scales[1])}, 2)
	}
	counts := make(casefile.Counts, len(q.Sides))
	for ; ; width *= 1.05 {
		for axis := range counts {
			counts[axis] = int(max(1, min(math.Round(q.Size[axis]/scales[axis]/width), (q.Sides[axis]-1)/smallestCells, solve.MostChosen)))
		}
		if counts.Total() <= min(solve.MostChosen, max(places, 4), max(1, int(q.Nodes)/(8<<len(counts)))) {
			return counts
		}
	}
}
