package job_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
)

const (
	inOneDimension    = "mesh.size=[4]; source=[{density=1}]; probe.0.at=[2]; "
	inThreeDimensions = "mesh.size=[4,2,1]; source.0.at=[1,1,0.5]; probe.0.at=[2,1,1]; "
	// A source on a value boundary moves no water, but the run cannot know that the answer is a constant.
	drainedSource = "source=[{at=[0,1],rate=1}]; "
	iterating     = "; method.interface=neumann-neumann"
)

// Every method must finish these, write files that hold no NaN, and agree with exact sampling.
var oddCases = map[string]string{
	"one cell":           `mesh.cells=[1,1]; field.modes=1; boundary=[{on="xmin",value=1}]`,
	"all nodes fixed":    "mesh.cells=[1,4]; method.subdomains=2",
	"one mode":           "field.modes=1",
	"a subdomain a cell": "mesh.cells=[4,2]; method.subdomains=8" + iterating,
	"one subdomain":      "method.subdomains=1" + iterating,
	"two cells in 1D":    inOneDimension + "mesh.cells=[2]; field.modes=2; method.subdomains=2",
	"one layer in 3D":    inThreeDimensions + "mesh.cells=[2,2,1]; method.subdomains=4",
	"no checks":          "method.checks=0",
	"three checks":       "method.checks=3",
	"no flow":            drainedSource + "boundary.1.value=2; method.subdomains=4" + iterating,
	"all zero":           drainedSource + "boundary.0.value=0; boundary.1.value=0; method.subdomains=4" + iterating,
	"large values":       "boundary.0.value=1000001; boundary.1.value=1000000",
	"high contrast":      "zone=[{min=[1,0.5],max=[3,1.5],log_mean=18,log_std=0.5}]; method.subdomains=6",
	"one random zone":    "field.log_std=0; zone=[{min=[0,0],max=[1,1],log_mean=0,log_std=0.5}]; method.subdomains=4",
	"tiny std":           "field.log_std=1e-7",
	"tiny length":        "field.length=1e-6; field.kernel=exponential",
	"huge length":        "field.length=1e9",
	"probes on edges":    "method.subdomains=[2,2]; probe=[{at=[0,0],thresholds=[1,2]},{at=[4,1]},{at=[2,1]},{at=[2,0]}]",
	"no probes":          "probe=[]",
}

// These are too coarse or too wild for any agreement.
var roughCases = map[string]string{
	"two samples":  "method.samples=2",
	"13 samples":   "method.samples=13",
	"lowest order": "method.order=1; method.level=2; method.dimension=1; method.ports=1",
	"log_std of 4": "field.log_std=4; method.checks=32",
}

func TestOddCases(t *testing.T) {
	for name, sets := range oddCases {
		t.Run(name, func(t *testing.T) {
			want := run(t, small(sets, "method.name=qmc; method.subdomains=1; method.samples=2048")).Fields()
			for _, method := range methods[:4] {
				r := run(t, small("method.samples=512", sets, "method.name="+method))
				wantWithin(t, r, want, 0.002, 0.03)
			}
			runAndEvaluate(t, small("method.samples=64", sets, "method.name=condensed"))
		})
	}
}

func TestRoughCases(t *testing.T) {
	for name, sets := range roughCases {
		t.Run(name, func(t *testing.T) {
			for _, method := range methods {
				runAndEvaluate(t, small("method.samples=64", sets, "method.name="+method))
			}
		})
	}
}

// runAndEvaluate relies on the writers, which refuse a number that is not finite.
func runAndEvaluate(t *testing.T, o job.Options) {
	t.Helper()
	o.Dir = t.TempDir()
	if r := run(t, o); strings.HasSuffix(r.Summary.Method, "mc") {
		return
	}
	realizations, err := job.Evaluation{Result: o.Dir, Samples: 3, Threads: 1}.Realizations()
	must(t, err)
	must(t, realizations.WriteCSV(new(strings.Builder)))
}

// The problem is linear, so its unit must change nothing, unless the user is told.
func TestAnyUnitGivesTheSameAnswerOrSaysWhyNot(t *testing.T) {
	inUnit := func(method string, unit float64) job.Options {
		return small(method, fmt.Sprintf("method.samples=64; boundary.0.value=%g; boundary.1.value=%g; source.0.rate=%g", 2*unit, unit, -unit/2))
	}
	realization := func(t *testing.T, dir string) float64 {
		return realizations(t, job.Evaluation{Result: dir, Samples: 1, Probes: true})[0][0]
	}
	exact := t.TempDir()
	run(t, into(exact, inUnit("method.name=qmc", 1)))
	wantSolved := realization(t, exact)
	eachMethod(t, methods, func(t *testing.T, method string) {
		dir := t.TempDir()
		want := run(t, into(dir, inUnit(method, 1))).Summary
		wantDrawn := realization(t, dir)
		for _, unit := range []float64{1e-55, 1e-40, 1e-24, 1e34, 1e40, 1e60} {
			got := run(t, into(dir, inUnit(method, unit))).Summary
			near(t, fmt.Sprint("the std in units of ", unit), got.Probes[0].Std/unit/want.Probes[0].Std, 1, 1e-3)
			near(t, fmt.Sprint("the estimate in units of ", unit), got.Error.Std/want.Error.Std, 1, 0.05)
			if drawn := realization(t, dir) / unit; strings.Contains(strings.Join(got.Warnings, ""), "no surrogate is written") {
				near(t, fmt.Sprint("a solved realization in units of ", unit), drawn, wantSolved, 1e-8)
			} else {
				near(t, fmt.Sprint("a realization in units of ", unit), drawn, wantDrawn, 1e-4)
			}
		}
		for unit, cause := range map[float64]string{1e-200: "too small", 1e-90: "too small", 1e90: "overflows"} {
			_, err := job.Run(inUnit(method, unit))
			wantFailure(t, err, 1, cause)
		}
	})
}
