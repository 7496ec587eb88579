package discrete

import (
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Nonlinear equation is solved whole, by a row of positive definite problems of one pattern. Either
// solver can take those.
type Nonlinear interface {
	Equation
	Steps(whole *Subdomain) (*Steps, error)
}

// HasSolvers reports whether an equation leaves the choice between the direct solver and multigrid.
func HasSolvers(e Equation) bool {
	_, stepped := e.(Nonlinear)
	return stepped || IsLinear(e)
}

// Steps describes those problems. Each matrix is a sum of elements: fixed matrices whose rows add up
// to zero, each times its own coefficient. Goroutines may share it.
type Steps struct {
	// The first Free variables are unknown, and the next have the Given values. Those should be few:
	// one that is zero can stand for many levels, with conductance × level in the loads.
	Free  int
	Given []float64
	// Element e has the variables Variables[Start[e]:Start[e+1]]. Given ones may repeat.
	Start, Variables []int32
	// Matrix is for one goroutine, and may reuse its memory.
	Matrix func(element int) []float64
	// Centres has Dim coordinates for each element. They guide the ordering only.
	Dim     int
	Centres []float64
	// Loaded lists the free variables that may have a load, each once.
	Loaded []int32
	// Settled is how many of the first elements have one coefficient in all of a realization's steps.
	// So has the load of each variable that is in no other element.
	Settled int
	// Guess has the free variables from which the median problem starts. All others start from
	// the median solution. Every element should conduct at the guess, as multigrid is laid out there.
	Guess []float64
	// Begin takes up 8 realizations. What it takes from the arena lasts until their rows are made.
	Begin func(arena *scratch.Arena, fill Fill) Realizations
	// Own is nil, or takes the place of Loaded, Guess and Begin. The one given value is then zero.
	Own Iteration
}

// An Iteration is an equation's own, for when its linearization is not symmetric. The problems of
// [Steps] then serve as preconditioners. Goroutines may share it once it has its start.
type Iteration interface {
	// Typical returns a coefficient of each element for the median problem.
	Typical(median Fill) []float64
	// StartFrom solves the median problem, from which all others then start.
	StartFrom(median Fill, solver StepSolver, tolerance float64) error
	// Solve is [Model.Solve], to a tolerance relative to the solution's range.
	Solve(arena *scratch.Arena, fill Fill, solver StepSolver, tolerance float64) ([]linalg.Vec, error)
	// Flops is the cost of one point, from those of a StepSolver's two calls.
	Flops(set, solve float64) float64
}

// A StepSolver solves one problem of [Steps] for any number of right sides.
type StepSolver interface {
	// Set takes a coefficient for each element, and may keep the slice.
	Set(coefficients []linalg.Vec)
	// Solve takes a load for each free variable. x needs two more Vecs, which it leaves zero.
	// The error may be a [*LaneError].
	Solve(x, loads []linalg.Vec, tolerance float64) error
}

// Realizations are the equation at 8 points. No lane may depend on another.
type Realizations interface {
	// Linearize writes the problem whose solution is x if x solves the equation: a coefficient of zero
	// or more for each element, and a load for each of Loaded. Every free variable must stay linked
	// to a given one. x has the free variables, and then the given ones.
	Linearize(coefficients, loads, x []linalg.Vec) Verdict
	// Rows returns the solution's [Rows] in the arena. x solves the problem that was written last,
	// and flows has what enters it through each given variable.
	Rows(x, flows []linalg.Vec, arena *scratch.Arena) []linalg.Vec
}

// A Verdict is what an equation can tell at a glance. Its zero value is always right.
type Verdict struct {
	// Same has the lanes whose problem is that of the call before, which saves solving it again.
	Same lane.Mask
	// Hopeless has those with no solution, and Cause says why. Their problem must still be definite.
	Hopeless lane.Mask
	Cause    error
}
