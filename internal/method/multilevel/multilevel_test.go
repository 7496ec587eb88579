package multilevel_test

import (
	"encoding/json"
	"errors"
	"flag"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

const plate = `
[mesh]
size = [2, 1]
cells = [48, 24]
[field]
log_mean = 0
log_std = 0.8
kernel = "exponential"
length = 0.5
[[boundary]]
on = "xmin"
value = 1
[[boundary]]
on = "xmax"
value = 0
[[source]]
at = [1.3, 0.4]
rate = -0.1
[[probe]]
name = "p"
at = [0.7, 0.3]
thresholds = [0.6]
[method]
name = "multilevel"
`

// scaled has a factor on a conductance, on a flux and on a source.
const scaled = `
[[boundary]]
on = "ymin"
value = 0.2
conductance = 1
floor = 0.19
[[boundary]]
on = "ymax"
flux = 0.05
[[source]]
name = "rain"
density = 0.1
[[factor]]
on = "ymin"
log_std = 0.5
[[factor]]
on = "ymax"
log_std = 0.3
[[factor]]
on = "rain"
log_std = 0.4
`

func options(text, sets string) job.Options {
	return job.Options{Path: "case.toml", Text: []byte(text), Sets: strings.Fields(sets), Threads: 2, CheckpointEvery: time.Hour}
}

func run(t *testing.T, o job.Options) *result.Result {
	t.Helper()
	r, err := job.Run(o)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func wantNear(t *testing.T, what string, got, want, allowed float64) {
	t.Helper()
	if !(math.Abs(got-want) <= allowed) {
		t.Errorf("%s is %.6g; want %.6g within %.2g", what, got, want, allowed)
	}
}

// wantAlike allows half again the two results' 95% errors, which is three standard errors.
func wantAlike(t *testing.T, got, want *result.Result) {
	t.Helper()
	g, w := got.Summary, want.Summary
	allowed := func(a, b float64) float64 { return 1.5*math.Hypot(a, b) + 1e-9 }
	wantNear(t, "the error of the mean", result.Norm(got.Mean, want.Mean), 0, allowed(g.Error.Mean, w.Error.Mean))
	wantNear(t, "the error of the std", result.Norm(got.Std, want.Std), 0, allowed(g.Error.Std, w.Error.Std))
	compare := func(name string, a, b result.Statistics) {
		wantNear(t, "the mean of "+name, a.Mean, b.Mean, allowed(a.MeanError.Value, b.MeanError.Value))
		wantNear(t, "the std of "+name, a.Std, b.Std, allowed(a.StdError.Value, b.StdError.Value))
	}
	for i, probe := range g.Probes {
		compare(probe.Name, probe.Statistics, w.Probes[i].Statistics)
		for k, risk := range probe.Exceedance {
			wantNear(t, "a risk of "+probe.Name, risk.Probability, w.Probes[i].Exceedance[k].Probability, 0.04)
		}
	}
	for i, flow := range g.Fluxes {
		compare(flow.On, flow.Statistics, w.Fluxes[i].Statistics)
	}
}

func TestLevelsAgreeWithExactSampling(t *testing.T) {
	aquifer, err := filepath.Abs("../../../examples/aquifer.toml")
	if err != nil {
		t.Fatal(err)
	}
	for name, o := range map[string]job.Options{
		"a complete field":       options(plate, ""),
		"a series":               options(plate, "field.modes=12"),
		"an angle and a nugget":  options(plate, "field.length=[1,0.3] field.angle=30 field.nugget=0.05"),
		"a cube":                 options(plate, "mesh.size=[2,1,1] mesh.cells=[12,8,8] field.length=1.5 source.0.at=[1.3,0.4,0.5] source.0.rate=-0.01 probe.0.at=[0.7,0.3,0.3]"),
		"anisotropy and factors": options(plate+scaled, "field.anisotropy=[1,0.1]"),
		"a river with a floor":   {Path: strings.Replace(aquifer, "aquifer.toml", "aquifer-river.toml", 1), Threads: 2, Sets: []string{"method.name=multilevel", "method.tolerance=0.01"}},
		"triangles":              {Path: aquifer, Threads: 2, Sets: []string{"method.name=multilevel"}},
	} {
		t.Run(name, func(t *testing.T) {
			got := run(t, o)
			levels, s := got.Summary.Levels, got.Summary
			if len(levels) < 2 || levels[len(levels)-1].Unknowns != s.Unknowns || levels[0].Samples < 2*s.Work.ExactSolves || !s.Error.Met {
				t.Fatalf("the levels are %+v, with the error %+v", levels, s.Error)
			}
			t.Log(levels)
			o.Sets = append(o.Sets, "method.name=qmc", "method.samples=8192", "method.seed=7", "method.tolerance=0.5")
			wantAlike(t, got, run(t, o))
		})
	}
}

// The references are an independent program's, and far more exact than these runs.
func TestExamplesMatchTheirReferences(t *testing.T) {
	cases := map[string]string{"sink-d40": "method.name=multilevel method.tolerance=0.001"}
	if *large {
		cases["rough-2d"], cases["rough-3d"], cases["sink-fine"] = "", "", "method.tolerance=0.001"
	}
	for name, sets := range cases {
		t.Run(name, func(t *testing.T) {
			r := run(t, job.Options{Path: "../../../examples/" + name + ".toml", Sets: strings.Fields(sets), Threads: 2})
			s, reference := r.Summary, "../../../testdata/reference/"+name
			fields, err := result.ReadFields(reference + ".csv")
			if err != nil {
				t.Fatal(err)
			}
			c, err := r.Fields().Compare(fields)
			if err != nil || len(s.Levels) < 2 {
				t.Fatalf("with the levels %v: %v", s.Levels, err)
			}
			// Without a file of its own errors, a reference has those of 131,072 Sobol points.
			known := map[string]float64{"field_mean_error": 1e-5, "field_std_error": 1e-4}
			if text, err := os.ReadFile(reference + ".json"); err == nil {
				if err := json.Unmarshal(text, &known); err != nil {
					t.Fatal(err)
				}
				in := s.Fluxes[0]
				wantNear(t, "the mean inflow", in.Mean, known["inflow_mean"], math.Hypot(in.MeanError.Value, 2*known["inflow_mean_error"]))
				wantNear(t, "the inflow's std", in.Std, known["inflow_std"], math.Hypot(in.StdError.Value, 2*known["inflow_std_error"]))
			}
			wantNear(t, "the error of the mean", c.Mean, 0, math.Hypot(s.Error.Mean, 2*known["field_mean_error"]))
			wantNear(t, "the error of the std", c.Std, 0, math.Hypot(s.Error.Std, 2*known["field_std_error"]))
			t.Logf("%.2g and %.2g against the reference\n%s", c.Mean, c.Std, s.Text())
		})
	}
}

var large = flag.Bool("large", false, "also run the large examples, which take a minute")

// One mode of a square is even about its middle, where the head then stays at a half.
func TestAConstantOutputHasNoSpread(t *testing.T) {
	s := run(t, options(plate, "mesh.cells=[46,22] field.modes=1 source.0.rate=0 probe.0.at=[1,0.5] method.output_tolerance=0.02")).Summary
	if p := s.Probes[0]; len(s.Levels) < 2 || p.Std != 0 || !(math.Abs(p.Mean-0.5) < 1e-12) || !(s.Fluxes[0].Std > 0) {
		t.Error(s.Text())
	}
}

func TestWithoutModelsItIsQMC(t *testing.T) {
	for _, sets := range []string{"mesh.cells=[6,3]", "field.log_std=0"} {
		got, want := run(t, options(plate, sets)), run(t, options(plate, sets+" method.name=qmc"))
		if s := got.Summary; s.Method != "multilevel" || len(s.Levels) != 1 || s.Levels[0].Samples != want.Summary.Work.Samples || !slices.Equal(got.Std, want.Std) {
			t.Errorf("with %s: %s", sets, s.Text())
		}
	}
}

// With the stop flag always up, a run saves and ends at its first pause.
func TestResumingAtEveryPauseOnOtherRanksChangesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		sets   string
		levels int
	}{
		"whole":          {"method.subdomains=1 method.tolerance=0.008", 2},
		"spread":         {"method.subdomains=3 method.solver=multigrid field.modes=8 method.tolerance=0.008", 2},
		"the mesh alone": {"method.subdomains=1 mesh.cells=[12,8] field.length=0.01 method.tolerance=0.05 method.output_tolerance=0.1", 1},
	} {
		t.Run(name, func(t *testing.T) {
			o := options(plate, c.sets)
			want := run(t, o)
			if levels := len(want.Summary.Levels); min(levels, 2) != c.levels {
				t.Fatalf("there are %d levels", levels)
			}
			var stop atomic.Bool
			stop.Store(true)
			o.Dir, o.Resume, o.Stop = t.TempDir(), true, &stop
			var got *result.Result
			stops, err := -1, spmd.ErrStopped
			for errors.Is(err, spmd.ErrStopped) && stops < 200 {
				stops++
				o.Threads = 1 + stops%2
				got, err = job.RunApart(1+stops%3, o)
			}
			if err != nil || stops < 2 {
				t.Fatalf("after %d stops: %v", stops, err)
			}
			g, w := got.Summary, want.Summary
			if !slices.Equal(got.Mean, want.Mean) || !slices.Equal(got.Std, want.Std) || !reflect.DeepEqual(g.Probes, w.Probes) ||
				!reflect.DeepEqual(g.Fluxes, w.Fluxes) || g.Error.Std != w.Error.Std || g.Work != w.Work {
				t.Errorf("after %d stops the result differs:\n%s\nwant\n%s", stops, g.Text(), w.Text())
			}
			page, err := os.ReadFile(filepath.Join(o.Dir, "report.html"))
			if err != nil || !strings.Contains(string(page), "<h3>Levels</h3>") {
				t.Errorf("the report shows no levels: %v", err)
			}
		})
	}
}

// The allowance for outputs may run out at any point of a round, also where no level can grow any more.
func TestRefinementEndsWhereOutputsAreOutOfReach(t *testing.T) {
	for _, seed := range []string{"2", "3", "4"} {
		e := run(t, options(plate, "field.log_std=3 method.tolerance=0.2 method.seed="+seed)).Summary.Error
		if !e.Met || e.OutputsMet {
			t.Errorf("seed %s: the field's error is %.2g and the outputs' %.2g; want only the first met", seed, e.Std, e.Outputs)
		}
	}
}
