package result

import (
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"
)

// Sampled is what a run gathered about its probes and flows.
type Sampled struct {
	Probes, Flows []Quantity
	Count         int // of all samples, kept or not: the denominator of Quantity.Exceeded
	Modes         int
	// Xi sets dst, of length Modes, to the ξ of kept sample i. It is called from one goroutine.
	// If it is nil there are no Sobol indices.
	Xi func(dst []float64, i int)
}

// A Quantity is u at a probe, or the flow through a boundary.
type Quantity struct {
	Name      string    // of the probe, or of the boundary
	At        []float64 // of a probe
	Mean, Std float64
	// Samples are the kept ones, equally many for every quantity and at least one.
	// Sample i belongs to independent group i%8.
	Samples    []float64
	Thresholds []float64 // of a probe
	Exceeded   []int     // for each threshold, how many of all samples were above it
}

// SetStatistics fills the summary's Probes and Fluxes, and keeps the samples, without copying
// them, for samples.csv. The numbers do not depend on threads.
func (r *Result) SetStatistics(s Sampled, threads int) error {
	var columns []column
	for _, q := range s.Probes {
		columns = append(columns, column{q.Name, q.Samples})
		if err := q.check(s.Count); err != nil {
			return err
		}
	}
	for _, q := range s.Flows {
		columns = append(columns, column{"flow " + q.Name, q.Samples})
	}
	for _, c := range columns {
		if err := c.check(max(1, len(columns[0].values)), "sample"); err != nil {
			return err
		}
	}
	probes, fluxes := make([]Probe, len(s.Probes)), make([]Flux, len(s.Flows))
	indices := s.sobolEstimator()
	var group errgroup.Group
	group.SetLimit(max(1, threads))
	for i, q := range s.Probes {
		group.Go(func() (err error) {
			probes[i] = q.probe(s.Count)
			if !q.constant() {
				probes[i].Sobol, err = indices(q.Samples)
			}
			return err
		})
	}
	for i, q := range s.Flows {
		group.Go(func() error {
			fluxes[i] = Flux{On: q.Name, Mean: q.Mean, Std: q.Std, Quantiles: q.quantiles()}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	r.Summary.Probes, r.Summary.Fluxes, r.samples = probes, fluxes, columns
	return nil
}

func (q Quantity) check(count int) error {
	impossible := func(k int) bool { return k < 0 || k > count || count < 1 }
	if len(q.Exceeded) != len(q.Thresholds) || slices.ContainsFunc(q.Exceeded, impossible) {
		return fmt.Errorf("probe %q: the counts %v do not fit %d thresholds and %d samples", q.Name, q.Exceeded, len(q.Thresholds), count)
	}
	return nil
}

// constant reports whether the samples differ by no more than rounding.
func (q Quantity) constant() bool {
	low, high := slices.Min(q.Samples), slices.Max(q.Samples)
	return q.Std == 0 || high-low <= max(1e-12*max(-low, high), 1e-290)
}

func (q Quantity) probe(count int) Probe {
	p := Probe{Name: q.Name, At: q.At, Mean: q.Mean, Std: q.Std, Quantiles: q.quantiles()}
	for i, threshold := range q.Thresholds {
		e := exceedance(q.Exceeded[i], count)
		if q.Std == 0 {
			e = Exceedance{}
			if q.Mean > threshold {
				e = Exceedance{Probability: 1, Low: 1, High: 1}
			}
		}
		e.Threshold = threshold
		p.Exceedance = append(p.Exceedance, e)
	}
	if !q.constant() {
		p.Density = density(q.Samples)
	}
	return p
}

func (q Quantity) quantiles() (out Quantiles) {
	for i, percent := range QuantilePercents {
		out[i] = float64(percent) / 100
	}
	return Quantiles(quantiles(q.Samples, out[:]))
}
