package job_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

func TestEvaporationGoesOnWithoutTheSamplesThatDryOut(t *testing.T) {
	const want = 0.147 // from share.py beside the case
	dir := t.TempDir()
	r, err := job.Run(into(dir, faultCase("evaporation-one-sample-aborts")))
	wantFailure(t, err, 3, "share of realizations with no solution")
	var written struct {
		Failed   float64
		Failures struct{ Low, High float64 }
	}
	must(t, json.Unmarshal(readFile(t, dir, "summary.json"), &written))
	if f := written.Failures; !(f.Low < want && want < f.High && f.High-f.Low < 0.03) || r.Summary.Error.Met || !errors.Is(err, job.ErrTolerance) {
		t.Errorf("the summary has %+v, and the run ends with %v", written, err)
	}
	near(t, "the share", written.Failed, want, 0.008)
	for _, text := range []string{r.Summary.Text() + strings.Join(r.Summary.Warnings, "\n"), string(readFile(t, dir, "report.html"))} {
		for _, words := range []string{"have no solution", "above the tolerance; the statistics are of the rest", "than the soil can lift"} {
			if !strings.Contains(text, words) {
				t.Errorf("%q is missing from %.600s", words, text)
			}
		}
	}
}

// drying is a Gardner column with one Ks = exp(ξ/2) throughout, which dries out where ξ < limit.
func drying(limit float64, sets ...string) job.Options {
	text := fmt.Sprintf(`
mesh = { size = 10, cells = 8 }
equation = { kind = "richards" }
soil = { model = "gardner", alpha = 0.2, theta_s = 0.4 }
field = { log_mean = 0, log_std = 0.5, kernel = "gaussian", length = 1e6, modes = 2 }
boundary = [{ on = "xmin", value = 0 }, { on = "xmax", flux = %v }]
probe = [{ name = "middle", at = 5 }]
`, -dryingRate(limit))
	return with(job.Options{Path: "drying.toml", Text: []byte(text), Threads: 2}, sets...)
}

func dryingRate(limit float64) float64 { return math.Exp(limit/2) / math.Expm1(0.2*10) }

func TestStatisticsAreOfTheRealizationsThatHaveASolution(t *testing.T) {
	const limit = -1
	share := distuv.UnitNormal.CDF(limit)
	mean := quad.Fixed(func(xi float64) float64 {
		ratio := dryingRate(limit) / math.Exp(xi/2)
		return math.Log((1+ratio)*math.Exp(-0.2*5)-ratio) / 0.2 * distuv.UnitNormal.Prob(xi) / (1 - share)
	}, limit, 9, 60, nil, 0)
	eachMethod(t, methods, func(t *testing.T, method string) {
		r, err := job.Run(drying(limit, method, "method.subdomains=2; method.samples=8001"))
		wantFailure(t, err, 3, "no solution")
		s := r.Summary
		near(t, "the share", s.Failed, share, 0.012)
		near(t, "the mean", s.Probes[0].Mean, mean, 0.015)
		// The indices rest on each kept sample being paired with its own point.
		if sobol := s.Probes[0].Sobol; sobol == nil || !(sobol.First[0] > 0.9) {
			t.Errorf("the Sobol indices are %+v, though the first mode is all that matters", sobol)
		}
		if name := strings.TrimPrefix(method, "method.name="); name == "adapted" || name == "collocation" {
			if warnings := strings.Join(s.Warnings, "\n"); s.Method != "qmc" || !strings.Contains(warnings, name+" cannot skip a point") {
				t.Errorf("the method is %s, with the warnings %q", s.Method, warnings)
			}
		}
	})
}

func TestAShareWithinTheToleranceIsNoFailure(t *testing.T) {
	r, err := job.Run(drying(-2.5, "method.samples=4096; method.tolerance=0.1"))
	must(t, err)
	near(t, "the share", r.Summary.Failed, distuv.UnitNormal.CDF(-2.5), 0.002)
	if !r.Summary.Error.Met || !strings.Contains(r.Summary.Text(), "within the tolerance; the statistics are of the rest") {
		t.Error(r.Summary.Text())
	}
}

func TestNoSolutionAtTheMedianEndsTheRun(t *testing.T) {
	eachMethod(t, methods, func(t *testing.T, method string) {
		_, err := job.Run(drying(0.01, method, "method.subdomains=2"))
		wantFailure(t, err, 1, "at its median, no steady state")
	})
}

func TestTooFewSolutionsEndTheRun(t *testing.T) {
	var ended int
	for seed := range 24 {
		if _, err := job.Run(drying(-0.01, fmt.Sprint("method.samples=2; method.seed=", seed))); err != nil {
			wantFailure(t, err, 1, "too few for statistics")
			ended++
		}
	}
	if ended < 12 || ended == 24 {
		t.Errorf("%d runs of 24 ended, want about three quarters", ended)
	}
}

func TestFailuresAreTheSameOnAnyRanksAndAfterResumes(t *testing.T) {
	eachMethod(t, []string{"mc", "adapted"}, func(t *testing.T, method string) {
		o := drying(-1.5, method, "method.subdomains=3; method.samples=900")
		want := run(t, o)
		var stop atomic.Bool
		stop.Store(true)
		o.Dir, o.Resume, o.Stop, o.Threads, o.CheckpointEvery = t.TempDir(), true, &stop, 1, time.Hour
		for stops := 0; stops < 100; stops++ {
			got, err := job.RunApart(1+stops%3, o)
			if errors.Is(err, spmd.ErrStopped) {
				continue
			}
			wantFailure(t, err, 3, "no solution")
			g, w := got.Summary, want.Summary
			if stops < 3 || !slices.Equal(got.Mean, want.Mean) || !reflect.DeepEqual(g.Failures, w.Failures) ||
				g.Probes[0].Quantiles != w.Probes[0].Quantiles || !reflect.DeepEqual(g.Probes[0].Sobol, w.Probes[0].Sobol) || !slices.Equal(g.Warnings, w.Warnings) {
				t.Errorf("after %d stops:\n%s%q\nwant\n%s%q", stops, g.Text(), g.Warnings, w.Text(), w.Warnings)
			}
			return
		}
		t.Error("the run does not end")
	})
}

func TestACompleteFieldHasAMedianToo(t *testing.T) {
	rough := func(o job.Options) job.Options {
		o.Text = []byte(strings.Replace(string(o.Text), `"gaussian", length = 1e6, modes = 2`, `"exponential", length = 3`, 1))
		return with(o, "mesh.cells=400; method.samples=64")
	}
	if r := run(t, rough(drying(-0.01))); !(r.Summary.Failed > 0.2 && r.Summary.Failed < 0.8) || r.Summary.Field.Energy != 1 {
		t.Error(r.Summary.Text())
	}
	_, err := job.Run(rough(drying(0.01)))
	wantFailure(t, err, 1, "at its median")
}
