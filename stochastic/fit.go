package stochastic

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"
	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/lq"
)

// Fit returns the Terms × points matrix that takes a function's values at the
// points to its least-squares coefficients. The weights, one a point, multiply the
// squared residuals; nil means equal ones. It is an error if the points do not
// determine every term.
func (c *Chaos) Fit(points, weights []float64) ([]float64, error) {
	if c.dim == 0 || len(points)%c.dim != 0 || !allFinite(points) {
		return nil, fmt.Errorf("%d coordinates are not finite points in %d variables", len(points), c.dim)
	}
	count, terms := len(points)/c.dim, c.Terms()
	if count < terms {
		return nil, fmt.Errorf("%d points cannot determine %d chaos terms", count, terms)
	}
	if weights != nil && len(weights) != count {
		return nil, fmt.Errorf("%d weights for %d points", len(weights), count)
	}
	roots := make([]float64, count)
	for q := range roots {
		roots[q] = 1
		if weights != nil {
			roots[q] = math.Sqrt(weights[q])
		}
	}
	if !allFinite(roots) {
		return nil, errors.New("the weights of a fit must be finite and not negative")
	}
	fit := c.valuesByTerm(points)
	for t := range terms {
		floats.Mul(row(fit, t, count), roots)
	}
	if err := pseudoInvert(fit, terms, count); err != nil {
		return nil, err
	}
	for t := range terms {
		floats.Mul(row(fit, t, count), roots)
	}
	return fit, nil
}

// valuesByTerm returns the Terms × points matrix of the basis's values.
func (c *Chaos) valuesByTerm(points []float64) []float64 {
	count := len(points) / c.dim
	values, atPoint := make([]float64, c.Terms()*count), make([]float64, c.Terms())
	for q := range count {
		c.Eval(atPoint, row(points, q, c.dim))
		for t, v := range atPoint {
			values[t*count+q] = v
		}
	}
	return values
}

// pseudoInvert overwrites A, terms × count, with (AAᵀ)⁻¹A, which is L⁻ᵀQ for A = LQ.
func pseudoInvert(a []float64, terms, count int) error {
	lower := lq.Factor(matrix(a, count)).Data
	for t := range terms {
		// A term with less of its own than this would keep under six digits.
		if factors := row(lower, t, terms); !(factors[t] > 1e-10*floats.Norm(factors, 2)) {
			return fmt.Errorf("the %d points do not determine chaos term %d", count, t)
		}
	}
	gonum.Implementation{}.Dtrsm(blas.Left, blas.Lower, blas.Trans, blas.NonUnit, terms, count, 1, lower, terms, a, count)
	return nil
}
