package result

import (
	"fmt"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/stochastic"
)

// The fewest and the most samples from which Sobol indices are estimated. The first 4,096 are
// 512 from each of the eight groups, so each group's points stay evenly spread.
const (
	minSobolSamples = 16
	maxSobolSamples = 4096
)

// sobolEstimator returns a function from a probe to its indices, or to nil if there can be none.
// The function is safe for concurrent use.
func (s Sampled) sobolEstimator() func(q Quantity) (*Sobol, error) {
	// All probes have the same points, so the first to ask computes them.
	var ofSamples, ofChecks pointCache
	return func(q Quantity) (*Sobol, error) {
		values, numbers, checks := q.Trusted()
		cache, xi := &ofSamples, s.Xi
		if checks {
			cache, xi = &ofChecks, s.CheckXi
		}
		n := min(len(values), maxSobolSamples)
		if xi == nil || s.Modes == 0 || n < minSobolSamples {
			return nil, nil
		}
		found, err := stochastic.Sensitivities(cache.get(xi, numbers, n, s.Modes), s.Modes, [][]float64{values[:n]})
		if err != nil {
			return nil, fmt.Errorf("estimating Sobol indices: %w", err)
		}
		// The shares are of the true variance, of which a model may miss some.
		indices, explained := found[0], 1-q.Unexplained
		floats.Scale(explained, indices.First)
		floats.Scale(explained, indices.Total)
		modes := s.Modes - len(s.Factors)
		shares := &Sobol{First: indices.First[:modes], Total: indices.Total[:modes], Unexplained: explained*indices.Unexplained + q.Unexplained}
		for k, on := range s.Factors {
			shares.Factors = append(shares.Factors, FactorShare{on, indices.First[modes+k], indices.Total[modes+k]})
		}
		return shares, nil
	}
}

type pointCache struct {
	once   sync.Once
	points []float64
}

func (c *pointCache) get(xi func(dst []float64, i int), numbers []int32, count, modes int) []float64 {
	c.once.Do(func() {
		c.points = make([]float64, count*modes)
		for i := range count {
			number := i
			if numbers != nil {
				number = int(numbers[i])
			}
			xi(c.points[i*modes:][:modes], number)
		}
	})
	return c.points
}
