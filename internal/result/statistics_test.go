package result

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/stochastic"
)

// sampled evaluates functions of three variables at Sobol points in eight groups.
func sampled(n int, thresholds []float64, functions ...func(xi []float64) float64) Sampled {
	var groups [8]*stochastic.Sobol
	for g := range groups {
		groups[g] = stochastic.NewSobol(3, 1, uint64(g))
	}
	s := Sampled{Modes: 3, Xi: func(dst []float64, i int) { groups[i%8].Point(dst, i/8) }}
	xi := make([]float64, 3)
	for _, f := range functions {
		q := Quantity{Name: "p", Output: estimate.Output{Std: 1, Count: n, Thresholds: thresholds, Exceeded: make([]int, len(thresholds))}}
		for i := range n {
			s.Xi(xi, i)
			q.Samples = append(q.Samples, f(xi))
			for k, threshold := range thresholds {
				if f(xi) > threshold {
					q.Exceeded[k]++
				}
			}
		}
		s.Probes = append(s.Probes, q)
	}
	return s
}

func statistics(s Sampled, threads int) Summary {
	var r Result
	err := r.SetStatistics(s, threads)
	return must(r.Summary, err)
}

func logNormal(xi []float64) float64 { return math.Exp(0.5 * xi[0]) }

func TestLogNormalClosedForm(t *testing.T) {
	s := sampled(32768, []float64{2}, logNormal)
	s.Flows = s.Probes
	summary, exact := statistics(s, 2), distuv.LogNormal{Sigma: 0.5}
	p := summary.Probes[0]
	for i, percent := range QuantilePercents {
		want := exact.Quantile(float64(percent) / 100)
		near(t, fmt.Sprint("quantile ", percent), p.Quantiles[i], want, 0.003*want)
		near(t, fmt.Sprint("flow quantile ", percent), summary.Fluxes[0].Quantiles[i], want, 0.003*want)
	}
	near(t, "exceedance", p.Exceedance[0].Probability, exact.Survival(2), 3e-4)
	area := 0.0
	for i, x := range p.Density.X {
		want := 0.0
		if x > 0 {
			want = exact.Prob(x)
		}
		near(t, fmt.Sprint("density at ", x), p.Density.PDF[i], want, 0.04)
		area += p.Density.PDF[i] * (p.Density.X[1] - p.Density.X[0])
	}
	near(t, "area", area, 1, 0.002)
}

// 2a + b + ac has the variance 4 + 1 + 1.
func TestSobolIndicesOfAKnownFunction(t *testing.T) {
	s := sampled(8192, nil, func(xi []float64) float64 { return 2*xi[0] + xi[1] + xi[0]*xi[2] }, logNormal)
	summary := statistics(s, 2)
	for mode := range 3 {
		near(t, "first", summary.Probes[0].Sobol.First[mode], []float64{4, 1, 0}[mode]/6, 1e-6)
		near(t, "total", summary.Probes[0].Sobol.Total[mode], []float64{5, 1, 1}[mode]/6, 1e-6)
	}
	near(t, "the only mode of the second probe", summary.Probes[1].Sobol.First[0], 1, 1e-3)
	if !reflect.DeepEqual(summary, statistics(s, 1)) {
		t.Error("the statistics depend on the thread count")
	}
}

func TestZeroStdIsCertain(t *testing.T) {
	s := sampled(64, []float64{1, 2, 3}, func([]float64) float64 { return 2 })
	s.Probes[0].Mean, s.Probes[0].Std = 2, 0
	p := statistics(s, 1).Probes[0]
	want := []Exceedance{{Threshold: 1, Probability: 1, Low: 1, High: 1}, {Threshold: 2}, {Threshold: 3}}
	if !slices.Equal(p.Exceedance, want) || p.Quantiles != (Quantiles{2, 2, 2, 2, 2, 2, 2}) || p.Sobol != nil || p.Density.X != nil {
		t.Errorf("got %#v", p)
	}
}

func TestAnySamplesGiveSortedQuantilesAndAFiniteSummary(t *testing.T) {
	number := rapid.OneOf(rapid.Float64Range(-1e300, 1e300), rapid.SampledFrom([]float64{0, 1, 1 + 1e-11, 5e-324}))
	rapid.Check(t, func(t *rapid.T) {
		samples := rapid.SliceOfN(number, 1, 200).Draw(t, "samples")
		summary := statistics(Sampled{Probes: []Quantity{{Output: estimate.Output{Std: 1, Samples: samples}}}}, 1)
		sorted := slices.Sorted(slices.Values(samples))
		for i, percent := range QuantilePercents {
			at := float64(percent) / 100 * float64(len(sorted)-1)
			if got := summary.Probes[0].Quantiles[i]; !(got >= sorted[int(at)] && got <= sorted[int(math.Ceil(at))]) {
				t.Fatalf("quantile %d is %g", percent, got)
			}
		}
		_, err := summary.encode()
		check(t, err)
	})
}

func TestBadSamplesAreErrors(t *testing.T) {
	one := []float64{1}
	for want, s := range map[string]Sampled{
		"flow xmin is not a finite number at sample 0": {Flows: []Quantity{{Name: "xmin", Output: estimate.Output{Samples: []float64{math.NaN()}}}}},
		"0 values":   {Probes: []Quantity{{}}},
		"do not fit": {Probes: []Quantity{{Output: estimate.Output{Count: 1, Samples: one, Thresholds: one, Exceeded: []int{2}}}}},
	} {
		wantError(t, new(Result).SetStatistics(s, 1), want)
	}
}

func BenchmarkStatistics(b *testing.B) {
	s := sampled(estimate.MaxKept, nil, logNormal)
	s.Modes = 40
	s.Xi = stochastic.NewSobol(40, 1, 0).Point
	xi := make([]float64, s.Modes)
	for i := range s.Probes[0].Samples {
		s.Xi(xi, i)
		sum := 0.0
		for j, x := range xi {
			sum += 0.3 * x / float64(j+1)
		}
		s.Probes[0].Samples[i] = math.Exp(sum)
	}
	for b.Loop() {
		statistics(s, 1)
	}
}
