package result

import (
	"cmp"
	"fmt"
	"strings"
)

// Text is the short closing summary of a run. It leaves out warnings and notes, which belong on
// standard error.
func (s *Summary) Text() string {
	var out strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&out, "%-9s %s\n", label, Printable(fmt.Sprintf(format, args...)))
	}
	if s.Title != "" {
		out.WriteString(Printable(s.Title) + "\n")
	}
	line("method", "%s", s.Layout())
	if e := s.Error; e.Unmeasured {
		line("error", "%s", e.Verdict())
	} else {
		line("error", "estimated %s in the mean, %s in the std; %s", RoughPercent(e.Mean), RoughPercent(e.Std), e.Verdict())
		if e.StdAbsolute > 0 {
			line("", "That is %s.", e.InUnits())
		}
	}
	line("", "%s", cmp.Or(s.Error.Covers, ErrorCovers))
	if s.Failures != nil {
		line("failed", "%s", s.FailedShare())
	}
	if s.Case != nil && s.Case.Field.Complete() {
		line("field", "complete, with nothing cut")
	} else {
		line("field", "%s kept, with %s of the variance", Counted(s.Field.Modes, "mode"), Percent(s.Field.Energy))
	}
	if s.Error.OutputTolerance > 0 {
		line("outputs", "%s", s.Error.OutputVerdict())
	}
	for _, p := range s.Probes {
		line("probe", "%s: %s", p.Name, p.text())
		for _, e := range p.Exceedance {
			line("", "  P(u > %g) %s", e.Threshold, e)
		}
	}
	for _, f := range s.Fluxes {
		line("inflow", "%s: %s", f.On, f.text())
	}
	if s.LostPumping != nil {
		line("lost", "pumping that wells ask for and do not get: %s", s.LostPumping.text())
	}
	for _, level := range s.Levels {
		line("level", "%s: %s in %s", Counted(level.Unknowns, "unknown"), Counted(level.Samples, "sample"), Duration(level.Seconds))
	}
	if s.Exchange.RawBytes > 0 {
		line("exchange", "%s before compression, %s after", Size(s.Exchange.RawBytes), Size(s.Exchange.SentBytes))
	}
	if c := s.CostModel; c != nil {
		line("cost", "%s", c)
	}
	line("time", "%s", Duration(s.Seconds.Total))
	return out.String()
}

// ShowMean gives the mean with its error, and no more digits than that allows.
func (s Statistics) ShowMean() string { return s.show(s.Mean, s.MeanError.Value) }

// ShowStd is like [Statistics.ShowMean].
func (s Statistics) ShowStd() string { return s.show(s.Std, s.StdError.Value) }

// ShowQuantile is like [Statistics.ShowMean], for one of QuantilePercents.
func (s Statistics) ShowQuantile(i int) string {
	return s.show(s.Quantiles[i], s.QuantileErrors.Value[i])
}

func (s Statistics) show(value, err float64) string {
	if s.MeanError.Set || s.Std == 0 {
		return PlusMinus(value, err)
	}
	return Rounded(value, s.Std/10) + " ± ?" // as fine as it would be of use
}

func (s Statistics) text() string {
	if s.Std == 0 {
		return fmt.Sprintf("mean %s, std 0", s.ShowMean())
	}
	return fmt.Sprintf("mean %s, std %s, 90%% between %s and %s", s.ShowMean(), s.ShowStd(), s.ShowQuantile(1), s.ShowQuantile(5))
}

// Layout names the method and the size of the run.
func (s *Summary) Layout() string {
	rank := "rank"
	if s.Simulated != nil {
		rank = "simulated rank"
	}
	return fmt.Sprintf("%s on %s, %s, %s, %s", s.Method, Counted(s.Unknowns, "unknown"),
		Counted(s.Subdomains, "subdomain"), Counted(s.Ranks, rank), Counted(s.Threads, "thread"))
}

// Verdict says whether the field's tolerance is met.
// It speaks of the error alone, and not of the share of failures that Met includes.
func (e Estimate) Verdict() string {
	return e.verdict(max(e.Mean, e.Std) <= e.Tolerance, "tolerance", e.Tolerance)
}

func (e Estimate) verdict(met bool, name string, tolerance float64) string {
	relation := "above"
	if e.Unmeasured {
		relation = "the surrogate's error is not measured, so it does not meet"
	} else if met {
		relation = "within"
	}
	return fmt.Sprintf("%s the %s of %s", relation, name, Percent(tolerance))
}

// InUnits gives the field's errors in the solution's own units.
func (e Estimate) InUnits() string {
	return fmt.Sprintf("± %s in the mean and ± %s in the std, in the solution's units", rounded(e.MeanAbsolute, 2), rounded(e.StdAbsolute, 2))
}

// OutputVerdict says how well the probes and flows are known.
func (e Estimate) OutputVerdict() string {
	verdict := e.verdict(e.OutputsMet, "output_tolerance", e.OutputTolerance)
	if e.Unmeasured {
		return verdict
	}
	return fmt.Sprintf("each mean and std is known to %s of its own std; %s", RoughPercent(e.Outputs), verdict)
}

// String gives the probability as it follows "P(u > threshold)".
func (e Exceedance) String() string {
	switch {
	case e.Bound == Upper:
		return fmt.Sprintf("< %s (no sample exceeded it)", Percent(e.Probability))
	case e.Bound == Lower:
		return fmt.Sprintf("> %s (every sample exceeded it)", Percent(e.Probability))
	case e.Low == e.High:
		return "= " + Percent(e.Probability)
	}
	percent := func(p float64) string {
		return Rounded(100*p, 100*min(e.High-e.Probability, e.Probability-e.Low)) + "%"
	}
	return fmt.Sprintf("= %s (95%% interval %s to %s)", percent(e.Probability), percent(e.Low), percent(e.High))
}

// String sets the model's ratio beside the measured time.
func (c *CostModel) String() string {
	return fmt.Sprintf("flop model: full collocation costs %s times as much (%s without projection); measured: %s",
		rounded(c.Ratio, 3), rounded(c.RatioWithoutProjection, 3), Duration(c.MeasuredSeconds))
}
