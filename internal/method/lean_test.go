package method

import (
	"math"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/internal/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/parallel"
)

// Only meshes of many gigabytes choose lean solves, so this sets the choice by hand.
func TestLeanSolvesGiveTheSameBits(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	c, err := casefile.Load("../../examples/sink-d10.toml", []string{"method.name=qmc", "method.samples=24", "method.subdomains=[3,2]"})
	check(err)
	m, err := mesh.NewBox(c.Mesh.Origin, c.Mesh.Size, c.Mesh.Cells)
	check(err)
	p, err := problem.New(c, m)
	check(err)
	p.Expansion, err = p.Expand(p.Prior(1))
	check(err)
	plan, err := NewPlan(c, ShapeOf(p), p.Expansion.Modes(), Resources{Threads: 2, Memory: math.Inf(1), Processes: 1}, casefile.Method{})
	check(err)
	solve := func(lean bool) (r *result.Result) {
		plan.lean = lean
		process := &Process{Threads: plan.Threads, Ranks: plan.Ranks}
		check(parallel.Run(plan.Ranks, func(comm *parallel.Comm) error {
			outcome, err := Run(comm, process, p, plan)
			if err == nil && comm.Rank() == 0 {
				r = outcome.Result
			}
			return err
		}))
		return r
	}
	stored, lean := solve(false), solve(true)
	if !slices.Equal(stored.Mean, lean.Mean) || !slices.Equal(stored.Std, lean.Std) || slices.Max(lean.Std) == 0 {
		t.Errorf("the std differs by %g", result.Norm(lean.Std, stored.Std))
	}
}
