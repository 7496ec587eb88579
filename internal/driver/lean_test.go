package driver

import (
	"math"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/plan"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/parallel"
)

// Only meshes of many gigabytes choose lean solves, so this sets the choice by hand.
func TestTreeSolvesGiveTheSameBitsLeanOrNotOnAnyRanks(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	c, err := catalog.Choices().Load("../../examples/sink-d10.toml", []string{"method.name=qmc", "method.samples=24", "method.subdomains=[5,2]"})
	check(err)
	m, err := mesh.NewBox(c.Mesh.Origin, c.Mesh.Size, c.Mesh.Cells)
	check(err)
	p, err := problem.New(c, m)
	check(err)
	p.Expansion, err = p.Expand(p.Prior(1))
	check(err)
	planned, err := plan.New(plan.RequestOf(p, p.Expansion.Modes()), plan.Resources{Threads: 2, Memory: math.Inf(1), Processes: 1}, casefile.Method{})
	check(err)
	solve := func(lean bool, ranks int) (r *result.Result) {
		planned.Strategy.Lean = lean
		process := &spmd.Process{Threads: planned.Threads, Ranks: ranks}
		check(parallel.Run(ranks, func(comm *parallel.Comm) error {
			outcome, err := Run(comm, process, Given{p}, planned, Delivery{Whole: true})
			if err == nil && comm.Rank() == 0 {
				r = outcome.Result
			}
			return err
		}))
		return r
	}
	want := solve(false, planned.Ranks)
	// The number of ranks decides which joins are made depth first.
	for ranks := 1; ranks <= planned.Ranks; ranks++ {
		for _, lean := range []bool{false, true} {
			if got := solve(lean, ranks); !slices.Equal(got.Mean, want.Mean) || !slices.Equal(got.Std, want.Std) || slices.Max(got.Std) == 0 {
				t.Errorf("%d ranks, lean %v: the std differs by %g", ranks, lean, result.Norm(got.Std, want.Std))
			}
		}
	}
}
