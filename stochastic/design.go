package stochastic

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// maxDesignPoints keeps the kernel matrix within 128 MiB.
	maxDesignPoints = 4096
	// omittedVariance is the prior variance of the first terms outside the basis,
	// against the constant's. The result depends little on it.
	omittedVariance = 1e-3
	// designSteps bounds a search whose every step costs count³.
	designSteps = 15
)

// Design chooses count points, from Terms to 4,096, for a model that is costly to
// evaluate. It returns them with the Terms × count matrix that takes the model's
// values there to chaos coefficients. The fit is exact for the basis, and close to
// the true projection for smooth functions once count is about 1.3 times Terms.
//
// The model is taken for a random function whose chaos coefficients fall
// geometrically, more slowly in the variables that the basis gives a higher degree.
// The points and the matrix minimize the expected error of the coefficients.
func (c *Chaos) Design(count int) (points, fit []float64, err error) {
	if count < c.Terms() || count > maxDesignPoints {
		return nil, nil, fmt.Errorf("a design for %d chaos terms needs from that many to %d points, not %d", c.Terms(), maxDesignPoints, count)
	}
	if c.dim == 0 {
		return []float64{}, slices.Repeat([]float64{1 / float64(count)}, count), nil
	}
	d := newDesigner(c, count)
	points = minimize(d.logError, d.start(), designSteps)
	if best, ok := d.estimate(points); ok {
		// Newton steps on F·Φᵀ = I remove what rounding in K⁻¹ left.
		terms, values := c.Terms(), matrix(best.values, count)
		for range 4 {
			defect := multiply(matrix(best.fit, count), values.T())
			for t := range terms {
				defect[t*terms+t]--
			}
			if maxAbs(defect) < 1e-11 {
				return points, best.fit, nil
			}
			floats.Sub(best.fit, multiply(matrix(defect, terms), matrix(best.fit, count)))
		}
	}
	return nil, nil, fmt.Errorf("found no %d points that determine the %d chaos terms", count, c.Terms())
}

// start returns Sobol points, spread as far as that lowers the error: a high degree
// needs points in the tails.
func (d *designer) start() []float64 {
	points := make([]float64, d.count*d.dim)
	sobol := NewSobol(d.dim, 0, 0)
	for q := range d.count {
		sobol.Point(row(points, q, d.dim), q)
	}
	best, _ := d.logError(points)
	for range 8 {
		wider := floats.ScaleTo(make([]float64, len(points)), 1.25, points)
		value, _ := d.logError(wider)
		if value > best {
			break
		}
		points, best = wider, value
	}
	return points
}

// A designer gives the model's term α the prior variance Π decay[j]^α[j]. The
// covariance of its values is then Mehler's kernel,
// Π exp((2w·xy − w²(x²+y²)) / 2(1−w²)) / √(1−w²) with w = decay[j].
type designer struct {
	*Chaos
	count         int
	cross, square []float64 // w/(1−w²) and w²/(1−w²)
	logScale      float64
	// inBasis is the prior variance of the basis's own terms.
	inBasis float64
	slopes  []slope
}

// A slope says that a term's derivative in a variable is factor times another term.
type slope struct {
	term, variable, lower int
	factor                float64
}

func newDesigner(c *Chaos, count int) *designer {
	d := &designer{Chaos: c, count: count}
	degrees, position := make([]int, c.dim), map[string]int{}
	for t, term := range c.terms {
		position[term.key()] = t
		for _, f := range term {
			degrees[f.variable] = max(degrees[f.variable], f.degree)
		}
	}
	decay := make([]float64, c.dim)
	for j, degree := range degrees {
		w := math.Pow(omittedVariance, 1/float64(degree+1))
		decay[j], d.logScale = w, d.logScale-math.Log1p(-w*w)/2
		d.cross, d.square = append(d.cross, w/(1-w*w)), append(d.square, w*w/(1-w*w))
	}
	for t, term := range c.terms {
		variance := 1.0
		for _, f := range term {
			variance *= math.Pow(decay[f.variable], float64(f.degree))
			if lower, found := position[term.shifted(f.variable, -1).key()]; found {
				d.slopes = append(d.slopes, slope{t, f.variable, lower, math.Sqrt(float64(f.degree))})
			}
		}
		d.inBasis += variance
	}
	return d
}

// An estimate is the generalized least-squares fit F = S·Φ·K⁻¹, with S = (Φ·K⁻¹·Φᵀ)⁻¹.
type estimate struct {
	kernel     []float64 // K, points × points
	values     []float64 // Φ, terms × points
	covariance []float64 // S
	fit        []float64
}

func (d *designer) mehler(points []float64) []float64 {
	scaled, offsets := slices.Clone(points), make([]float64, d.count)
	scaleColumns(scaled, d.cross)
	for i, x := range points {
		offsets[i/d.dim] += d.square[i%d.dim] * x * x / 2
	}
	kernel := multiply(matrix(scaled, d.dim), matrix(points, d.dim).T())
	for i := range d.count {
		for j := range i + 1 {
			value := math.Exp(kernel[i*d.count+j] - offsets[i] - offsets[j] + d.logScale)
			kernel[i*d.count+j], kernel[j*d.count+i] = value, value
		}
		// A little noise keeps the weights small where points are plentiful.
		kernel[i*d.count+i] *= 1 + 1e-4*omittedVariance
	}
	return kernel
}

func (d *designer) estimate(points []float64) (e estimate, ok bool) {
	terms := d.Terms()
	e.kernel, e.values = d.mehler(points), d.valuesByTerm(points)
	whitener, ok := inverseFactor(e.kernel, d.count)
	if !ok {
		return e, false
	}
	white := matrix(multiply(matrix(e.values, d.count), whitener.T()), d.count)
	root, ok := inverseFactor(multiply(white, white.T()), terms)
	if !ok {
		return e, false
	}
	e.covariance = multiply(root.T(), root)
	e.fit = multiply(matrix(multiply(matrix(e.covariance, terms), white), d.count), whitener)
	return e, true
}

// logError returns the logarithm of the expected squared error J = tr S − inBasis,
// and its gradient from dJ = tr(F·dK·Fᵀ) − 2·tr(S·dΦ·Fᵀ).
func (d *designer) logError(points []float64) (value float64, gradient []float64) {
	e, ok := d.estimate(points)
	terms, expected := d.Terms(), -d.inBasis
	for t := 0; ok && t < terms; t++ {
		expected += e.covariance[t*terms+t]
	}
	if !positive(expected) {
		return math.Inf(1), nil
	}
	fit := matrix(e.fit, d.count)
	pull := multiply(fit.T(), fit)
	floats.Mul(pull, e.kernel)
	gradient = multiply(matrix(pull, d.count), matrix(points, d.dim))
	push := multiply(matrix(e.covariance, terms), fit)
	for q := range d.count {
		g, total := row(gradient, q, d.dim), sum(row(pull, q, d.count))
		for j, x := range row(points, q, d.dim) {
			g[j] = d.cross[j]*g[j] - d.square[j]*total*x
		}
		for _, s := range d.slopes {
			g[s.variable] -= push[s.term*d.count+q] * s.factor * e.values[s.lower*d.count+q]
		}
	}
	floats.Scale(2/expected, gradient)
	return math.Log(expected), gradient
}
