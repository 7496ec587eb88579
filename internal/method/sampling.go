package method

import (
	"math"
	"math/bits"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// mostSamples ends a refinement that the case puts no limit on.
const mostSamples = 1 << 24

// sampling is mc and qmc: exact solves at random points, more and more until the tolerance is met.
func (r *rank) sampling() (accuracy, error) {
	s := &r.state
	fixed := r.plan.Stated.Samples
	first := fixed.Or(firstSamples(s.Settings.Name, r.problem.Certain()))
	s.Samples = max(s.Samples, first)
	for {
		points, err := r.samplePoints()
		if err != nil {
			return accuracy{}, err
		}
		r.phase("samples")
		err = r.sweep(step{name: "samples", optional: s.Samples > first}, points,
			func(_ *scratch.Arena, p *part, batch int, rows []linalg.Vec) error {
				p.share(rows)
				p.Moments.add(rows, points.valid(batch))
				return nil
			}, r.observeSamples(points))
		if err != nil {
			return accuracy{}, err
		}
		s.Work.Samples = r.doneOf("samples", s.Samples)
		r.phase("statistics")
		estimate, err := r.assess(sampleStatistics)
		excess := estimate.total().worst() / s.Settings.Tolerance.Value
		if err != nil || fixed.Set || excess <= 1 || r.expired || !r.withinReach("samples", s.Samples, excess*excess) {
			return estimate, err
		}
		s.Samples = grow(s.Samples, excess*excess)
	}
}

// withinReach reports whether it is worth going on towards about count·factor points. Without a time
// budget, a run gives up early on a tolerance that would take more than the most.
func (r *rank) withinReach(what string, count int, factor float64) bool {
	if r.state.Settings.Name != casefile.MC && what == "samples" {
		factor = math.Pow(factor, 0.75) // Sobol points may well do this much better
	}
	if count < mostSamples && (r.plan.Stated.MaxSeconds.Set || float64(count)*factor <= mostSamples) {
		return true
	}
	r.warn("the tolerance would take more than %d %s; raise it, or set method.max_seconds to refine for that long", mostSamples, what)
	return false
}

// firstSamples is enough for the error estimate to be trusted.
func firstSamples(name casefile.MethodName, certain bool) int {
	switch {
	case certain:
		return lanes
	case name == casefile.MC:
		return 1024
	}
	return 512
}

// grow returns about count·factor: at most four times as many, and a multiple of a large power
// of two, where Sobol points are at their most even.
func grow(count int, factor float64) int {
	const margin = 1.05
	unit := max(lanes, 1<<bits.Len(uint(count))/4)
	return min(mostSamples, unit*int(math.Ceil(float64(count)*min(margin*max(factor, 1), 4)/float64(unit))))
}

// samplePoints returns the points behind the observations.
func (r *rank) samplePoints() (pointSet, error) {
	s := r.state
	if s.Settings.Name == casefile.MC {
		return r.randomPoints(forSamples, s.Samples), nil
	}
	points, err := r.sobolPoints(forSamples, 0, s.Samples)
	if s.Settings.Name == casefile.Condensed {
		points = points.mirrored()
	}
	return points, err
}

// sweep solves exactly at the points that are not done yet. If observe is not nil, use must share
// each batch, and observe gets its observables on rank 0.
func (r *rank) sweep(s step, points pointSet, use sink, observe func(batch int, values []linalg.Vec)) error {
	s.points, s.perRound = points.count, r.exact.perRound()
	return r.advance(s, func(first, count int) error {
		if err := r.solveExactly(points, first, count, use); err != nil || observe == nil {
			return err
		}
		return r.observeRound(first, count, observe)
	})
}

func (r *rank) solveExactly(points pointSet, first, count int, use sink) error {
	r.state.Work.ExactSolves += min(count*lanes, points.count-first*lanes)
	return r.exact.solve(points, first, count, use)
}

func (r *rank) observeRound(first, count int, observe func(batch int, values []linalg.Vec)) error {
	return r.sumShares(count, func(values [][]linalg.Vec) {
		for i, v := range values {
			observe(first+i, v)
		}
	})
}

func (r *rank) observeSamples(points pointSet) func(batch int, values []linalg.Vec) {
	return func(batch int, values []linalg.Vec) {
		r.observe(values, points.valid(batch))
		r.flows.Moments.add(r.flowsOf(values), points.valid(batch))
	}
}

func sampleStatistics(_ *scratch.Arena, p *part) (sums errorSums) {
	for i := range p.mean {
		mean, variance := p.Moments.statistics(i)
		p.mean[i], p.std[i] = mean.value, math.Sqrt(max(variance.value, 0))
		if i < len(p.Nodes) {
			sums.addSampling(p.weights[i], mean, variance, &p.Moments.Count)
		}
	}
	return sums
}
