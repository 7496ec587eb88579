// Package collocation projects exact solves on a chaos in all the modes.
package collocation

import (
	"github.com/ddsolve/ddsolve/internal/chaos"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/method/verify"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

type program struct {
	*method.Run
	parts []*part // by place
}

type part struct {
	verify.ChaosPart
	solution chaos.Projection
}

func (Method) Start(run *method.Run) method.Program {
	return &program{run, method.States(run, func(p *method.Part) *part {
		return &part{ChaosPart: verify.ChaosPart{Part: verify.Part{Part: p}}}
	})}
}

func (c *program) Record(f *record.Fields) { f.Version(1) }

func (c *program) RecordPart(place int, f *record.Fields) {
	c.parts[place].Record(f)
	f.Nested("solution", &c.parts[place].solution)
}

func (c *program) Solve() (method.Answer, error) {
	grid, err := spmd.Shared(c.Rank, "grid", func(*scratch.Arena) (*chaos.Design, error) {
		return chaos.GridDesign(c.Modes(), c.Settings.Order.Value, c.Settings.Level.Value)
	})
	if err != nil {
		return method.Answer{}, err
	}
	if err := c.project(grid); err != nil {
		return method.Answer{}, err
	}
	return verify.Chaos(c.Run, func(place int) *verify.ChaosPart { return &c.parts[place].ChaosPart }, 0)
}

// project solves at the grid's points, and makes each part's projection its surrogate.
func (c *program) project(grid *chaos.Design) error {
	c.Phase("grid")
	var rootArena scratch.Arena
	err := c.Sweep(spmd.Step{Name: "grid"}, grid.Points, func(arena *scratch.Arena, place int, x solve.Solution) error {
		c.parts[place].solution.Add(grid, x.Batch, x.Rows, arena)
		return nil
	}, func(outputs solve.Solution) {
		c.parts[c.Flows.Place].solution.Add(grid, outputs.Batch, c.FlowsOf(outputs.Rows), &rootArena)
	})
	if err != nil {
		return err
	}
	variables := surrogate.NewVariables(grid.Chaos, linalg.Matrix{}, nil)
	for _, p := range c.parts {
		if p.Surrogate == nil {
			p.Surrogate = &surrogate.Part{Variables: variables, Offset: p.solution.First, Basis: p.solution.Coefficients}
			p.solution = chaos.Projection{}
		}
	}
	return nil
}
