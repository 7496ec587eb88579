package job_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/internal/result"
)

func TestCollocationMatchesTheReference(t *testing.T) {
	r := run(t, example("sink-d10", "method.name=collocation; method.subdomains=1; method.samples=64"))
	wantWithin(t, r, reference(t, "sink-d10"), 1e-7, 1e-7)
}

func TestAdaptedOnThePapersCase(t *testing.T) {
	want := reference(t, "sink-d10")
	corrected := run(t, example("sink-d10", "method.samples=64"))
	wantWithin(t, corrected, want, 0.0002, 0.0035)
	if sent := corrected.Summary.Exchange; sent.SentBytes <= 0 || sent.SentBytes >= sent.RawBytes {
		t.Errorf("compression took %d bytes to %d", sent.RawBytes, sent.SentBytes)
	}
	published := run(t, example("sink-d10", "method.variant=published; method.samples=64"))
	near(t, "the published variant's error", compareWith(t, published, want).Std, 0.0567, 0.0005)
}

func TestAdaptedConvergesInFullDimension(t *testing.T) {
	want := run(t, small("field.modes=3; method.name=collocation; method.order=9; method.level=11; method.samples=8")).Fields()
	for _, variant := range []string{"corrected", "published"} {
		previous := result.Comparison{Mean: 1, Std: 1}
		for order := 1; order <= 5; order++ {
			c := compareWith(t, run(t, small("field.modes=3; method.name=adapted; method.dimension=3; method.subdomains=[3,2]; method.compression=0; method.samples=8",
				fmt.Sprintf("method.variant=%s; method.order=%d; method.level=%d", variant, order, order+2))), want)
			t.Logf("%s, order %d: %.3g in the mean, %.3g in the std", variant, order, c.Mean, c.Std)
			if !(c.Std < previous.Std/2 && c.Mean < previous.Mean) {
				t.Errorf("%s, order %d: the errors went from %.3g and %.3g to %.3g and %.3g", variant, order, previous.Mean, previous.Std, c.Mean, c.Std)
			}
			previous = c
		}
	}
}

func TestCostModelForThreeSubdomains(t *testing.T) {
	for dimension, want := range map[int]float64{3: 235, 4: 148, 5: 89} {
		r := run(t, example("sink-d10", "method.subdomains=[3,1]; method.samples=8; method.checks=0", fmt.Sprint("method.dimension=", dimension)))
		model := r.Summary.CostModel
		near(t, fmt.Sprint("the ratio at dimension ", dimension), model.RatioWithoutProjection, want, 0.01*want)
		if !(model.Ratio < model.RatioWithoutProjection && model.MeasuredSeconds > 0) {
			t.Errorf("the model is %+v", *model)
		}
	}
}

func TestAutoMeetsATightTolerance(t *testing.T) {
	for _, name := range []string{"sink-d40", "sink-strong"} {
		t.Run(name, func(t *testing.T) {
			r := run(t, example(name, "method.tolerance=0.001"))
			wantWithin(t, r, reference(t, name), 0.0001, 0.0015)
			if !r.Summary.Error.Met {
				t.Errorf("the estimate is %+v", r.Summary.Error)
			}
		})
	}
}

func TestThreadsDoNotChangeTheFiles(t *testing.T) {
	eachMethod(t, methods, func(t *testing.T, method string) {
		for _, subdomains := range []string{"1", "[3,2]"} {
			two := into(t.TempDir(), small(method, "mesh.cells=[24,12]; method.samples=1000; method.subdomains="+subdomains))
			one := into(t.TempDir(), two)
			one.Threads = 1
			run(t, one)
			run(t, two)
			for _, file := range []string{result.FieldsFile, result.CellsFile, result.SamplesFile} {
				if !bytes.Equal(readFile(t, one.Dir, file), readFile(t, two.Dir, file)) {
					t.Errorf("%s differs, with subdomains = %s", file, subdomains)
				}
			}
		}
	})
}

func TestShowcaseExamplesGiveTheRisksOfExactSampling(t *testing.T) {
	// From 16,384 exact solves with qmc and seed 9, which leave at most ±0.008.
	for name, want := range map[string][]float64{"aquifer": {0.829, 0.136, 0.894, 0.177}, "block": {0.798, 0.865, 0.548}} {
		s := run(t, example(name)).Summary
		if len(s.Warnings) > 0 || !s.Error.Met {
			t.Errorf("%s has the warnings %q and the estimate %+v", name, s.Warnings, s.Error)
		}
		var risks []result.Exceedance
		for _, probe := range s.Probes {
			risks = append(risks, probe.Exceedance...)
		}
		if len(risks) != len(want) {
			t.Fatalf("%s has %d thresholds; want %d", name, len(risks), len(want))
		}
		for i, e := range risks {
			near(t, fmt.Sprintf("P(u > %g) in %s", e.Threshold, name), e.Probability, want[i], 0.025)
		}
	}
}

// The rarer a dry well, the more samples the std of the pumping takes; past a half, a run warns.
func TestTheValleysWellIsDryInAboutAThird(t *testing.T) {
	r := run(t, example("valley", "method.samples=128; method.output_tolerance=0.5"))
	near(t, "the greatest chance of being dry", slices.Max(r.Dry), 0.31, 0.1)
}
