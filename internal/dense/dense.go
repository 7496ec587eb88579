// Package dense has the small dense matrix steps that methods and estimators share.
package dense

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/lq"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// Product returns a·b in the arena.
func Product(a, b linalg.Matrix, arena *scratch.Arena) linalg.Matrix {
	m := arena.Matrix(a.Rows, b.Cols)
	linalg.Product(m, a, b)
	return m
}

// Keep copies a matrix out of an arena, or out of a larger one, row-major.
func Keep(m linalg.Matrix) linalg.Matrix {
	kept := linalg.NewMatrix(m.Rows, m.Cols)
	for i := range m.Rows {
		for j := range m.Cols {
			kept.Data[i*m.Cols+j] = m.At(i, j)
		}
	}
	return kept
}

// Weighted returns the rows of m, less a common row if there is one, times the roots of their weights.
func Weighted(m linalg.Matrix, less, weights []float64, arena *scratch.Arena) linalg.Matrix {
	w := arena.Matrix(len(weights), m.Cols)
	for i, weight := range weights {
		row, root := w.Row(i), math.Sqrt(weight)
		copy(row, m.Row(i))
		for j := range less {
			row[j] -= less[j]
		}
		for j := range row {
			row[j] *= root
		}
	}
	return w
}

// Principal returns the count leading right singular vectors of m as rows, and the squares of at
// least that many singular values.
func Principal(m linalg.Matrix, count int, arena *scratch.Arena) (rows linalg.Matrix, squares []float64, err error) {
	defer arena.Rewind(arena.Mark())
	// Spectra here fall fast, so 16 spare vectors and 4 passes converge far below any tolerance. Up
	// to about 96 columns, a full eigenproblem is quicker than that.
	const spare, passes = 16, 4
	if m.Cols <= max(96, 2*(count+spare)) {
		data, squares, err := stochastic.Rotation(Product(m.T(), m, arena).Data, m.Cols, count)
		if err != nil {
			return rows, nil, err
		}
		return linalg.View(count, m.Cols, data), squares, nil
	}
	// With many columns, subspace iteration finds the few that matter.
	basis := arena.Matrix(count+spare, m.Cols)
	stochastic.NewRandom(0, 0).Point(basis.Data, 0)
	for range passes {
		basis = Product(Product(basis, m.T(), arena), m, arena)
		lq.Factor(basis)
	}
	small, squares, err := Principal(Product(m, basis.T(), arena), count, arena)
	if err != nil {
		return rows, nil, err
	}
	return Keep(Product(small, basis, arena)), squares, nil
}

// Dot sums in order, so its bits are the same on every CPU of one kind.
func Dot(x, y []float64) (sum float64) {
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// VolumeAverage returns ḡ, the subdomain's average of g's random part, as a linear form in ξ.
// It scales the volumes to add up to 1.
func VolumeAverage(modes linalg.Matrix, volumes []float64) []float64 {
	total := 0.0
	for _, v := range volumes {
		total += v
	}
	for i := range volumes {
		volumes[i] /= total
	}
	average := linalg.NewMatrix(1, modes.Cols)
	linalg.Product(average, linalg.View(1, len(volumes), volumes), modes)
	return average.Data
}

// Identity returns the n by n identity matrix.
func Identity(n int) linalg.Matrix {
	m := linalg.NewMatrix(n, n)
	for i := range n {
		m.Row(i)[i] = 1
	}
	return m
}
