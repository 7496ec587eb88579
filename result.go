package ddsolve

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
)

// A Result is what a run found. Its folder has more, such as densities and Sobol indices.
type Result struct {
	// Coordinates has Dimension numbers for each row of Mean and Std, which are those of fields.csv.
	Dimension   int
	Coordinates []float64
	Mean, Std   []float64
	// MeanError and StdError are the estimated errors of those, as shares of their largest magnitudes.
	MeanError, StdError float64
	// Failed is the share of realizations with no solution. All statistics are of the rest.
	Failed float64

	Probes []Output
	Flows  []Output // into the domain, through each boundary or MODFLOW package

	// These are nil unless the case names a MODFLOW model. Cells has each row's layer, row and column,
	// or layer and cell, from 1, and Dry its chance of being dry. LostPumping is what wells ask for and
	// do not get, if any draws on a cell that can dry.
	Cells       [][]int
	Dry         []float64
	LostPumping *Output

	Method   string
	Warnings []string

	summary string
}

// An Output is the solution at a probe, or a flow.
type Output struct {
	Name      string
	Mean, Std float64
	// MeanError and StdError are half-widths of 95% intervals, or +Inf if they were not measured.
	MeanError, StdError float64
	Quantiles           []Quantile
	Risks               []Risk // for each of a probe's thresholds
}

// A Quantile is the value that an output stays below with some probability, and its error.
type Quantile struct {
	Probability, Value, Error float64
}

// A Risk is the probability that an output exceeds a threshold, with its 95% interval. If no sample
// exceeded it, or all did, Probability is the near end of that interval.
type Risk struct {
	Threshold, Probability, Low, High float64
}

// String is the summary that the command prints.
func (r *Result) String() string { return r.summary }

func newResult(found *result.Result, omitFields bool) *Result {
	if found == nil {
		return nil
	}
	s := &found.Summary
	r := &Result{
		Dimension: found.Mesh.Width(), Coordinates: found.Mesh.Positions(found.Mesh.Width()), Mean: found.Mean, Std: found.Std,
		MeanError: s.Error.Mean, StdError: s.Error.Std, Failed: s.Failed, Method: s.Method, Warnings: s.Warnings, summary: s.Text(),
	}
	if omitFields {
		r.Coordinates, r.Mean, r.Std = nil, nil, nil
	}
	for _, p := range s.Probes {
		output := newOutput(p.Name, p.Statistics)
		for _, e := range p.Exceedance {
			output.Risks = append(output.Risks, Risk{e.Threshold, e.Probability, e.Low, e.High})
		}
		r.Probes = append(r.Probes, output)
	}
	for _, f := range s.Fluxes {
		r.Flows = append(r.Flows, newOutput(f.On, f.Statistics))
	}
	for cell := range found.Dry {
		r.Cells = append(r.Cells, found.Modflow.Grid.Index(cell))
	}
	if r.Dry = found.Dry; s.LostPumping != nil {
		r.LostPumping = new(newOutput(problem.LostPumping, *s.LostPumping))
	}
	return r
}

func newOutput(name string, s result.Statistics) Output {
	unknown := math.Inf(1)
	output := Output{Name: name, Mean: s.Mean, Std: s.Std, MeanError: s.MeanError.Or(unknown), StdError: s.StdError.Or(unknown)}
	for i, percent := range result.QuantilePercents {
		quantile := Quantile{float64(percent) / 100, s.Quantiles[i], unknown}
		if s.QuantileErrors.Set {
			quantile.Error = s.QuantileErrors.Value[i]
		}
		output.Quantiles = append(output.Quantiles, quantile)
	}
	return output
}
