package result

import (
	"cmp"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

// Sampled is what a run gathered about its probes and flows.
type Sampled struct {
	Probes, Flows []Quantity
	Modes         int
	// Xi sets dst, of length Modes, to the ξ of the samples' point i, and CheckXi to that of the
	// checks'. If Xi is nil there are no Sobol indices.
	Xi, CheckXi func(dst []float64, i int)
	// Factors names the last coordinates of ξ, which Modes counts too.
	Factors []string
	// Unmeasured says that the samples are of a surrogate that was not checked.
	Unmeasured bool
}

// A Quantity is u at a probe, or the flow through a boundary. All have equally many samples.
type Quantity struct {
	Name string    // of the probe, or of the boundary
	At   []float64 // of a probe
	estimate.Output
}

// SetStatistics fills the summary's Probes and Fluxes, and keeps the corrected samples for
// samples.csv. The numbers do not depend on threads.
func (r *Result) SetStatistics(s Sampled, threads int) error {
	all := slices.Concat(s.Probes, s.Flows)
	columns := make([]column, len(all))
	for i, q := range all {
		if columns[i] = (column{q.Name, q.Samples}); i >= len(s.Probes) {
			columns[i].name = "flow " + q.Name
		}
		if err := cmp.Or(q.check(), columns[i].check(max(1, len(all[0].Samples)), "sample")); err != nil {
			return err
		}
	}
	probes, fluxes := make([]Probe, len(s.Probes)), make([]Flux, len(s.Flows))
	indices := s.sobolEstimator()
	var group errgroup.Group
	group.SetLimit(max(1, threads))
	for i, q := range all {
		group.Go(func() (err error) {
			d := q.Distribution(quantileLevels())
			columns[i].values = d.Samples
			if i >= len(probes) {
				fluxes[i-len(probes)] = Flux{On: q.Name, Statistics: q.statistics(d, s.Unmeasured)}
				return nil
			}
			probes[i] = Probe{Name: q.Name, At: q.At, Statistics: q.statistics(d, s.Unmeasured), Exceedance: q.exceedances(d)}
			if !constant(d.Samples) {
				probes[i].Density = density(d.Samples)
				probes[i].Sobol, err = indices(q)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	if last := len(fluxes) - 1; r.Modflow != nil && r.Modflow.MayLosePumping() {
		fluxes, r.Summary.LostPumping = fluxes[:last], &fluxes[last].Statistics // it is no part of the budget
	}
	r.Summary.Probes, r.Summary.Fluxes, r.samples = probes, fluxes, columns
	return nil
}

func (q Quantity) check() error {
	impossible := func(k int) bool { return k < 0 || k > q.Count || q.Count < 1 }
	if len(q.Exceeded) != len(q.Thresholds) || slices.ContainsFunc(q.Exceeded, impossible) {
		return fmt.Errorf("probe %q: the counts %v do not fit %d thresholds and %d samples", q.Name, q.Exceeded, len(q.Thresholds), q.Count)
	}
	return nil
}

// constant reports whether the samples differ by no more than rounding.
func constant(samples []float64) bool {
	low, high := slices.Min(samples), slices.Max(samples)
	return high-low <= max(1e-12*max(-low, high), 1e-290)
}

func quantileLevels() (levels []float64) {
	for _, percent := range QuantilePercents {
		levels = append(levels, float64(percent)/100)
	}
	return levels
}

func (q Quantity) statistics(d estimate.Distribution, unmeasured bool) Statistics {
	s := Statistics{Mean: q.Mean, Std: q.Std, Quantiles: Quantiles(d.Quantiles)}
	if errors := q.Errors().Total(); !unmeasured {
		s.MeanError, s.StdError, s.QuantileErrors = casefile.Some(errors.Mean), casefile.Some(errors.Std), casefile.Some(Quantiles(d.Errors))
	}
	return s
}

func (q Quantity) exceedances(d estimate.Distribution) (all []Exceedance) {
	for k, risk := range d.Risks {
		e := Exceedance{Threshold: q.Thresholds[k], Probability: risk.Probability, Low: risk.Low, High: risk.High}
		switch {
		case risk.None:
			e.Bound = Upper
		case risk.All:
			e.Bound = Lower
		}
		all = append(all, e)
	}
	return all
}
