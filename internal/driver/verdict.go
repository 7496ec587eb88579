package driver

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/result"
)

// measured reports whether every source of error has been.
func measured(answer method.Answer) bool { return answer.Surrogate == nil || answer.Surrogate.Checked }

// sampled names the outputs.
func (d *driver) sampled(outputs []estimate.Output, answer method.Answer) result.Sampled {
	c := d.Problem.Case
	s := result.Sampled{Modes: d.Modes(), Xi: answer.Points.Point, CheckXi: answer.CheckPoints.Point, Unmeasured: !measured(answer)}
	for _, factor := range c.Factors {
		s.Factors = append(s.Factors, factor.On)
	}
	for i, probe := range c.Probes {
		s.Probes = append(s.Probes, result.Quantity{Name: probe.Name, At: d.Problem.ProbeAt(i), Output: outputs[i]})
	}
	for b, name := range d.Problem.FlowNames() {
		s.Flows = append(s.Flows, result.Quantity{Name: name, Output: outputs[len(c.Probes)+b]})
	}
	return s
}

func (d *driver) verdict(answer method.Answer, sampled result.Sampled) result.Estimate {
	total, settings := answer.Total(), d.Settings
	e := result.Estimate{
		Mean: total.Mean, Std: total.Std, MeanAbsolute: total.Mean * answer.Largest.Mean, StdAbsolute: total.Std * answer.Largest.Std,
		Sampling: answer.Sampling.Std, Surrogate: answer.Accuracy.Surrogate.Std, Unmeasured: !measured(answer),
		Sample:    casefile.Optional[float64]{Value: answer.Misfit, Set: answer.Surrogate != nil && measured(answer)},
		Tolerance: settings.Tolerance.Value, OutputTolerance: settings.OutputTolerance.Value, Covers: result.Covers(d.Problem.Case),
	}
	if e.Unmeasured {
		d.Warn("with no checks, the surrogate's error is not measured, so no tolerance is met and the outputs have no error; leave out method.checks")
		return e
	}
	e.Outputs = d.judgeOutputs(sampled)
	e.Met, e.OutputsMet = total.Worst() <= e.Tolerance, e.Outputs <= e.OutputTolerance
	return e
}

// judgeOutputs returns the largest error of any output over its own std, and warns of those that miss.
func (d *driver) judgeOutputs(sampled result.Sampled) (worst float64) {
	tolerance := d.Settings.OutputTolerance.Value
	var missed, heavy []string
	for i, q := range slices.Concat(sampled.Probes, sampled.Flows) {
		name := fmt.Sprintf("probe %q", q.Name)
		switch {
		case i-len(sampled.Probes) == len(sampled.Flows)-1 && d.Problem.Modflow != nil && d.Problem.Modflow.MayLosePumping():
			name = "the " + q.Name
		case i >= len(sampled.Probes):
			name = fmt.Sprintf("the flow through %q", q.Name)
		}
		share := tolerance * math.Sqrt(d.ExcessOf(&q.Output).Total())
		if worst = max(worst, share); share <= tolerance {
			continue
		}
		if missed = append(missed, fmt.Sprintf("%s (%s)", name, result.RoughPercent(share))); q.HeavyTailed() {
			heavy = append(heavy, name)
		}
	}
	if len(missed) > 0 {
		d.Warn("the error is above the output_tolerance of %s of its own std at %s; %s", result.Percent(tolerance), listed(missed), d.outputRemedy())
	}
	if len(heavy) > 0 {
		d.Warn("rare realizations carry much of the variance of %s, so a sampled std tends to be too low; the quantiles and risks are not affected", listed(heavy))
	}
	return worst
}

func (d *driver) outputRemedy() string {
	switch stated := d.Stated(); {
	case d.Expired():
		return "raise method.max_seconds"
	case stated.Samples.Set && stated.Checks.Set:
		return "raise or leave out method.samples and method.checks"
	case stated.Samples.Set:
		return "raise or leave out method.samples"
	case stated.Checks.Set:
		return "raise or leave out method.checks"
	case stated.OutputTolerance.Set:
		return "raise it"
	}
	return "state method.output_tolerance to refine until it is met"
}

// listed names the first few.
func listed(names []string) string {
	const most = 4
	if len(names) > most {
		names = append(names[:most:most], fmt.Sprintf("%d more", len(names)-most))
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return names[0]
}

// missed reports whether the run fails by its error. A case that fixes its work is held only to the
// tolerances that it states.
func (d *driver) missed(e result.Estimate) bool {
	stated := d.Stated()
	fixed := stated.Samples.Set || stated.Level.Set || e.Unmeasured
	return !e.Met && (stated.Tolerance.Set || !fixed) || !e.OutputsMet && stated.OutputTolerance.Set
}
