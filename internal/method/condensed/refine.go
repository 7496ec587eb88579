package condensed

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/method/verify"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// A decision is what follows an estimate.
type decision int

const (
	accept decision = iota
	goOn            // with more samples or checks
	rebuild
	sampleExactly
)

func (c *program) sampleToTolerance() (accuracy estimate.Accuracy, next decision, err error) {
	for next = goOn; next == goOn; {
		// The first estimate is always made, so that there is an answer when time runs out.
		optional := c.estimated
		if err := c.sample(optional); err != nil {
			return accuracy, next, err
		}
		if err := c.checker().Check(spmd.Step{Name: c.named("checks"), Points: c.checks, Optional: optional}, c.rebuilds); err != nil {
			return accuracy, next, err
		}
		if accuracy, err = c.assess(); err != nil {
			return accuracy, next, err
		}
		c.estimated = true
		prices, err := c.prices()
		if err != nil {
			return accuracy, next, err
		}
		if next = c.decide(accuracy, prices); next == accept {
			if next, err = c.refineOutputs(prices); err != nil {
				return accuracy, next, err
			}
		}
	}
	return accuracy, next, nil
}

// prices are flops, never times, so that every run of a case takes the same path.
type prices struct {
	sample, check float64
	localPoints   float64 // of the average subdomain; all take one for the price of a check
}

func (c *program) prices() (prices, error) {
	interiors, err := c.Sum(func(place int) float64 { return c.parts[place].sampleFlops() })
	if err != nil {
		return prices{}, err
	}
	points, err := c.Sum(func(place int) float64 { return float64(c.parts[place].local.Points) })
	sample := c.joints.Flops() + interiors
	return prices{sample, c.Exact.Flops() + sample, points / float64(len(c.Owners))}, err
}

// refineOutputs goes on where the field is done and a probe or a flow is not. Checks reach any
// tolerance there, however poor the surrogate is.
func (c *program) refineOutputs(price prices) (decision, error) {
	sample, check, work := c.PointPrice(price.sample), c.PointPrice(price.check), c.Work
	spent := float64(work.Samples)*sample + float64(work.ExactSolves+work.LocalSolves/len(c.Owners))*check
	more, err := c.RefineOutputs(spent, method.NewLever(&c.samples, c.Stated().Samples, sample), method.NewLever(&c.checks, c.Stated().Checks, check))
	if more {
		return goOn, err
	}
	return accept, err
}

// An excess has the two sources of error as shares of the squared tolerance. Each falls at least as
// one over its count.
type excess struct{ sampling, checking float64 }

// decide refines whatever lowers the error most for its cost.
func (c *program) decide(accuracy estimate.Accuracy, price prices) decision {
	stated, tolerance := c.Stated(), c.Settings.Tolerance.Value
	if accuracy.Total().Worst() <= tolerance || c.Expired() {
		return accept
	}
	e := excess{math.Pow(accuracy.Sampling.Worst()/tolerance, 2), math.Pow(accuracy.Surrogate.Worst()/tolerance, 2)}
	// A source of error that is small beside one that cannot be refined is not worth refining.
	const small = 8
	canSample := !stated.Samples.Set && (!stated.Checks.Set || e.checking < 1 || e.sampling > e.checking/small)
	canCheck := !stated.Checks.Set && (!stated.Samples.Set || e.sampling < 1 || e.checking > e.sampling/small)
	samplesNeeded, checksNeeded := c.needs(e)

	// The samples are worth about four exact solves each, so beyond that the surrogate saves nothing.
	useless := checksNeeded > worth*samplesNeeded
	freeToLeave := stated.Name == casefile.Auto && len(stated.SurrogateKeys()) == 0 && !stated.Samples.Set
	switch {
	case c.canRebuild(accuracy) && c.worthRebuilding(e, price):
		return rebuild
	case useless && freeToLeave:
		return sampleExactly
	case !canSample && !canCheck,
		canSample && !c.WithinReach("samples", c.samples, estimate.WithSobol(e.sampling)),
		canCheck && !c.WithinReach("checks", c.checks, e.checking):
		return accept
	}
	c.grow(e, price, canSample, canCheck)
	return goOn
}

// needs gives each source half of the squared tolerance.
func (c *program) needs(e excess) (samples, checks float64) {
	samples, checks = float64(c.samples), 2*e.checking*float64(c.checks)
	if c.Stated().Samples.Set {
		return samples, checks / max(1, e.sampling)
	}
	return samples * max(1, 2*e.sampling), checks
}

func (c *program) canRebuild(accuracy estimate.Accuracy) bool {
	const (
		mostRebuilds = 3    // the terms double each time, and eight times as many strain the fit
		leastGain    = 0.75 // with less, the misfit comes from something that terms do not mend
	)
	helped := c.rebuilds == 0 || accuracy.Misfit < leastGain*c.lastMisfit
	fixed := c.Stated().Dimension.Set && fixesGrid(c.Stated())
	return helped && !fixed && c.rebuilds < mostRebuilds
}

// worthRebuilding takes it that a surrogate with twice the terms has half the error, which saves
// three quarters of the checks. Its samples cost twice as much, and its local solves three times.
func (c *program) worthRebuilding(e excess, price prices) bool {
	samplesNeeded, checksNeeded := c.needs(e)
	cost := (3*price.localPoints+float64(c.checks))*price.check + (float64(c.samples)+samplesNeeded)*price.sample
	onlyWay := c.Stated().Checks.Set && e.checking > max(1, e.sampling)
	return 0.75*checksNeeded*price.check > cost || onlyWay
}

func (c *program) grow(e excess, price prices, canSample, canCheck bool) {
	const leastShare = 0.1 // of the squared tolerance, where the other source has taken it all
	// share is the part of the squared tolerance that goes to sampling. The cheapest division
	// is in proportion to a and b, but neither source needs more than it has now.
	a, b := math.Sqrt(e.sampling*float64(c.samples)*price.sample), math.Sqrt(e.checking*float64(c.checks)*price.check)
	share := min(max(a/(a+b), 1-e.checking), e.sampling)
	switch {
	case !canCheck:
		c.samples = estimate.Grow(c.samples, e.sampling/max(1-e.checking, leastShare))
	case !canSample:
		c.checks = estimate.Grow(c.checks, e.checking/max(1-e.sampling, leastShare))
	case e.sampling > share:
		c.samples = estimate.Grow(c.samples, e.sampling/share)
	default:
		c.checks = estimate.Grow(c.checks, e.checking/(1-share))
	}
}

// discard forgets a surrogate, so that a finer one is built, from two more batches of snapshots.
func (c *program) discard(accuracy estimate.Accuracy) {
	c.Note("one realization of the surrogate is off by %s of the largest std; building a finer one", result.Percent(accuracy.Misfit))
	c.progress = progress{snapshots: c.snapshots + 2*lane.Count, rebuilds: c.rebuilds + 1, lastMisfit: accuracy.Misfit}
	for _, p := range c.parts {
		*p = part{Part: verify.Part{Part: p.Part.Part}, moments: p.moments, snapshots: p.snapshots}
	}
	c.Observed = estimate.Observations{}
}
