package stochastic

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// minSamples leaves a few points both to fit and to hold out.
const minSamples = 16

// Sensitivity holds the Sobol indices of one output, as shares of its variance.
type Sensitivity struct {
	// First is each variable's share alone; Total includes its interactions.
	First, Total []float64
	// Unexplained is the share that the fitted chaos misses on points it was not
	// fitted to. It is credited to no variable, so a true index may be larger
	// by about as much.
	Unexplained float64
}

// Sensitivities estimates Sobol indices from given samples alone: at least 16
// standard normal points in dim variables, and for each output its value at every
// point. It fits each output with a sparse Hermite chaos of its own, holding out
// the last quarter of the points while it chooses the terms. A constant output gives all zeros.
func Sensitivities(points []float64, dim int, outputs [][]float64) ([]Sensitivity, error) {
	if dim < 1 || len(points)%dim != 0 || !allFinite(points) {
		return nil, fmt.Errorf("%d coordinates are not finite points in %d variables", len(points), dim)
	}
	if maxAbs(points) > 100 {
		return nil, errors.New("the points are not standard normal: a coordinate is above 100")
	}
	count := len(points) / dim
	if count < minSamples {
		return nil, fmt.Errorf("sensitivity indices need at least %d samples, not %d", minSamples, count)
	}
	samples := newSampleSet(points, dim)
	results := make([]Sensitivity, len(outputs))
	for k, values := range outputs {
		if len(values) != count || !allFinite(values) {
			return nil, fmt.Errorf("output %d needs a finite value at each of the %d points", k, count)
		}
		results[k] = Sensitivity{First: make([]float64, dim), Total: make([]float64, dim)}
		if y, varies := standardize(values); varies {
			results[k].fill(fitSparse(samples, y))
		}
	}
	return results, nil
}

// standardize returns the values with mean 0 and variance 1, unless they differ
// only by rounding.
func standardize(values []float64) (y []float64, varies bool) {
	largest := maxAbs(values)
	if largest == 0 {
		return nil, false
	}
	y = make([]float64, len(values))
	for i, v := range values {
		y[i] = v/largest - values[0]/largest
	}
	n := float64(len(y))
	floats.AddConst(-sum(y)/n, y)
	std := math.Sqrt(floats.Dot(y, y) / n)
	if std < 1e-14 {
		return nil, false
	}
	floats.Scale(1/std, y)
	return y, true
}

func (s *Sensitivity) fill(terms []multiIndex, coefficients []float64, unexplained float64) {
	variance := floats.Dot(coefficients[1:], coefficients[1:])
	if s.Unexplained = min(unexplained, 1); variance == 0 {
		s.Unexplained = 1
		return
	}
	for t, term := range terms {
		share := (1 - s.Unexplained) * coefficients[t] * coefficients[t] / variance
		for _, f := range term {
			if s.Total[f.variable] += share; len(term) == 1 {
				s.First[f.variable] += share
			}
		}
	}
}
