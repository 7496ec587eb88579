package job_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/parallel"
)

func TestStatedSettingsAreKept(t *testing.T) {
	// The tolerance is out of reach, so each setting would be refined if it could be.
	s := run(t, small("mesh.cells=[24,12]; field.modes=8; method.tolerance=1e-6; method.subdomains=[3,2]; method.dimension=2; method.order=2; method.level=4",
		"method.ports=2; method.samples=300; method.checks=20; method.seed=7; method.compression=0.001")).Summary
	m := s.Case.Method
	got := []int{s.Subdomains, m.Dimension.Value, m.Order.Value, m.Level.Value, m.Ports.Value, m.Samples.Value, s.Work.Samples, m.Checks.Value, s.Work.Checks, int(m.Seed.Value)}
	if want := []int{6, 2, 2, 4, 2, 300, 300, 20, 20, 7}; !slices.Equal(got, want) || m.Compression.Value != 0.001 || s.Method != "condensed" {
		t.Errorf("%s ran with %v; want %v", s.Method, got, want)
	}
	for i, local := range s.Local {
		// Order 2 in 2 variables has 6 terms, and their level-4 grid has 29 points.
		if local.Dimension != 2 || local.Terms != 6 || local.Points != 29 {
			t.Errorf("subdomain %d has %+v", i, local)
		}
	}
}

func TestASpentBudgetStillGivesResults(t *testing.T) {
	for _, budget := range []string{"method.samples=64", "method.max_seconds=0.001"} {
		eachMethod(t, []string{"auto", "condensed", "qmc", "mc"}, func(t *testing.T, method string) {
			o := into(t.TempDir(), small(method, budget, "method.tolerance=1e-6"))
			_, err := job.Run(o)
			wantFailure(t, err, 3, "above the tolerance")
			s, err := result.ReadSummary(o.Dir)
			must(t, err)
			if s.Error.Met || !(s.Error.Std > 1e-6) {
				t.Errorf("the estimate is %+v", s.Error)
			}
			near(t, "the probe's mean", s.Probes[0].Mean, 1.33, 0.05)
		})
	}
}

func TestFixedWorkWithoutAToleranceSucceeds(t *testing.T) {
	for _, sets := range []string{"method.name=mc; method.samples=64", "method.name=collocation; method.level=2"} {
		if r, err := job.Run(small(sets)); err != nil || r.Summary.Error.Met {
			t.Errorf("%s gave %v, or met the default tolerance", sets, err)
		}
	}
}

func TestDefaultCompressionIsWellBelowTheTolerance(t *testing.T) {
	eachMethod(t, []string{"adapted", "condensed"}, func(t *testing.T, method string) {
		o := small(method, "mesh.cells=[24,12]; method.subdomains=[3,2]; method.samples=1024")
		rounded, lossless := run(t, o), run(t, with(o, "method.compression=0"))
		wantWithin(t, rounded, lossless.Fields(), 0.005/100, 0.005/100)
		if a, b := rounded.Summary.Exchange, lossless.Summary.Exchange; a.RawBytes != b.RawBytes || 3*a.SentBytes > 2*b.SentBytes {
			t.Errorf("the default sent %+v, and lossless %+v", a, b)
		}
	})
}

func TestWarnings(t *testing.T) {
	for sets, want := range map[string]string{
		"field.energy=0.95": "",
		"field.modes=1":     "of the field's variance",
		"field.energy=0.95; method.name=adapted; method.checks=0": "no checks",
	} {
		got := strings.Join(run(t, small("method.samples=64; method.output_tolerance=0.5", sets)).Summary.Warnings, "\n")
		if !strings.Contains(got, want) || (want == "") != (got == "") {
			t.Errorf("%s warns %q; want %q", sets, got, want)
		}
	}
}

func TestARankWithNothingToOwnEndsAllRanks(t *testing.T) {
	errs := make([]error, 3)
	err := parallel.Run(len(errs), func(comm *parallel.Comm) error {
		_, errs[comm.Rank()] = job.RunOn(comm, small("method.name=adapted; method.subdomains=2"))
		return errs[comm.Rank()]
	})
	wantFailure(t, err, 2, "a rank would have nothing to own")
	if slices.Contains(errs, nil) {
		t.Errorf("a rank went on: %v", errors.Join(errs...))
	}
}

func TestAFewSamplesAdmitALargeError(t *testing.T) {
	eachMethod(t, []string{"condensed", "qmc", "mc"}, func(t *testing.T, method string) {
		for _, samples := range []string{"2", "5", "8", "13"} {
			if estimate := run(t, small(method, "method.samples="+samples)).Summary.Error; !(estimate.Std >= 0.02) {
				t.Errorf("%s samples claim an error of %g in the std", samples, estimate.Std)
			}
		}
	})
}

func TestAToleranceOutOfReachEndsTheRun(t *testing.T) {
	// Behind this barrier the surrogate cannot help, however many checks there are.
	_, err := job.Run(small("method.name=condensed; method.subdomains=6; method.tolerance=1e-7; zone=[{min=[2,0],max=[3,2],log_mean=-30,log_std=0.5}]"))
	wantFailure(t, err, 3, "above the tolerance")
}
