package result

import (
	"fmt"
	"sync"

	"github.com/ddsolve/ddsolve/stochastic"
)

// The fewest and the most samples from which Sobol indices are estimated. The first 4,096 are
// 512 from each of the eight groups, so each group's points stay evenly spread.
const (
	minSobolSamples = 16
	maxSobolSamples = 4096
)

// sobolEstimator returns a function from a probe's kept samples to its indices, or to nil if
// there can be none. The function is safe for concurrent use.
func (s Sampled) sobolEstimator() func(samples []float64) (*Sobol, error) {
	n := 0
	if s.Xi != nil && s.Modes > 0 && len(s.Probes) > 0 {
		n = min(len(s.Probes[0].Samples), maxSobolSamples)
	}
	points := sync.OnceValue(func() []float64 {
		points := make([]float64, n*s.Modes)
		for i := range n {
			s.Xi(points[i*s.Modes:(i+1)*s.Modes], i)
		}
		return points
	})
	return func(samples []float64) (*Sobol, error) {
		if n < minSobolSamples {
			return nil, nil
		}
		found, err := stochastic.Sensitivities(points(), s.Modes, [][]float64{samples[:n]})
		if err != nil {
			return nil, fmt.Errorf("estimating Sobol indices: %w", err)
		}
		return &Sobol{First: found[0].First, Total: found[0].Total, Unexplained: found[0].Unexplained}, nil
	}
}
