package stochastic

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
)

// minimize takes up to the given number of L-BFGS steps from x, none moving a
// coordinate by more than 1. Where f is undefined it returns +Inf and no gradient.
//
// The directions are gonum's. Its line searches have no such bound, and far from
// the points so far, rounding can pass for a low value.
func minimize(f func(x []float64) (value float64, gradient []float64), x []float64, steps int) []float64 {
	const (
		flat  = 1e-6 // a gradient that promises no gain worth a step
		tries = 8    // a step of 3⁻⁸ that gains nothing is lost in rounding
	)
	search, direction := optimize.LBFGS{Store: 8}, make([]float64, len(x))
	at := optimize.Location{X: x}
	at.F, at.Gradient = f(x)
	for convex := false; steps > 0 && maxAbs(at.Gradient) > flat; steps-- {
		if convex {
			search.NextDirection(&at, direction)
		} else {
			search.InitDirection(&at, direction) // a move over negative curvature would spoil the memory
		}
		next := optimize.Location{F: at.F}
		for try, length := 0, min(1, 1/maxAbs(direction)); !(next.F < at.F); try, length = try+1, length/3 {
			if try == tries {
				return at.X
			}
			next.X = floats.AddScaledTo(make([]float64, len(x)), at.X, length, direction)
			next.F, next.Gradient = f(next.X)
		}
		convex, at = floats.Dot(next.Gradient, direction) > floats.Dot(at.Gradient, direction), next
	}
	return at.X
}
