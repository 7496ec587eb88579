// Package solve makes exact solves on all ranks together, and forecasts their time and memory.
package solve

import (
	"errors"
	"fmt"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Solver solves the equation at a round of batches.
type Solver interface {
	// Solve hands each of this rank's parts its rows of each batch, in the order of batches.
	Solve(points field.Points, first, count int, use Sink) error
	// PerRound is the number of batches that suits one call.
	PerRound() int
	// Flops is the cost of one point.
	Flops() float64
}

// mostPerRound bounds the batches of a round on one thread, whose solutions all wait in memory.
const mostPerRound = 16

// A Solution is a part's rows of one batch.
type Solution struct {
	Batch int
	Valid lane.Mask // the lanes that count
	Rows  []linalg.Vec
}

// A Sink may change the rows, and must not keep them.
type Sink func(arena *scratch.Arena, p *Part, s Solution) error

// A Strategy is how exact solves reach the parts.
type Strategy struct {
	// Blocks makes the parts blocks of rows, and not subdomains. Ranks then share out whole solves.
	Blocks bool
	// Lean factors each subdomain again on the way down an exact solve, in place of storing it,
	// and keeps nothing from one solve to the next.
	Lean bool

	// Multigrid iterates to a Tolerance, in place of the direct solver. With Rescue, that one still
	// takes the solves that stall.
	Multigrid, Rescue bool
	Tolerance         float64
	// MethodFactors says that the method factors subdomains for its own ends, which takes memory too.
	MethodFactors bool
}

// New deals the parts to the ranks, and returns this rank's.
func New(r *spmd.Rank, layout *discrete.Layout, strategy Strategy) (_ Solver, parts []*Part, err error) {
	var solver jittered
	linear := discrete.IsLinear(layout.Equation)
	switch {
	case !linear || strategy.Blocks:
		solver, parts, err = newWholeSolver(r, layout, strategy)
	case r.Comm.Size() > layout.Partition.Count:
		solver, parts, err = newTeamSolver(r, layout, strategy)
	default:
		solver, parts, err = newSubdomainSolver(r, layout, strategy)
	}
	if err == nil && (linear || layout.Conditioning.Leaky) && mayCancel(layout.Problem, layout.Conditioning) {
		err = tryRounding(r, layout.Problem, solver)
	}
	return solver, parts, err
}

func newSubdomainSolver(r *spmd.Rank, layout *discrete.Layout, strategy Strategy) (jittered, []*Part, error) {
	if strategy.Multigrid {
		return newSpreadSolver(r, layout, strategy)
	}
	return newTreeSolver(r, layout, strategy.Lean)
}

// DrawRound computes some batches once for all the parts of a process.
func DrawRound(r *spmd.Rank, points field.Points, first, count int) (*field.Round, error) {
	round, err := spmd.Shared(r, "round of points", func(arena *scratch.Arena) (*field.Round, error) {
		return points.Round(first, count, arena), nil
	})
	if err == nil && r.Apart() {
		round = round.Anew() // simulated ranks share the points, but each must make its own noise
	}
	return round, err
}

const tooWide = "the coefficient spans more than double precision can hold; lower log_std or the contrast between zones"

// indefinite is a factorization that rounding has broken.
type indefinite struct {
	where string
	point int
}

func (e *indefinite) Error() string {
	return fmt.Sprintf("the matrix is not positive definite %s at point %d: %s", e.where, e.point, tooWide)
}

// AtPoint says where a solve failed.
func AtPoint(err error, where string, batch int) error {
	if failure, ok := errors.AsType[*stall](err); ok {
		return fmt.Errorf("at point %d, %w", batch*lane.Count+failure.lane, err)
	}
	if failure, ok := errors.AsType[*linalg.NotDefiniteError](err); ok {
		return &indefinite{where, batch*lane.Count + failure.Lanes[0]}
	}
	return err
}
