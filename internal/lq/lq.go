// Package lq makes the rows of a matrix orthonormal, with gonum's Householder reflections.
package lq

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/ddsolve/ddsolve/linalg"
)

// Factor overwrites a, which is row-major with no more rows than columns, with the orthonormal rows
// Q of a = LQ, and returns L. Its diagonal is not negative, as Gram–Schmidt would have it. A row that
// depends on the earlier ones gets some new direction.
func Factor(a linalg.Matrix) (lower linalg.Matrix) {
	const block = 32 // gonum's, for which the work space is sized
	rows := a.Rows
	if lower = linalg.NewMatrix(rows, rows); rows == 0 {
		return lower
	}
	var lapack gonum.Implementation
	scales, work := make([]float64, rows), make([]float64, block*rows)
	lapack.Dgelqf(rows, a.Cols, a.Data, a.RowStride, scales, work, len(work))
	for i := range rows {
		copy(lower.Row(i), a.Row(i)[:i+1])
	}
	lapack.Dorglq(rows, a.Cols, rows, a.Data, a.RowStride, scales, work, len(work))
	signs := make([]float64, rows)
	for i := range rows {
		signs[i] = math.Copysign(1, lower.At(i, i))
		floats.Scale(signs[i], a.Row(i))
		floats.Mul(lower.Row(i), signs)
	}
	return lower
}
