// Package driver carries out a plan on one rank: it starts or resumes the method, hands over to the
// fallback if that gives up, and gathers the result on rank 0.
package driver

import (
	"errors"
	"slices"
	"time"

	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/plan"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/parallel"
)

// A driver is a run with its program. It is the [spmd.State] that checkpoints hold.
type driver struct {
	*method.Run
	source   Source
	plan     *plan.Plan
	program  method.Program
	resumed  bool
	delivery Delivery
	spreads  bool // the present choice lets ranks keep to their own cells
}

// A Source gives a rank the problem, with its field.
type Source interface {
	// Problem is called by all ranks together. The mesh may be a piece, if the choice allows that.
	Problem(r *spmd.Rank, choice plan.Choice) (*problem.Problem, error)
	// Whole is for rank 0, and need not have the field.
	Whole() (*problem.Problem, error)
}

// Given is the [Source] of ranks that share a whole problem.
type Given struct{ Shared *problem.Problem }

// Problem implements [Source].
func (g Given) Problem(*spmd.Rank, plan.Choice) (*problem.Problem, error) { return g.Shared, nil }

// Whole implements [Source].
func (g Given) Whole() (*problem.Problem, error) { return g.Shared, nil }

// Run runs the plan as one rank.
func Run(comm *parallel.Comm, process *spmd.Process, source Source, plan *plan.Plan, delivery Delivery) (*Outcome, error) {
	rank, err := spmd.NewRank(comm, process, limits(plan.Request))
	if err != nil {
		return nil, err
	}
	d := &driver{source: source, plan: plan, delivery: delivery}
	rank.Notes = slices.Clip(plan.Notes)
	rank.Keep(d)
	if err := d.start(rank, plan.Choice); err != nil {
		return nil, err
	}
	if d.resumed, err = rank.Restore(); err != nil {
		return nil, err
	}
	answer, err := d.program.Solve()
	if errors.Is(err, method.ErrGiveUp) {
		answer, err = d.fallBack()
	}
	if err != nil {
		return nil, err
	}
	return d.finish(answer)
}

func limits(q method.Request) spmd.Limits {
	// A save waits for the disk, and takes some microseconds a node. After less work than this, it
	// would slow the run by more than a percent or two.
	l := spmd.Limits{WorthSaving: 10*time.Second + time.Duration(q.Nodes)*250*time.Microsecond}
	if budget := q.Case.Method.MaxSeconds; budget.Set {
		l.Budget = max(time.Nanosecond, time.Duration(budget.Value*float64(time.Second)))
	}
	return l
}

func (d *driver) start(rank *spmd.Rank, choice plan.Choice) error {
	p, err := d.source.Problem(rank, choice)
	if err != nil {
		return err
	}
	d.spreads = choice.Spreads(d.plan.Request)
	if d.Run, err = method.NewRun(rank, p, d.plan.Request, choice.Settings, choice.Strategy); err == nil {
		d.program = choice.Method.Start(d.Run)
	}
	return err
}

// fallBack starts afresh, and keeps only the count of the work that was spent.
func (d *driver) fallBack() (method.Answer, error) {
	rank, spent, exchanged := d.Rank, d.Work, d.Exchanged
	d.Run, d.program = nil, nil
	rank.Phase("setup")
	rank.ForgetSteps()
	if err := d.start(rank, d.plan.Fallback); err != nil {
		return method.Answer{}, err
	}
	d.Work, d.Exchanged = result.Work{ExactSolves: spent.ExactSolves, LocalSolves: spent.LocalSolves}, exchanged
	return d.program.Solve()
}
