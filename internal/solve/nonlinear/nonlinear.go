// Package nonlinear solves a [discrete.Nonlinear] equation at 8 points, by a row of linear problems.
//
// Each lane has its own damping and extrapolation. One that is done keeps its last problem, so the
// steps that other lanes still need leave its solution as it is.
package nonlinear

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Problem is one step's, in 8 lanes.
type Problem struct {
	Coefficients, Loads []linalg.Vec
	// X has a guess at the free variables, the given ones, and one spare Vec. The solution replaces the guess.
	X     []linalg.Vec
	Flows []linalg.Vec // gets what enters through each given variable
}

// A Solver solves a problem to a tolerance or better, relative to the solution's range. It returns
// the lanes in which it could not.
type Solver func(p Problem, tolerance float64, arena *scratch.Arena) (failed lane.Mask, err error)

// An Iteration has what all of an equation's solves share. Goroutines may share it.
type Iteration struct {
	steps *discrete.Steps
	// start has the free variables and then the given ones.
	start []float64
	Settings
}

// Settings say how to iterate.
type Settings struct {
	// Tolerance is the most that the last step may move a variable, over the variables' range.
	Tolerance float64
	// Inexact says that the solver gains from a looser tolerance in the early steps.
	Inexact bool
	// Newton is [discrete.Traits.Newton].
	Newton bool
}

// mostSteps lets steps that are damped to a tenth cut the error by eight digits, twice over.
const mostSteps = 400

// New prepares to iterate from the equation's guess.
func New(steps *discrete.Steps, settings Settings) *Iteration {
	return &Iteration{steps, slices.Concat(steps.Guess, steps.Given), settings}
}

// Typical returns each element's coefficient at the start, in the first lane of a realization.
func (it *Iteration) Typical(fill discrete.Fill) []float64 {
	var arena scratch.Arena
	s := it.begin(&arena, fill)
	s.realizations.Linearize(s.Coefficients, s.Loads, s.at)
	return lane.Extract(s.Coefficients, 0)
}

// StartFrom makes a realization's solution the start of all later solves. If it has none, the
// start stays as it is.
func (it *Iteration) StartFrom(fill discrete.Fill, solver Solver) error {
	var arena scratch.Arena
	s := it.begin(&arena, fill)
	err := s.run(solver, &arena)
	if err == nil && s.lanes[0].cause == nil {
		copy(it.start, lane.Extract(s.X[:it.steps.Free], 0))
	}
	return err
}

// Solve is [discrete.Model.Solve].
func (it *Iteration) Solve(arena *scratch.Arena, fill discrete.Fill, solver Solver) ([]linalg.Vec, error) {
	s := it.begin(arena, fill)
	if err := s.run(solver, arena); err != nil {
		return nil, err
	}
	rows := s.realizations.Rows(s.X[:len(it.start)], s.Flows, arena)
	var failures []discrete.LaneFailure
	for l, state := range s.lanes {
		if state.cause != nil {
			failures = append(failures, discrete.LaneFailure{Lane: l, Proven: state.proven, Cause: state.cause})
			copyLane(rows, nil, l)
		}
	}
	if failures != nil {
		return rows, &discrete.LaneError{Failures: failures}
	}
	return rows, nil
}

// A search is one batch on its way. Problem is linearized at the values at, and X solves it.
type search struct {
	*Iteration
	Problem
	realizations discrete.Realizations
	at           []linalg.Vec
	mixer        *mixer
	lanes        [lane.Count]progress
	open         lane.Mask
}

type progress struct {
	change float64 // of the last step, over the range
	// solved says that X solves the last problem to the full tolerance.
	solved bool
	cause  error // of a failure
	proven bool
}

func (it *Iteration) begin(arena *scratch.Arena, fill discrete.Fill) *search {
	steps := it.steps
	s := &search{Iteration: it, realizations: steps.Begin(arena, fill), at: arena.Take(len(it.start)), open: lane.All}
	s.Problem = Problem{arena.Take(len(steps.Start) - 1), arena.Take(len(steps.Loaded)), arena.Zeros(len(it.start) + 1), arena.Zeros(len(steps.Given))}
	for i, x := range it.start {
		s.at[i] = linalg.Splat(x)
	}
	copy(s.X, s.at)
	for l := range s.lanes {
		s.lanes[l].change = 1
	}
	s.mixer = newMixer(s.at[:steps.Free], !it.Newton, arena)
	return s
}

func (s *search) run(solver Solver, arena *scratch.Arena) error {
	for step := 0; step < mostSteps; step++ {
		if s.linearize(); s.open == 0 && step > 0 {
			return nil
		}
		tolerance := s.innerTolerance()
		failed, err := solver(s.Problem, tolerance, arena)
		if err != nil {
			return err
		}
		if s.judge(failed, tolerance <= s.Tolerance); s.open == 0 {
			return nil
		}
		s.mixer.advance(s.X[:s.steps.Free], s.open)
	}
	for l := range s.lanes {
		s.fail(l, fmt.Errorf("the nonlinear iteration did not converge: after %d steps it still moved the solution by %.2g of its range", mostSteps, s.lanes[l].change))
	}
	return nil
}

// fail ends a lane, unless it has ended.
func (s *search) fail(l int, cause error) {
	if s.open.Has(l) {
		s.lanes[l].cause, s.open = cause, s.open&^(1<<l)
	}
}

func (s *search) linearize() {
	verdict := s.realizations.Linearize(s.Coefficients, s.Loads, s.at)
	for l := range s.lanes {
		switch state := &s.lanes[l]; {
		case !s.open.Has(l):
		case verdict.Hopeless.Has(l):
			state.proven = true
			s.fail(l, verdict.Cause)
		case verdict.Same.Has(l) && state.solved && s.mixer.tookWholeStep(l):
			s.open &^= 1 << l
		}
	}
}

// innerTolerance keeps a solve's error well below the step that it is likely to make.
func (s *search) innerTolerance() float64 {
	const shareOfStep, loosest, margin = 1e-2, 1e-3, 0.25
	if !s.Inexact {
		return 0
	}
	tolerance := loosest
	for l, state := range s.lanes {
		if s.open.Has(l) {
			tolerance = min(tolerance, shareOfStep*state.change)
		}
	}
	return max(tolerance, margin*s.Tolerance)
}

// judge ends the lanes that the last solve hardly moved, and those in which it broke down.
func (s *search) judge(failed lane.Mask, tight bool) {
	// A solution that is all but constant has no range, and is done when it moves by rounding alone.
	const rounding = 1e-13
	var moved linalg.Vec
	low, high := linalg.Splat(math.Inf(1)), linalg.Splat(math.Inf(-1))
	for i := range s.at {
		x, at := &s.X[i], &s.at[i]
		for l := range moved {
			if change := math.Abs(x[l] - at[l]); change > moved[l] || math.IsNaN(change) {
				moved[l] = change
			}
			if x[l] < low[l] {
				low[l] = x[l]
			}
			if x[l] > high[l] {
				high[l] = x[l]
			}
		}
	}
	for l := range s.lanes {
		state := &s.lanes[l]
		if failed.Has(l) || math.IsNaN(moved[l]) || math.IsInf(moved[l], 0) {
			copyLane(s.X[:len(s.at)], s.at, l)
			s.open |= 1 << l // whatever it had found is lost
			s.fail(l, errBrokeDown)
			continue
		}
		state.solved, state.change = tight, 0
		if moved[l] > 0 {
			state.change = moved[l] / (high[l] - low[l] + rounding/s.Tolerance*max(-low[l], high[l]))
		}
		if tight && state.change <= s.Tolerance {
			s.open &^= 1 << l
		}
	}
}

var errBrokeDown = errors.New("a step of the nonlinear iteration had a matrix that is singular to rounding")

// copyLane takes one lane of src, or zeros if that is nil.
func copyLane(dst, src []linalg.Vec, l int) {
	for i := range dst {
		if dst[i][l] = 0; src != nil {
			dst[i][l] = src[i][l]
		}
	}
}
