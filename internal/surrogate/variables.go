// Package surrogate evaluates and stores the cheap stand-ins for the PDE that methods build.
package surrogate

import (
	"sync"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// Variables are a subdomain's own view of ξ: a chaos in η = Rotation·ξ, and ḡ = Average·ξ.
type Variables struct {
	Rotation linalg.Matrix // without rows, η is ξ itself
	Average  []float64     // nil if nothing is scaled out
	Degrees  []int         // terms by dimension
	Dim      int

	once  sync.Once
	chaos *stochastic.Chaos
	err   error
}

// NewVariables describes a chaos in rotated variables.
func NewVariables(chaos *stochastic.Chaos, rotation linalg.Matrix, average []float64) *Variables {
	v := &Variables{Rotation: rotation, Average: average, Degrees: chaos.Indices(), Dim: chaos.Dim()}
	v.once.Do(func() { v.chaos = chaos })
	return v
}

// Check builds the chaos of decoded variables, and reports degrees that make none.
func (v *Variables) Check() error {
	v.once.Do(func() { v.chaos, v.err = stochastic.NewChaosFromIndices(v.Dim, v.Degrees) })
	return v.err
}

// Terms is the size of the chaos.
func (v *Variables) Terms() int { return len(v.Degrees) / v.Dim }

// Evaluate returns the chaos terms at 8 points.
func (v *Variables) Evaluate(xi []linalg.Vec, arena *scratch.Arena) []linalg.Vec {
	_ = v.Check() // variables from a file were checked on loading
	terms := arena.Take(v.Terms())
	defer arena.Rewind(arena.Mark())
	eta := xi
	if v.Rotation.Rows > 0 {
		eta = arena.Take(v.Dim)
		linalg.Apply(eta, v.Rotation, xi)
	}
	v.chaos.EvalLanes(terms, eta)
	return terms
}

// Scale returns exp(power·ḡ) at 8 points.
func (v *Variables) Scale(xi []linalg.Vec, power float64) linalg.Vec {
	var g [1]linalg.Vec
	if v.Average != nil {
		factor := linalg.Splat(power)
		linalg.Apply(g[:], linalg.View(1, len(xi), v.Average), xi)
		linalg.Scale(g[:], &factor, g[:])
	}
	linalg.Exp(g[:])
	return g[0]
}
