package estimate

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Term is one level of a telescoping sum: a finer model less a coarser one, at the same points.
type Term struct {
	// Finer and Coarser have each lane's sum of a row, and then of its square, about a centre that
	// all terms share. The first term has no Coarser.
	Finer, Coarser []linalg.Vec
	Batches        int
}

// A Telescope is a row of independent terms, whose sum has the moments of the last one's finer model.
type Telescope []Term

func (t Term) sums(row int) (first, second, counts linalg.Vec) {
	first, second = t.Finer[2*row], t.Finer[2*row+1]
	for l := 0; t.Coarser != nil && l < lane.Count; l++ {
		first[l], second[l] = first[l]-t.Coarser[2*row][l], second[l]-t.Coarser[2*row+1][l]
	}
	return first, second, linalg.Splat(float64(t.Batches))
}

// Row returns a row's mean, less the centre, and its std. It sets each term's squared standard
// errors of the mean and of the variance.
func (terms Telescope) Row(row int, noises []Pair) Pair {
	var mean, square float64
	for _, t := range terms {
		first, second, counts := t.sums(row)
		mean, square = mean+average(&first, &counts).Value, square+average(&second, &counts).Value
	}
	for i, t := range terms {
		first, second, counts := t.sums(row)
		for l := range second {
			second[l] -= 2 * mean * first[l]
		}
		// A difference of squares has heavy tails, which a few samples tend to miss.
		const few = 16
		noises[i] = Pair{average(&first, &counts).Noise, average(&second, &counts).Noise * (1 + few/float64(t.Batches*lane.Count))}
	}
	return Pair{mean, math.Sqrt(max(square-mean*mean, 0))}
}

// Node is [Telescope.Row] for a row that counts in the norm. It sets each term's share of the
// squared errors of the mean and of the std.
func (terms Telescope) Node(row int, squares []Pair) Pair {
	sum, total := terms.Row(row, squares), 0.0
	variance := sum.Std * sum.Std
	for i, t := range terms {
		if variance > 0 {
			squares[i].Std *= tailFactor(float64(t.Batches*lane.Count) * squares[i].Std / variance / variance)
		}
		squares[i].Mean *= confidence * confidence
		total += squares[i].Std
	}
	change := stdChange(variance, confidence*math.Sqrt(total))
	for i := 0; total > 0 && i < len(terms); i++ {
		squares[i].Std = squares[i].Std / total * change * change
	}
	return sum
}
