package stochastic

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// Design chooses count ≥ Terms points for a model that is costly to evaluate. It
// returns them with the Terms × count matrix that takes the model's values there
// to chaos coefficients. The fit is exact for the basis, and close to the true
// projection for smooth functions.
func (c *Chaos) Design(count int) (points, fit []float64, err error) {
	terms := c.Terms()
	if c.dim == 0 || count < terms || count > 1<<12 {
		return nil, nil, fmt.Errorf("a design for %d terms in %d variables cannot have %d points", terms, c.dim, count)
	}
	pool := 10 * count
	candidates, values := make([]float64, pool*c.dim), make([]float64, pool*terms)
	christoffel := make([]float64, pool)
	sobol := NewSobol(c.dim, 0, 0)
	for i := range pool {
		sobol.Point(row(candidates, i, c.dim), i)
		v := row(values, i, terms)
		c.Eval(v, row(candidates, i, c.dim))
		christoffel[i] = 1 / floats.Dot(v, v)
		floats.Scale(1/floats.Norm(v, 2), v)
	}
	var weights []float64
	gain := make([]float64, pool)
	for range count {
		for i := range gain {
			if gain[i] >= 0 {
				gain[i] = floats.Dot(row(values, i, terms), row(values, i, terms))
			}
		}
		best := floats.MaxIdx(gain)
		points, weights = append(points, row(candidates, best, c.dim)...), append(weights, christoffel[best])
		// Shrinking along the chosen row whitens by the new information matrix.
		chosen, norm := row(values, best, terms), gain[best]
		gain[best] = -1
		shrink := (1 - 1/math.Sqrt(1+1e6*norm)) / norm
		for i := range pool {
			if v := row(values, i, terms); gain[i] >= 0 {
				floats.AddScaled(v, -shrink*floats.Dot(v, chosen), chosen)
			}
		}
	}
	fit, err = c.Fit(points, weights)
	return points, fit, err
}
