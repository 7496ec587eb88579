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
	// Loads has a row for each load of a condensed subdomain that a factor multiplies: ln factor = row·ξ.
	Loads linalg.Matrix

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

// Excesses returns the factor of each of the Loads, less 1, at 8 points.
func (v *Variables) Excesses(xi []linalg.Vec, arena *scratch.Arena) []linalg.Vec {
	if v.Loads.Rows == 0 {
		return nil
	}
	excesses := arena.Take(v.Loads.Rows)
	linalg.Apply(excesses, v.Loads, xi)
	linalg.Exp(excesses)
	for k := range excesses {
		linalg.AddScaled(excesses[k:k+1], &minusOne, ones)
	}
	return excesses
}

// LoadDrivers appends what drives the response to the load: exp(−ḡ), and that times each of the Excesses.
func (v *Variables) LoadDrivers(dst, xi, excesses []linalg.Vec) []linalg.Vec {
	scale := v.Scale(xi, -1)
	dst = append(append(dst, scale), excesses...)
	linalg.Scale(dst[len(dst)-len(excesses):], &scale, excesses)
	return dst
}
