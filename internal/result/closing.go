package result

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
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
	line("error", "estimated %s in the mean, %s in the std; %s", Percent(s.Error.Mean), Percent(s.Error.Std), s.Error.Verdict())
	line("", "%s", cmp.Or(s.Error.Covers, ErrorCovers))
	if s.Failures != nil {
		line("failed", "%s", s.FailedShare())
	}
	if s.Case != nil && s.Case.Field.Complete() {
		line("field", "complete, with nothing cut")
	} else {
		line("field", "%s kept, with %s of the variance", Counted(s.Field.Modes, "mode"), Percent(s.Field.Energy))
	}
	for _, p := range s.Probes {
		line("probe", "%s: %s", p.Name, spread(p.Mean, p.Std, p.Quantiles))
		for _, e := range p.Exceedance {
			line("", "  P(u > %g) %s", e.Threshold, e)
		}
	}
	for _, f := range s.Fluxes {
		line("inflow", "%s: %s", f.On, spread(f.Mean, f.Std, f.Quantiles))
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

func spread(mean, std float64, q Quantiles) string {
	if std == 0 {
		return fmt.Sprintf("mean %s, std 0", Value(mean, 0))
	}
	return fmt.Sprintf("mean %s, std %.4g, 90%% between %s and %s", Value(mean, std), std, Value(q[1], std), Value(q[5], std))
}

// Layout names the method and the size of the run.
func (s *Summary) Layout() string {
	return fmt.Sprintf("%s on %s, %s, %s, %s", s.Method, Counted(s.Unknowns, "unknown"),
		Counted(s.Subdomains, "subdomain"), Counted(s.Ranks, "rank"), Counted(s.Threads, "thread"))
}

// Verdict says whether the tolerance is met.
func (e Estimate) Verdict() string {
	if e.Met {
		return "within the tolerance of " + Percent(e.Tolerance)
	}
	return "above the tolerance of " + Percent(e.Tolerance)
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
	return fmt.Sprintf("= %s (95%% interval %s to %s)", Percent(e.Probability), Percent(e.Low), Percent(e.High))
}

// String sets the model's ratio beside the measured time.
func (c *CostModel) String() string {
	return fmt.Sprintf("flop model: full collocation costs %s times as much (%s without projection); measured: %s",
		rounded(c.Ratio, 3), rounded(c.RatioWithoutProjection, 3), Duration(c.MeasuredSeconds))
}

// Percent gives a fraction to three digits, or as many more as keep it apart from 100%.
func Percent(fraction float64) string {
	digits := 3
	if gap := 1 - fraction; gap > 1e-12 && gap < 0.01 {
		digits = 1 + int(math.Ceil(-math.Log10(gap)))
	}
	return rounded(100*fraction, digits) + "%"
}

// Value gives a number to six digits, or as many more as show a change of a hundredth of std.
func Value(v, std float64) string {
	digits := 6.0
	if ratio := math.Abs(v) / std; ratio > 1e3 && ratio < 1e12 {
		digits = 3 + math.Ceil(math.Log10(ratio))
	}
	return rounded(v, int(digits))
}

// Duration gives seconds to three digits.
func Duration(seconds float64) string { return rounded(seconds, 3) + " s" }

// Size gives a byte count in decimal units.
func Size(bytes int64) string {
	value, units := float64(bytes), []string{"B", "kB", "MB", "GB", "TB"}
	for value >= 999.5 && len(units) > 1 {
		value, units = value/1000, units[1:]
	}
	return rounded(value, 3) + " " + units[0]
}

// Counted gives a count and its noun, which takes an s unless the count is 1.
func Counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// rounded is %g without an exponent for ordinary large numbers.
func rounded(v float64, digits int) string {
	if size := math.Abs(v); size >= math.Pow10(digits)-0.5 && size < 1e9 {
		return strconv.FormatFloat(v, 'f', 0, 64)
	} else if size == 0 {
		return "0"
	}
	return strconv.FormatFloat(v, 'g', digits, 64)
}
