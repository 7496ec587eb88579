package honesty

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/result"
)

var everyCase = flag.Bool("outputs", false, "try the errors of probes and flows on all the random cases")

// quickCases have no heavy tail, which would take many samples.
var quickCases = []int{19, 24, 27, 34, 38, 45, 48, 56, 59, 64}

// A trial is one interval, with its error and half-width as shares of the output's std, or for a
// risk of its own.
type trial struct {
	method, kind, where string
	err, halfWidth      float64
	warned              bool
	// resolved says that the truth is known well enough to tell how wide the interval need be.
	resolved bool
}

// trialsOf sets each interval of a run beside the truth.
func trialsOf(r *result.Result, k *truth, where string) (trials []trial) {
	s := &r.Summary
	if e := s.Error; k.Field != nil {
		err, estimate := k.Field.errorOf(r), max(e.Mean, e.Std)
		trials = append(trials, trial{methodOf(s), "field", fmt.Sprintf("%s: %.2g for %.2g", where, estimate, err), err, estimate, false, true})
	}
	for i, got := range outputsOf(s) {
		want, family, name := k.Outputs[i], "probe", ""
		if i < len(s.Probes) {
			name = s.Probes[i].Name
		} else {
			family, name = "flow", s.Fluxes[i-len(s.Probes)].On
		}
		if want.Std.value() == 0 && got.Std == 0 {
			continue
		}
		warned := slices.ContainsFunc(s.Warnings, func(w string) bool {
			return strings.Contains(w, "output_tolerance") && strings.Contains(w, strconv.Quote(name))
		})
		add := func(kind, detail string, value, halfWidth float64, truth known, scale float64) {
			trials = append(trials, trial{
				methodOf(s), kind, fmt.Sprintf("%s, %s of %s: %.6g ± %.2g for %.6g ± %.2g", where, detail, name, value, halfWidth, truth.value(), 2*truth.noise()),
				math.Abs(value-truth.value()) / scale, halfWidth / scale, warned, 6*truth.noise() <= halfWidth,
			})
		}
		scale := max(want.Std.value(), 1e-300)
		add(family+" mean", "mean", got.Mean, got.MeanError.Value, want.Mean, scale)
		add(family+" std", "std", got.Std, got.StdError.Value, want.Std, scale)
		for q, percent := range result.QuantilePercents {
			add(family+" quantile", fmt.Sprint("quantile ", percent), got.Quantiles[q], got.QuantileErrors.Value[q], want.Quantiles[q], scale)
		}
		for j, risk := range want.Risks {
			e, p := s.Probes[i].Exceedance[j], risk.value()
			halfWidth := e.High - e.Probability
			if p < e.Probability {
				halfWidth = e.Probability - e.Low
			}
			add("risk", fmt.Sprint("risk ", j), e.Probability, halfWidth, risk, math.Sqrt(p*(1-p)))
		}
	}
	return trials
}

// methodOf counts a multilevel run that dropped all its levels as what it then is.
func methodOf(s *result.Summary) string {
	if s.Method == "multilevel" && len(s.Levels) < 2 {
		return "qmc"
	}
	return s.Method
}

// A tally sums up some trials.
type tally struct {
	count       int
	held, wider float64 // the share of intervals that hold the truth; their median over the median error
}

func tallyOf(trials []trial, wanted func(trial) bool) (y tally) {
	var errors, widths []float64
	for _, x := range trials {
		if wanted(x) && x.resolved {
			errors, widths = append(errors, x.err), append(widths, x.halfWidth)
			if y.count++; x.err <= x.halfWidth {
				y.held++
			}
		}
	}
	if y.count > 0 {
		half := []float64{0.5}
		y.held, y.wider = y.held/float64(y.count), estimate.Quantiles(widths, half)[0]/estimate.Quantiles(errors, half)[0]
	}
	return y
}

func (y tally) String() string {
	return fmt.Sprintf("%4d %5.1f%% %4.1f×", y.count, 100*y.held, y.wider)
}

// methodsFor gives each case auto, and two of the others in turn. Two would cut a complete field,
// which their errors do not cover.
func methodsFor(seed int) []string {
	others := []string{"condensed", "multilevel", "collocation", "mc", "adapted", "qmc", "multilevel"}
	if seed >= smallCases {
		others = []string{"multilevel"}
	} else if seed >= cutCases {
		others = []string{"condensed", "qmc", "condensed", "mc", "condensed", "multilevel"}
	}
	return []string{"auto", others[2*seed%len(others)], others[(2*seed+1)%len(others)]}
}

var kinds = []string{"probe mean", "probe std", "probe quantile", "risk", "flow mean", "flow std", "flow quantile", "field"}

func tryCase(t *testing.T, seed int) (trials []trial) {
	text, label := outputCase(seed)
	k := truthOf(t, seed, text)
	for run, method := range methodsFor(seed) {
		r := solve(t, text, append(k.thresholds(), "method.name="+method, fmt.Sprint("method.seed=", 3*seed+run))...)
		s := &r.Summary
		where := fmt.Sprintf("case %d (%s), %s as %s", seed, label, method, methodOf(s))
		t.Logf("%s: %d samples, %d checks, outputs to %s, %.2f s", where, s.Work.Samples, s.Work.Checks, result.RoughPercent(s.Error.Outputs), s.Seconds.Total)
		trials = append(trials, trialsOf(r, k, where)...)
	}
	return trials
}

func TestOutputErrorsAreHonest(t *testing.T) {
	byCase := make([][]trial, allCases)
	t.Run("cases", func(t *testing.T) {
		for seed := range allCases {
			if *everyCase || slices.Contains(quickCases, seed) {
				t.Run(strconv.Itoa(seed), func(t *testing.T) {
					t.Parallel()
					byCase[seed] = tryCase(t, seed)
				})
			}
		}
	})
	trials, unresolved := slices.Concat(byCase...), 0
	var methods []string
	for _, x := range trials {
		methods = append(methods, x.method)
		if !x.resolved {
			unresolved++
		} else if !(x.err <= 3*x.halfWidth) && !x.warned {
			t.Errorf("off by %.1f half-widths with no warning: %s", x.err/x.halfWidth, x.where)
		} else if x.err > 2*x.halfWidth {
			t.Logf("off by %.1f half-widths: %s", x.err/x.halfWidth, x.where)
		}
	}
	slices.Sort(methods)
	methods = slices.Compact(methods)
	t.Logf("%d intervals; %d are too narrow for the truth to judge. For the rest: count, share that hold, median half-width over median error", len(trials), unresolved)
	t.Logf("%-14s %-17s | %s", "", "all", fmt.Sprintf("%-17s", methods))
	for _, kind := range kinds {
		all := tallyOf(trials, func(x trial) bool { return x.kind == kind })
		var byMethod []string
		for _, method := range methods {
			byMethod = append(byMethod, tallyOf(trials, func(x trial) bool { return x.kind == kind && x.method == method }).String())
		}
		t.Logf("%-14s %s | %s", kind, all, strings.Join(byMethod, " "))
		// A part of the cases has too few intervals of one kind to judge them by.
		if *everyCase && !(all.held >= 0.9 && all.wider < 5) {
			t.Errorf("%s: %s", kind, all)
		}
	}
	if all := tallyOf(trials, func(trial) bool { return true }); !(all.held >= 0.9 && all.wider < 5) || 4*unresolved > len(trials) {
		t.Errorf("all kinds: %s, and %d unresolved", all, unresolved)
	}
}
