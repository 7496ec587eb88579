package estimate

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/linalg"
)

// confidence is the number of standard errors in the estimate of a field, which pools many nodes.
const confidence = 2

// Rounding is the share of the solution's size below which a std is only rounding error.
const Rounding = 1e-10

// A Pair has a figure for the mean and one for the std.
type Pair struct{ Mean, Std float64 }

// Worst is the larger of the two.
func (p Pair) Worst() float64 { return max(p.Mean, p.Std) }

// Record implements [record.Value].
func (p *Pair) Record(f *record.Fields) {
	f.Float("mean", &p.Mean)
	f.Float("std", &p.Std)
}

// Accuracy is an estimated error in the paper's norm.
type Accuracy struct {
	Sampling, Surrogate Pair
	// Misfit is the error of one realization of the surrogate, over the largest std.
	Misfit  float64
	Largest Pair // magnitude at any node, which the errors are shares of
}

// Total combines the two sources of error.
func (a Accuracy) Total() Pair {
	return Pair{math.Hypot(a.Sampling.Mean, a.Surrogate.Mean), math.Hypot(a.Sampling.Std, a.Surrogate.Std)}
}

// Rows are the statistics of one part of a solution. The first rows are nodes, and count in the norm.
// The last are outputs, and keep their own errors.
type Rows struct {
	Mean, Std []float64
	Weights   []float64 // of each node
	Squares
	Outputs []Noise
}

// NewRows makes room for so many rows.
func NewRows(count int, weights []float64, outputs int) *Rows {
	return &Rows{Mean: make([]float64, count), Std: make([]float64, count), Weights: weights, Outputs: make([]Noise, outputs)}
}

// Output returns a row's noise, or nil if it is no output.
func (r *Rows) Output(row int) *Noise {
	if k := row - (len(r.Mean) - len(r.Outputs)); k >= 0 {
		return &r.Outputs[k]
	}
	return nil
}

// Squares are weighted sums of squared errors over nodes.
type Squares struct {
	Sampling, Surrogate Pair
	Misfit              float64
}

// noiseOf pairs the squared standard errors of a mean and a variance from n samples.
func noiseOf(mean, variance Noisy, n float64) Pair {
	if n <= 2*lane.Count {
		// So few samples say nothing of their own spread: take at least that of a normal distribution.
		variance.Noise = max(variance.Noise, 2*variance.Value*variance.Value/max(n-1, 1))
	}
	return Pair{mean.Noise, variance.Noise}
}

// addSampling counts a node's standard errors.
func (s *Squares) addSampling(weight float64, mean, variance Noisy, counts *linalg.Vec) {
	n := floats.Sum(counts[:])
	variance.Noise = noiseOf(mean, variance, n).Std
	if variance.Value > 0 {
		variance.Noise *= tailFactor(n * variance.Noise / variance.Value / variance.Value)
	}
	std := stdChange(variance.Value, confidence*math.Sqrt(variance.Noise))
	s.Sampling.Mean += weight * confidence * confidence * mean.Noise
	s.Sampling.Std += weight * std * std
}

// tailFactor widens the noise of a variance. Where a few samples carry much of it, the larger ones
// not yet seen carry more. tail is the kurtosis less 1 for random points: 2 for a normal distribution.
func tailFactor(tail float64) float64 {
	const (
		doubling = 30 // leaves a normal distribution all but alone, and doubles from a log_std of about 0.8
		most     = 9  // three times the interval; with more, one outlier would ask for endless samples
	)
	return min(1+tail/doubling, most)
}

// A Tally is what a part adds to the accuracy of the whole.
type Tally struct {
	Squares
	Largest Pair
}

// Tally sums up the nodes.
func (r *Rows) Tally() *Tally {
	t := &Tally{Squares: r.Squares}
	for i := range r.Weights {
		t.Largest = Pair{max(t.Largest.Mean, math.Abs(r.Mean[i])), max(t.Largest.Std, r.Std[i])}
	}
	return t
}

// Record implements [record.Value].
func (t *Tally) Record(f *record.Fields) {
	f.Nested("sampling", &t.Sampling)
	f.Nested("surrogate", &t.Surrogate)
	f.Float("misfit", &t.Misfit)
	f.Nested("largest", &t.Largest)
}

func (p Pair) times(x float64) Pair { return Pair{x * p.Mean, x * p.Std} }

func (p Pair) plus(q Pair) Pair { return Pair{p.Mean + q.Mean, p.Std + q.Std} }

// Combine forms the norms over a mesh of so many nodes.
func Combine(parts []Tally, nodes int) (Accuracy, error) {
	var all Tally
	for _, t := range parts {
		all.Squares = Squares{all.Sampling.plus(t.Sampling), all.Surrogate.plus(t.Surrogate), all.Misfit + t.Misfit}
		all.Largest = Pair{max(all.Largest.Mean, t.Largest.Mean), max(all.Largest.Std, t.Largest.Std)}
	}
	largest := all.Largest
	if sum := largest.Worst() + all.Sampling.Worst() + all.Surrogate.Worst() + all.Misfit; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return Accuracy{}, errors.New("the solution overflows double precision; rescale the sources and values, or lower log_std")
	}
	// The error of a std is a sum of fourth powers, which would vanish and pass for no error.
	if size := largest.Worst(); size > 0 && size < 1e-60 {
		return Accuracy{}, fmt.Errorf("the solution is about %.0e, too small for double precision to hold its error; rescale the sources and values", size)
	}
	norm := func(sum, size float64) float64 {
		if size <= Rounding*largest.Mean {
			return 0
		}
		return math.Sqrt(sum/float64(nodes)) / size
	}
	norms := func(sums Pair) Pair { return Pair{norm(sums.Mean, largest.Mean), norm(sums.Std, largest.Std)} }
	return Accuracy{norms(all.Sampling), norms(all.Surrogate), norm(all.Misfit, largest.Std), largest}, nil
}
