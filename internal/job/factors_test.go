package job_test

import (
	"bytes"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

func wantMoments(t *testing.T, what string, got result.Statistics, median, logStd float64) {
	t.Helper()
	mean := median * math.Exp(logStd*logStd/2)
	std := math.Abs(mean) * math.Sqrt(math.Expm1(logStd*logStd))
	near(t, what+"'s mean", got.Mean, mean, 0.05*std)
	near(t, what+"'s std", got.Std, std, 0.05*std)
	near(t, what+"'s median", got.Quantiles[3], median, 0.1*std)
}

// With a length far beyond the slab, a is one log-normal number, and u is the factor over it.
func TestALogNormalFactorMatchesItsClosedForm(t *testing.T) {
	const field, factor = 0.3, 0.4
	base := slab(2, "field.log_std=0.3; field.length=1e5; field.modes=1; method.samples=4096; method.subdomains=2; factor=[{on='in',log_std=0.4}]")
	for name, c := range map[string]struct {
		sets string
		head float64
	}{
		"sources": {"source=[{name='in',at=[0,0],rate=1},{name='in',at=[0,2],rate=1}]; boundary=[{on='xmax',value=0}]", 2.5},
		"density": {"source=[{name='in',density=0.1}]; boundary=[{on='xmax',value=0}]", 1.875},
		"flux":    {"boundary=[{on='xmax',value=0},{on='xmin',name='in',flux=1}]", 2.5},
	} {
		for _, method := range append(slices.Clone(methods), "multilevel", "auto", "qmc; method.solver=multigrid") {
			t.Run(name+" by "+method, func(t *testing.T) {
				s := run(t, with(base, c.sets, "method.name="+method)).Summary
				if want, _, _ := strings.Cut(method, ";"); s.Method != want && method != "auto" {
					t.Errorf("%s ran", s.Method)
				}
				wantMoments(t, "the head", s.Probes[0].Statistics, c.head, math.Hypot(field, factor))
				for i, flow := range s.Fluxes {
					wantMoments(t, "the flow", flow.Statistics, float64(4*i-2), factor)
				}
				shares, whole := s.Probes[0].Sobol, math.Expm1(field*field+factor*factor)
				if len(shares.First) != 1 || len(shares.Factors) != 1 || shares.Factors[0].On != "in" || s.Field.Modes != 1 {
					t.Fatalf("the indices are %+v, of %d modes", shares, s.Field.Modes)
				}
				near(t, "the mode's share", shares.First[0], math.Expm1(field*field)/whole, 0.015)
				near(t, "the factor's share", shares.Factors[0].First, math.Expm1(factor*factor)/whole, 0.015)
				near(t, "the factor's total share", shares.Factors[0].Total, 1-math.Expm1(field*field)/whole, 0.015)
			})
		}
	}
}

// All that enters leaves through the bed, so the head there is the flux over the conductance.
func TestAFactorOnAConductance(t *testing.T) {
	o := slab(2, "boundary=[{on='xmin',flux=1},{on='xmax',value=0,conductance=0.5}]; factor=[{on='xmax',log10_std=0.2}]; probe.0.at=[10,1]; method.samples=2048; method.subdomains=2")
	for _, sets := range []string{"condensed", "collocation", "qmc", "qmc; method.solver=multigrid", "auto; boundary.xmax.floor=0"} {
		t.Run(sets, func(t *testing.T) {
			s := run(t, with(o, "method.name="+sets)).Summary
			wantMoments(t, "the head", s.Probes[0].Statistics, 2, 0.2*math.Ln10)
			near(t, "the flow", s.Fluxes[1].Mean, -2, 1e-3)
		})
	}
}

// everything has anisotropy by zone, and factors on a well, on recharge and on part of a side.
func everything(sets ...string) job.Options {
	return with(small("mesh.cells=[16,8]; field.modes=3; field.anisotropy=[1,0.3]; zone=[{min=[1,0],max=[2,1],anisotropy=[0.5,2]}]",
		"source.0.name=well; source.1={name='rain',density=0.1}; boundary.2={on='ymax',name='hill',flux=0.3,min=[0,2],max=[2.6,2]}",
		"factor=[{on='well',log_std=0.3},{on='rain',log_std=0.4},{on='hill',log_std=0.2}]"), sets...)
}

const leakyRiver = "boundary.3={name='river',value=1.4,conductance=3,min=[3,0],max=[3,1.5]}; factor.3={on='river',log_std=0.5}"

func TestMethodsAgreeOnASite(t *testing.T) {
	for name, c := range map[string]struct {
		sets    string
		refused map[string]string
	}{
		"factors": {"title=factors", nil},
		"leaky":   {leakyRiver, map[string]string{"adapted": "conductance"}},
		"floored": {leakyRiver + "; boundary.river.floor=1.35", map[string]string{"adapted": "conductance", "condensed": "floor"}},
	} {
		want := run(t, everything(c.sets, "method.name=qmc; method.samples=16384; method.seed=5"))
		for _, method := range []string{"condensed", "adapted", "collocation", "multilevel", "auto"} {
			t.Run(name+" by "+method, func(t *testing.T) {
				o := everything(c.sets, "method.subdomains=[3,2]; method.tolerance=0.01; method.name="+method)
				if method == "adapted" || method == "collocation" {
					o = with(o, "method.order=2; method.level=3; method.checks=256; method.samples=2048")
				}
				r := run(t, o)
				s := r.Summary
				if key, refused := c.refused[method]; refused && (s.Method != "qmc" || !strings.Contains(fmt.Sprint(s.Warnings), key)) || !refused && method != "auto" && s.Method != method {
					t.Errorf("%s ran, with the warnings %q", s.Method, s.Warnings)
				}
				wantWithin(t, r, want.Fields(), 0.003, 0.02)
				for i, flow := range want.Summary.Fluxes {
					near(t, "the mean flow at "+flow.On, s.Fluxes[i].Mean, flow.Mean, 0.04*flow.Std)
					near(t, "its std", s.Fluxes[i].Std, flow.Std, 0.05*flow.Std)
				}
			})
		}
	}
}

func TestASiteGivesTheSameBytesOnAnyThreads(t *testing.T) {
	for _, sets := range []string{"method.name=condensed", "method.solver=multigrid", "boundary.river.floor=1.35", "boundary.river.floor=1.35; method.solver=multigrid"} {
		two := into(t.TempDir(), everything(leakyRiver, "method.name=qmc; method.samples=64; method.subdomains=[3,2]", sets))
		one := into(t.TempDir(), two)
		one.Threads = 1
		run(t, one)
		run(t, two)
		for _, file := range []string{result.FieldsFile, result.SamplesFile} {
			if !bytes.Equal(readFile(t, one.Dir, file), readFile(t, two.Dir, file)) {
				t.Errorf("%s differs, with %s", file, sets)
			}
		}
	}
}

func TestEvalTakesTheFactorsAfterTheModes(t *testing.T) {
	o := slab(2, "field.log_std=0.3; field.modes=2; source=[{name='rain',density=0.1}]; boundary=[{on='xmax',value=0}]; factor=[{on='rain',log_std=0.4}]; method.subdomains=2; method.samples=64")
	eachMethod(t, []string{"qmc", "condensed", "collocation"}, func(t *testing.T, method string) {
		dir := t.TempDir()
		run(t, into(filepath.Join(dir, "out"), with(o, method)))
		for row, want := range map[string]float64{"0,0": 1.875, "0,0,1": 1.875 * math.Exp(0.4)} {
			writeFile(t, filepath.Join(dir, "points.csv"), row+"\n")
			r, err := job.Evaluation{Result: filepath.Join(dir, "out"), Points: filepath.Join(dir, "points.csv"), Probes: true, Threads: 1}.Realizations()
			must(t, err)
			var head [1]float64
			must(t, r.Fill(0, head[:]))
			near(t, "the head at "+row, head[0], want, 0.01*want)
			if r.Stop != nil {
				r.Stop()
			}
		}
	})
}

func TestTheRiverExampleRunsWithoutAWarning(t *testing.T) {
	s := run(t, example("aquifer-river")).Summary
	if len(s.Warnings) > 0 || !s.Error.Met {
		t.Errorf("the warnings are %q, and the estimate is %+v", s.Warnings, s.Error)
	}
	// With the recharge known the std is 0.323, which leaves it this share of the variance.
	wetland := s.Probes[1]
	near(t, "the recharge's share", wetland.Sobol.Factors[0].Total, 1-0.323*0.323/(wetland.Std*wetland.Std), 0.03)
}
