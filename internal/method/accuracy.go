package method

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// confidence is the number of standard errors in an estimate.
const confidence = 2

// An errorPair is the error of the mean and of the std.
type errorPair struct{ mean, std float64 }

func (e errorPair) worst() float64 { return max(e.mean, e.std) }

// accuracy is an estimated error in the paper's norm.
type accuracy struct {
	sampling, surrogate errorPair
	// misfit is the error of one realization of the surrogate, over the largest std.
	misfit   float64
	measured bool    // whether there were checks
	size     float64 // the largest mean or std
}

func (a accuracy) total() errorPair {
	return errorPair{math.Hypot(a.sampling.mean, a.surrogate.mean), math.Hypot(a.sampling.std, a.surrogate.std)}
}

// errorSums holds one part's weighted sums of squared errors over its nodes.
type errorSums struct {
	sampling, surrogate errorPair
	misfit              float64
}

// addSampling counts a row's standard errors.
func (s *errorSums) addSampling(weight float64, mean, variance noisy, counts *linalg.Vec) {
	n := floats.Sum(counts[:])
	if n <= 2*lanes {
		// So few samples say nothing of their own spread: take that of a normal distribution.
		variance.variance = max(variance.variance, 2*variance.value*variance.value/max(n-1, 1))
	}
	if variance.value > 0 {
		// Where a few samples carry much of the variance, the larger ones not yet seen carry more.
		// tail is the kurtosis less 1 for random points: 2 for a normal distribution.
		tail := n * variance.variance / variance.value / variance.value
		variance.variance *= min(1+tail/30, 9)
	}
	std := stdChange(variance.value, confidence*math.Sqrt(variance.variance))
	s.sampling.mean += weight * confidence * confidence * mean.variance
	s.sampling.std += weight * std * std
}

// rounding is the share of the solution's size below which a std is only rounding error.
const rounding = 1e-10

// assess lets each part set its mean and std and sum its errors, and forms the norms.
func (r *rank) assess(work func(arena *scratch.Arena, p *part) errorSums) (accuracy, error) {
	sums := make([]errorSums, len(r.owners))
	err := r.eachWithFlows(func(arena *scratch.Arena, p *part) error {
		p.mean, p.std = make([]float64, p.Count()), make([]float64, p.Count())
		if s := work(arena, p); p != r.flows {
			sums[p.index] = s
		}
		return nil
	})
	if err != nil {
		return accuracy{}, err
	}
	const maxima = 2
	v, err := r.fold(func(p *part) []float64 {
		s := sums[p.index]
		var mean, std float64
		for i := range p.Nodes {
			mean, std = max(mean, math.Abs(p.mean[i])), max(std, p.std[i])
		}
		return []float64{mean, std, s.sampling.mean, s.sampling.std, s.surrogate.mean, s.surrogate.std, s.misfit}
	}, func(i int, a, b float64) float64 {
		if i < maxima {
			return max(a, b)
		}
		return a + b
	})
	if err != nil {
		return accuracy{}, err
	}
	for _, x := range v {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return accuracy{}, errors.New("the solution overflows double precision; rescale the sources and values, or lower log_std")
		}
	}
	if r.plan.level {
		return accuracy{}, nil // all that was measured is rounding
	}
	mean, std := v[0], v[1]
	// The error of a std is a sum of fourth powers, which would vanish and pass for no error.
	if size := max(mean, std); size > 0 && size < 1e-60 {
		return accuracy{}, fmt.Errorf("the solution is about %.0e, too small for double precision to hold its error; rescale the sources and values", size)
	}
	norm := func(sum, size float64) float64 {
		if size <= rounding*mean {
			return 0
		}
		return math.Sqrt(sum/float64(r.problem.Mesh.NumNodes())) / size
	}
	return accuracy{
		sampling: errorPair{norm(v[2], mean), norm(v[3], std)}, surrogate: errorPair{norm(v[4], mean), norm(v[5], std)},
		misfit: norm(v[6], std), size: max(mean, std),
	}, nil
}

// addCheck compares the first valid lanes of an exact solution and the surrogate's.
func (p *part) addCheck(exact, approximate []linalg.Vec, valid int) {
	if p.Misfit == nil {
		p.Misfit = make([]float64, len(exact))
	}
	for i := range exact {
		for l := range valid {
			d := exact[i][l] - approximate[i][l]
			p.Misfit[i] += d * d
		}
	}
	p.Exact.add(exact, valid)
	p.Approximate.add(approximate, valid)
}

// bias returns what the checks say must be added to a row's mean and variance, and its mean
// squared misfit.
func (p *part) bias(row int) (mean, variance noisy, misfit float64) {
	exact, _ := p.Exact.about(row, p.mean[row])
	approximate, squares := p.Approximate.about(row, p.mean[row])
	var n float64
	for l, count := range p.Exact.Count {
		exact[l], n = exact[l]-approximate[l], n+count
	}
	mean = average(&exact, &p.Exact.Count)
	_, exactSquares := p.Exact.about(row, p.mean[row]+mean.value)
	for l := range exactSquares {
		exactSquares[l] -= squares[l]
	}
	return mean, average(&exactSquares, &p.Exact.Count), p.Misfit[row] / n
}

// applyChecks sums the surrogate's error. With correct, it first removes the bias from the mean
// and std, which leaves only the noise of the checks; otherwise the bias counts too.
func (p *part) applyChecks(sums *errorSums, correct bool) {
	for i := range p.Misfit {
		mean, variance, misfit := p.bias(i)
		own := p.std[i] * p.std[i]
		if correct {
			if variance.value < 0 {
				// The same for a small correction, but noise cannot wipe out the variance.
				own *= own / (own - variance.value)
			} else {
				own += variance.value
			}
			p.mean[i], p.std[i] = p.mean[i]+mean.value, math.Sqrt(own)
		}
		squared := func(bias noisy) float64 {
			if correct {
				return confidence * confidence * bias.variance
			}
			// The measured bias has one standard error in it already.
			return bias.value*bias.value + (confidence*confidence-1)*bias.variance
		}
		if i < len(p.Nodes) {
			std := stdChange(own, math.Sqrt(squared(variance)))
			sums.surrogate.mean += p.weights[i] * squared(mean)
			sums.surrogate.std += p.weights[i] * std * std
			sums.misfit += p.weights[i] * misfit
		}
	}
}
