package method

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

// A Lever is a number of points that lowers one source of error, at least as one over that number.
type Lever struct {
	Count *int    // nil if it cannot be raised
	Price float64 // flops a point
}

// NewLever gives a lever that is of no use if the case states its count.
func NewLever(count *int, stated casefile.Optional[int], price float64) Lever {
	if stated.Set {
		count = nil
	}
	return Lever{count, price}
}

// OutputAllowance is how many more flops the outputs may have, given those spent so far. The first
// call marks the end of the field's own work.
func (r *Run) OutputAllowance(spent float64) float64 {
	if r.Stated().OutputTolerance.Set {
		return math.Inf(1)
	}
	if r.OutputLimit == 0 {
		r.OutputLimit = DefaultOutputLimit(spent)
	}
	return r.OutputLimit - spent
}

// DefaultOutputLimit is the flops that a run may take in all, from those that its field takes.
func DefaultOutputLimit(field float64) float64 {
	const times, second = 3, 1e10 // the flops that two threads do in about a second
	return field + max(times*field, second)
}

// PointPrice adds to a point's flops what it takes to draw it and to pass its outputs on, which is
// most of its time on a small mesh.
func (r *Run) PointPrice(flops float64) float64 {
	const perPoint, perMode, perOutput = 3000, 300, 300 // as long as so many flops on lanes
	return flops + perPoint + float64(perMode*r.Modes()+perOutput*r.Problem.Observables())
}

// RefineOutputs raises the counts that bring the outputs nearer their tolerance, and reports whether
// it did. A method calls it on all ranks when it is done with the field, with the flops it has spent.
func (r *Run) RefineOutputs(spent float64, samples, checks Lever) (bool, error) {
	if r.Expired() || samples.Count == nil && checks.Count == nil {
		return false, nil
	}
	e, err := r.OutputExcess()
	if err != nil || e.Total() <= 1 {
		return false, err
	}
	levers, growth := [2]Lever{samples, checks}, shareOut(e, samples, checks)
	cost := 0.0
	for i, lever := range levers {
		if growth[i] <= 1 {
			continue
		}
		if r.Stated().OutputTolerance.Set && !r.WithinReach([]string{"samples", "checks"}[i], *lever.Count, estimate.WithSobol(growth[i])) {
			return false, nil
		}
		growth[i] = min(growth[i], estimate.MostGrowth)
		cost += (growth[i] - 1) * float64(*lever.Count) * lever.Price
	}
	// Part of the way is worth going only if it shows in the error.
	const leastGrowth = 1.5
	affordable, raised := min(1, r.OutputAllowance(spent)/cost), false
	for i, lever := range levers {
		if factor := 1 + affordable*(growth[i]-1); growth[i] > 1 && factor >= min(growth[i], leastGrowth) && *lever.Count < estimate.MostSamples {
			*lever.Count, raised = estimate.Grow(*lever.Count, factor), true
		}
	}
	return raised, nil
}

// shareOut returns the cheapest factors by which the samples and the checks meet the tolerance.
func shareOut(e Excess, samples, checks Lever) (growth [2]float64) {
	// Beside a source that cannot be refined, the other is worth refining until it is this small.
	alone := func(own, other float64) float64 { return own / max(1-other, other/8) }
	switch {
	case checks.Count == nil:
		return [2]float64{alone(e.Sampling, e.Checking), 0}
	case samples.Count == nil:
		return [2]float64{0, alone(e.Checking, e.Sampling)}
	}
	a, b := math.Sqrt(e.Sampling*float64(*samples.Count)*samples.Price), math.Sqrt(e.Checking*float64(*checks.Count)*checks.Price)
	share := min(max(a/(a+b), 1-e.Checking), e.Sampling) // of the squared tolerance, for the samples
	const least = 1e-9                                   // for a source that is absent
	return [2]float64{e.Sampling / max(share, least), e.Checking / max(1-share, least)}
}
