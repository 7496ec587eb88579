package method

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

func product(a, b linalg.Matrix, arena *scratch.Arena) linalg.Matrix {
	m := arena.Matrix(a.Rows, b.Cols)
	linalg.Product(m, a, b)
	return m
}

// keep copies a matrix out of an arena, or out of a larger one, row-major.
func keep(m linalg.Matrix) linalg.Matrix {
	kept := linalg.NewMatrix(m.Rows, m.Cols)
	for i := range m.Rows {
		for j := range m.Cols {
			kept.Data[i*m.Cols+j] = m.At(i, j)
		}
	}
	return kept
}

// weighted returns the rows of m, less a common row if there is one, times the roots of their weights.
func weighted(m linalg.Matrix, less, weights []float64, arena *scratch.Arena) linalg.Matrix {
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

// principal returns the count leading right singular vectors of m as rows, and the squares of at
// least that many singular values.
func principal(m linalg.Matrix, count int, arena *scratch.Arena) (rows linalg.Matrix, squares []float64, err error) {
	defer arena.Rewind(arena.Mark())
	const spare, passes = 16, 4
	if m.Cols <= max(96, 2*(count+spare)) {
		data, squares, err := stochastic.Rotation(product(m.T(), m, arena).Data, m.Cols, count)
		if err != nil {
			return rows, nil, err
		}
		return linalg.View(count, m.Cols, data), squares, nil
	}
	// With many columns, subspace iteration finds the few that matter.
	basis := arena.Matrix(count+spare, m.Cols)
	stochastic.NewRandom(0, 0).Point(basis.Data, 0)
	for range passes {
		next := product(product(basis, m.T(), arena), m, arena)
		orthonormalize(next, basis)
		basis = next
	}
	small, squares, err := principal(product(m, basis.T(), arena), count, arena)
	if err != nil {
		return rows, nil, err
	}
	return keep(product(small, basis, arena)), squares, nil
}

// orthonormalize runs Gram–Schmidt on the rows of m. A row that depends on the earlier ones is
// replaced by the same row of the spares, and failing that by a coordinate axis.
func orthonormalize(m, spares linalg.Matrix) {
	for i := range m.Rows {
		row := m.Row(i)
		for try := 0; !orthonormalizeRow(m, i); try++ {
			if copy(row, spares.Row(i)); try > 0 {
				clear(row)
				row[(i+try)%len(row)] = 1
			}
		}
	}
}

func orthonormalizeRow(m linalg.Matrix, i int) bool {
	row := m.Row(i)
	before := math.Sqrt(dot(row, row))
	for k := range 2 * i { // twice, since once leaves rounding errors
		earlier := m.Row(k % i)
		overlap := dot(earlier, row)
		for j := range row {
			row[j] -= overlap * earlier[j]
		}
	}
	norm := math.Sqrt(dot(row, row))
	for j := range row {
		row[j] /= norm
	}
	return norm > 1e-12*before
}

func dot(x, y []float64) (sum float64) {
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// volumeAverage returns ḡ, the subdomain's average of g's random part, as a linear form in ξ.
// It scales the volumes to add up to 1.
func volumeAverage(modes linalg.Matrix, volumes []float64) []float64 {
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
