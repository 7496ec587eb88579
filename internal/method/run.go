package method

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// A Run is one rank's view of a problem: its parts, its exact solver and its samples of the outputs.
type Run struct {
	*spmd.Rank
	Request  Request
	Problem  *problem.Problem
	Layout   *discrete.Layout
	Settings casefile.Method // those in force; the case has the stated ones
	Exact    solve.Solver
	Parts    []*Part // by place
	// Flows is, on rank 0, one more part: the flows, which are sums over the others.
	Flows *Part

	Work      result.Work
	Exchanged map[string]result.Exchange // by step, which a resumed run may repeat
	Observed  estimate.Observations      // on rank 0
	Failed    Failures
	Iterated  solve.Tally

	// OutputLimit is the work, in flops, up to which the default output_tolerance may refine. It is
	// zero until the field is done.
	OutputLimit float64

	largest    estimate.Pair // of the field, as last assessed
	thresholds [][]float64   // by probe
}

// A Part is a [solve.Part] with its statistics.
type Part struct {
	*solve.Part
	Statistics *estimate.Rows // as last assessed
	unsent     shares
}

// NewRun cuts a problem into parts, and sets up the exact solver.
func NewRun(rank *spmd.Rank, p *problem.Problem, q Request, settings casefile.Method, strategy solve.Strategy) (*Run, error) {
	layout, err := solve.SharedLayout(rank, p, q.Equation, settings.Subdomains.Value)
	if err != nil {
		return nil, err
	}
	exact, parts, err := solve.New(rank, layout, strategy)
	if err != nil {
		return nil, err
	}
	r := &Run{Rank: rank, Request: q, Problem: p, Layout: layout, Settings: settings, Exact: exact, Exchanged: map[string]result.Exchange{}}
	for _, part := range parts {
		r.Parts = append(r.Parts, &Part{Part: part})
	}
	r.Flows = &Part{Part: &solve.Part{Index: len(rank.Owners), Place: len(parts)}}
	for b := range p.Inflow {
		r.Flows.Shares = append(r.Flows.Shares, int32(len(p.Probes)+b))
	}
	for _, probe := range p.Case.Probes {
		r.thresholds = append(r.thresholds, probe.Thresholds)
	}
	return r, nil
}

// Stated returns the settings that the case states.
func (r *Run) Stated() *casefile.Method { return &r.Request.Case.Method }

// Modes is the dimension of a point: the field's modes, and then the factors.
func (r *Run) Modes() int { return r.Request.Modes }

// WithFlows returns this rank's parts and, on rank 0, the flows.
func (r *Run) WithFlows() []*Part {
	if r.Root() {
		return append(slices.Clip(r.Parts), r.Flows)
	}
	return r.Parts
}

// States makes a method's own state for each of [Run.WithFlows].
func States[T any](r *Run, state func(p *Part) T) (states []T) {
	for _, p := range r.WithFlows() {
		states = append(states, state(p))
	}
	return states
}

// RandomPoints returns independent points under the run's seed.
func (r *Run) RandomPoints(use field.Purpose, count int) field.Points {
	return field.Random(r.Settings.Seed.Value, use, r.Modes(), count)
}

// SobolPoints returns [field.Sobol] under the run's seed. All ranks must call it.
func (r *Run) SobolPoints(use field.Purpose, index, count int) (field.Points, error) {
	return spmd.Shared(r.Rank, "Sobol points", func(*scratch.Arena) (field.Points, error) {
		return field.Sobol(r.Settings.Seed.Value, use, index, r.Modes(), count).FactorsFirst(len(r.Problem.Factors)), nil
	})
}

// A Sink is a [solve.Sink] that is told the part's place.
type Sink func(arena *scratch.Arena, place int, s solve.Solution) error

// SolveExactly solves one round of batches, and counts it.
func (r *Run) SolveExactly(points field.Points, first, count int, use Sink) error {
	r.Work.ExactSolves += points.Within(first, count)
	err := r.Exact.Solve(points, first, count, func(arena *scratch.Arena, p *solve.Part, s solve.Solution) error {
		if r.mustGiveUp() {
			return nil
		}
		return use(arena, p.Place, s)
	})
	if err != nil {
		return err
	}
	r.Iterated.Add(solve.LastTally(r.Exact))
	return r.countFailures(points)
}

// Sweep solves exactly at the points of a step that are not done yet. If observe is not nil, it
// gets the outputs of each batch on rank 0.
func (r *Run) Sweep(s spmd.Step, points field.Points, use Sink, observe func(outputs solve.Solution)) error {
	s.Points, s.PerRound = points.Count, r.Exact.PerRound()
	return r.Advance(s, func(first, count int) error {
		err := r.SolveExactly(points, first, count, func(arena *scratch.Arena, place int, s solve.Solution) error {
			if observe != nil {
				r.Parts[place].Share(s)
			}
			return use(arena, place, s)
		})
		if err != nil || observe == nil {
			return err
		}
		outputs, err := r.SumShares()
		for _, batch := range outputs {
			observe(batch)
		}
		return err
	})
}

// Assess has work set the statistics of each of [Run.WithFlows], and forms the norms of their errors.
func (r *Run) Assess(work func(arena *scratch.Arena, place int, rows *estimate.Rows)) (estimate.Accuracy, error) {
	err := spmd.EachOf(r.Rank, r.WithFlows(), func(arena *scratch.Arena, p *Part) error {
		p.Statistics = estimate.NewRows(p.Count(), p.Weights, len(p.Shares))
		work(arena, p.Place, p.Statistics)
		return nil
	})
	if err != nil {
		return estimate.Accuracy{}, err
	}
	tallies, err := spmd.AllGather(r.Rank, func(place int) *estimate.Tally { return r.Parts[place].Statistics.Tally() })
	if err != nil || r.Request.Constant {
		return estimate.Accuracy{}, err // all that was measured of a constant is rounding
	}
	nodes, _ := r.Problem.Mesh.WholeSize()
	accuracy, err := estimate.Combine(tallies, nodes)
	r.largest = accuracy.Largest
	return accuracy, err
}

// WithinReach reports whether it is worth going on towards about count·factor points. Without a time
// budget, a run gives up early on a tolerance that would take more than the most.
func (r *Run) WithinReach(what string, count int, factor float64) bool {
	if r.Failed.decide(count, r.Settings.Tolerance.Value) && !r.Stated().MaxSeconds.Set {
		return false
	}
	if count < estimate.MostSamples && (r.Stated().MaxSeconds.Set || float64(count)*factor <= estimate.MostSamples) {
		return true
	}
	r.Warn("the tolerance would take more than %d %s; raise it, or set method.max_seconds to refine for that long", estimate.MostSamples, what)
	return false
}
