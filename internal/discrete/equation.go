// Package discrete says what a discretized equation is, and cuts a problem into subdomains.
// Each equation is a package below this one.
package discrete

import (
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// An Equation turns coefficients into solutions. It is [Modelled] or [Nonlinear].
type Equation interface {
	Kind() casefile.EquationKind
	Traits() Traits
}

// A Family of equations has one kind, and the rest of a case chooses among them.
type Family interface {
	For(c *casefile.Case) Equation
}

// A Modelled equation brings its own way to solve a whole problem.
type Modelled interface {
	Equation
	// Model prepares to solve in a subdomain that is the whole mesh.
	Model(whole *Subdomain) (Model, error)
}

// Traits are what a method may ask about an equation, beside whether it is [Linear].
type Traits struct {
	// Scales says that the matrix is proportional to the coefficient, and that constants carry no flow.
	Scales bool
	// Saturation says that a solution has a saturation in each cell.
	Saturation bool
	// Newton says that each of a [Nonlinear] equation's steps is its exact linearization, and needs no
	// extrapolation from earlier ones.
	Newton bool
	// Vectors is how many Vecs a node takes in each thread, for an equation with its own [Iteration].
	Vectors int
}

// Fill writes the coefficient at 8 points, one Vec a cell. Any more Vecs get the problem's factors.
type Fill func(coefficients []linalg.Vec)

// A Model solves a whole problem at 8 points. Goroutines may share it.
type Model interface {
	// Solve returns the solution's [Rows], in the arena.
	Solve(arena *scratch.Arena, fill Fill) ([]linalg.Vec, error)
	// Flops is the cost of one point, without its coefficients.
	Flops() float64
}

// A LaneError says that no solution was found at some of 8 points. It comes with rows that are good
// in the other lanes.
type LaneError struct {
	Failures []LaneFailure // at least one
}

// A LaneFailure is one of those points.
type LaneFailure struct {
	Lane   int
	Proven bool // that there is no solution
	Cause  error
}

func (e *LaneError) Error() string { return e.Failures[0].Cause.Error() }

// A Linear equation has a symmetric positive definite matrix, so it can be solved through the
// Schur complements of subdomains.
type Linear interface {
	Modelled
	// System analyses a subdomain. ports is nil, or holds for each of its faces a matrix of nodes by
	// ports, whose columns span the values that the face may take. With ports, each of the
	// subdomain's scaled loads has one more kept variable, after the load's, and no factor multiplies it.
	System(d *Subdomain, ports []linalg.Matrix) (System, error)
	// Elements gives a subdomain's equations with no analysis.
	Elements(d *Subdomain) *Elements
}

// IsLinear reports whether an equation is [Linear].
func IsLinear(e Equation) bool {
	_, linear := e.(Linear)
	return linear
}

// A System is a linear equation in one subdomain. Its variables are the interior's, and then the
// kept ones of the skeleton: the faces' nodes or ports, the value boundaries, and the load. A constant
// in all but the load carries no flow, so whatever else takes up flow must be a value boundary.
// Goroutines may share it.
type System interface {
	Kept() int
	// Loaded reports whether the load's row has anything in it.
	Loaded() bool
	// Entries is the number of Vecs in a factor, and Flops the cost of making one lane of it.
	Entries() int
	Flops() float64
	// Factor eliminates the interior, and leaves the packed Schur complement on the kept variables.
	Factor(l, schur []linalg.Vec, arena *scratch.Arena, fill Fill) error
	// RestoreDiagonal completes a Schur complement for a use that reads its diagonal.
	RestoreDiagonal(schur []linalg.Vec)
	// Flows returns the part of a Schur complement that Recover needs.
	Flows(schur []linalg.Vec) []linalg.Vec
	// Recover returns the solution's [Rows] from the kept variables' heights above each of the
	// skeleton's levels, in a system without ports.
	Recover(l, flows, heights []linalg.Vec, arena *scratch.Arena) []linalg.Vec
	// Extend is [linalg.Analysis.Extend].
	Extend(x []linalg.Vec, columns int, l []linalg.Vec)
	// Pieces labels each variable but the load with its connected piece, in order of appearance.
	Pieces() (pieceOf []int32, count int)
}

// SolveFlops counts a system's factorization and the way back.
func SolveFlops(s System) float64 { return s.Flops() + 2*float64(s.Entries()) }
