package method

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
)

// A decision is what condensed does after an estimate.
type decision int

const (
	accept decision = iota
	goOn            // with more samples or checks
	rebuild
	sampleExactly
)

func (c *condensation) sampleToTolerance() (estimate accuracy, next decision, err error) {
	s := &c.state
	for next = goOn; next == goOn; {
		// The first estimate is always made, so that there is an answer when time runs out.
		optional := s.Done[c.named("estimates")] > 0
		if err := c.sample(optional); err != nil {
			return estimate, next, err
		}
		if err := c.check(c.named("checks"), optional); err != nil {
			return estimate, next, err
		}
		if estimate, err = c.estimate(); err != nil {
			return estimate, next, err
		}
		s.Done[c.named("estimates")]++
		sizes, err := c.fold(func(p *part) []float64 { return []float64{p.sampleFlops(), float64(p.Local.Points)} }, added)
		if err != nil {
			return estimate, next, err
		}
		next = c.decide(estimate, c.joints.Flops()+sizes[0], sizes[1]/float64(len(c.owners)))
	}
	return estimate, next, nil
}

// decide refines whatever lowers the error most for its cost. Costs are flops, never times, so
// that every run of a case takes the same path.
func (c *condensation) decide(estimate accuracy, sampleCost, localPoints float64) decision {
	s, stated := &c.state, c.plan.Stated
	tolerance := s.Settings.Tolerance.Value
	if estimate.total().worst() <= tolerance || c.expired {
		return accept
	}
	// These are shares of the squared tolerance. Each falls at least as one over its count.
	sampling, checking := math.Pow(estimate.sampling.worst()/tolerance, 2), math.Pow(estimate.surrogate.worst()/tolerance, 2)
	samples, checks, checkCost := float64(s.Samples), float64(s.Checks), c.exact.flops()+sampleCost
	// A source of error that is small beside one that cannot be refined is not worth refining.
	canSample := !stated.Samples.Set && (!stated.Checks.Set || checking < 1 || sampling > checking/8)
	canCheck := !stated.Checks.Set && (!stated.Samples.Set || sampling < 1 || checking > sampling/8)

	samplesNeeded, checksNeeded := samples*max(1, 2*sampling), 2*checking*checks
	if stated.Samples.Set {
		samplesNeeded, checksNeeded = samples, checksNeeded/max(1, sampling)
	}
	// A surrogate with twice the terms has about half the error, and its samples cost twice as much.
	rebuildCost := (3*localPoints+checks)*checkCost + (samples+samplesNeeded)*sampleCost
	helped := s.Generation == 0 || estimate.misfit < 0.75*s.Previous
	worthRebuilding := 0.75*checksNeeded*checkCost > rebuildCost || stated.Checks.Set && checking > max(1, sampling)
	switch {
	case worthRebuilding && helped && s.Generation < 3 && (!stated.Dimension.Set || !fixesGrid(stated)):
		return rebuild
	case stated.Name == casefile.Auto && len(surrogateKeys(stated)) == 0 && canCheck && !stated.Samples.Set && checksNeeded > 4*samplesNeeded:
		return sampleExactly
	case !canSample && !canCheck, canSample && !c.withinReach("samples", s.Samples, sampling), canCheck && !c.withinReach("checks", s.Checks, checking):
		return accept
	}
	// share is the part of the squared tolerance that goes to sampling. The cheapest division
	// is in proportion to a and b, but neither source needs more than it has now.
	a, b := math.Sqrt(sampling*samples*sampleCost), math.Sqrt(checking*checks*checkCost)
	share := min(max(a/(a+b), 1-checking), sampling)
	switch {
	case !canCheck:
		s.Samples = grow(s.Samples, sampling/max(1-checking, 0.1))
	case !canSample:
		s.Checks = grow(s.Checks, checking/max(1-sampling, 0.1))
	case sampling > share:
		s.Samples = grow(s.Samples, sampling/share)
	default:
		s.Checks = grow(s.Checks, checking/(1-share))
	}
	return goOn
}

// discard forgets a surrogate, so that a finer one is built.
func (c *condensation) discard(estimate accuracy) {
	s := &c.state
	c.note("one realization of the surrogate is off by %s of the largest std; building a finer one", result.Percent(estimate.misfit))
	s.Generation, s.Previous, s.Snapshots, s.Checks, s.Samples = s.Generation+1, estimate.misfit, s.Snapshots+16, 0, 0
	for _, p := range c.parts {
		p.partState = partState{Moments: p.Moments, Snapshots: p.Snapshots}
	}
	c.forgetObservations()
}

// fallBack ends at exact sampling, where the surrogate cannot help.
func (r *rank) fallBack(estimate accuracy) (accuracy, error) {
	s := &r.state
	r.note("one realization of the surrogate is off by %s of the largest std, too much to help; going on with qmc", result.Percent(estimate.misfit))
	s.Settings, s.Samples, s.Checks = r.plan.fallback, 0, 0
	s.Work = result.Work{ExactSolves: s.Work.ExactSolves, LocalSolves: s.Work.LocalSolves}
	r.phase("setup")
	if err := r.layOut(); err != nil {
		return accuracy{}, err
	}
	return r.sampling()
}
