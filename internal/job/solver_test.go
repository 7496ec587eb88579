package job_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// wantSolversAgree compares at every node, against the range of the mean, and each flow against the largest.
func wantSolversAgree(t failer, o job.Options) *result.Result {
	t.Helper()
	want, got := run(t, with(o, "method.solver=direct")), run(t, with(o, "method.solver=multigrid"))
	// A load with no gradient to drive leaves a range that is only rounding.
	spread, worst := slices.Max(want.Mean)-slices.Min(want.Mean)+1e-6, 0.0
	for i := range want.Mean {
		worst = max(worst, math.Abs(got.Mean[i]-want.Mean[i]), math.Abs(got.Std[i]-want.Std[i]))
	}
	near(t, "the largest difference over the range", worst/spread, 0, 1e-6)
	largest := 0.0
	for _, flow := range want.Summary.Fluxes {
		largest = max(largest, math.Abs(flow.Mean))
	}
	for i, flow := range want.Summary.Fluxes {
		near(t, "the flow through "+flow.On, got.Summary.Fluxes[i].Mean, flow.Mean, 1e-5*largest+1e-25)
	}
	if want.Summary.Work.SolverIterations != 0 {
		t.Errorf("the direct solver reports %g iterations", want.Summary.Work.SolverIterations)
	}
	return got
}

func stalled(r *result.Result) bool {
	return strings.Contains(strings.Join(r.Summary.Notes, ""), "multigrid stalled")
}

func TestMultigridEqualsTheDirectSolver(t *testing.T) {
	seeded(t, func(t *rapid.T) {
		s := drawSite(t)
		if rapid.Bool().Draw(t, "whole") {
			s.subdomains = "1"
		}
		got := wantSolversAgree(t, with(s.options, "method.name=mc; method.samples=11; method.subdomains="+s.subdomains))
		balance := s.inflow
		for _, flow := range got.Summary.Fluxes {
			balance += flow.Mean
		}
		if near(t, "the sum of flows and sources", balance, 0, 1e-10); stalled(got) {
			t.Errorf("it stalled: %v", got.Summary.Notes)
		}
	})
}

func TestEveryMethodCanUseMultigrid(t *testing.T) {
	eachMethod(t, methods, func(t *testing.T, method string) {
		o := small(method, "method.samples=64; method.subdomains=4")
		want, got := run(t, with(o, "method.solver=direct")), run(t, with(o, "method.solver=multigrid"))
		// A surrogate's size follows the cost of exact solves, so it may differ within the tolerance.
		wantSameAnswer(t, got, want, map[bool]float64{true: 0.01, false: 1e-5}[method == "method.name=condensed"])
		if n := got.Summary.Work.SolverIterations; !(n > 3 && n < 20) {
			t.Errorf("an exact solve takes %g iterations", n)
		}
	})
}

func wall(contrast float64) string {
	return fmt.Sprintf("mesh.cells=[40,20]; source=[]; zone=[{min=[1.9,0],max=[2,2],log_mean=%g,log_std=1}]; method.name=mc; method.samples=16", -math.Log(contrast))
}

func TestMultigridIsRightInHardCases(t *testing.T) {
	for name, o := range map[string]job.Options{
		"a thin wall": small(wall(1e8)),
		"flat cells":  small("mesh.size=[4,0.004]; mesh.cells=[30,30]; source.0.at=[2,0.001]; probe=[]; field.length=[1,0.002]; method.name=mc; method.samples=16"),
		// The heads lie far below the boundary's value, and their own range is what counts.
		"a tight leak": small(`mesh.cells=[40,30]; field.log_std=2; boundary=[{on="xmin",value=1,conductance=1e-6}]; method.name=mc; method.samples=8`),
		"log_std 3":    example("block", "field={log_mean=2,log_std=3,kernel=\"exponential\",length=40}; method.name=mc; method.samples=8"),
	} {
		for _, subdomains := range []string{"1", "6"} {
			if got := wantSolversAgree(t, with(o, "method.subdomains="+subdomains)); stalled(got) {
				t.Errorf("%s, in %s subdomains: %v", name, subdomains, got.Summary.Notes)
			}
		}
	}
}

// Behind such a wall, the head beside a boundary differs from its value by less than rounding.
func TestTheDirectSolverTakesOverAStall(t *testing.T) {
	for _, subdomains := range []string{"1", "6"} {
		if got := wantSolversAgree(t, small(wall(1e16), "method.subdomains="+subdomains)); !stalled(got) {
			t.Errorf("in %s subdomains, the notes are %v", subdomains, got.Summary.Notes)
		}
	}
}

func TestAutoPicksTheSolverByCost(t *testing.T) {
	wild := example("block", "field={log_mean=2,log_std=7,kernel=\"gaussian\",length=80,modes=2}; method.name=mc; method.samples=8")
	if got := run(t, wild).Case.Method.Solver.Value; got != "direct" {
		t.Errorf("a log_std of 7 gets the solver %s", got)
	}
	for want, o := range map[string]job.Options{
		"direct":    small("mesh.cells=[96,24]"),
		"multigrid": example("block", "mesh.cells=[20,16,14]"),
	} {
		if got := run(t, with(o, "method.name=mc; method.samples=8")).Case.Method.Solver.Value; string(got) != want {
			t.Errorf("%s gets the solver %s, want %s", o.Path, got, want)
		}
	}
}
