package stochastic

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Rotation returns the rank leading eigenvectors of a dim × dim Gram matrix as
// the rows of a rank × dim matrix, and all dim eigenvalues from the largest down.
// It reads the upper triangle only, and gives 0 for eigenvalues that rounding made
// negative. Each row's largest entry, the first of equals, is positive. A zero
// matrix gives the leading rows of the identity.
func Rotation(gram []float64, dim, rank int) (rows, eigenvalues []float64, err error) {
	if rank < 0 || rank > dim || len(gram) != mulCounts(dim, dim) {
		return nil, nil, fmt.Errorf("cannot take %d directions in %d variables from a Gram matrix of %d entries", rank, dim, len(gram))
	}
	if !allFinite(gram) {
		return nil, nil, errors.New("the Gram matrix is not finite")
	}
	if dim == 0 {
		return nil, nil, nil
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(dim, gram), true) {
		return nil, nil, errors.New("the eigenvalues of the Gram matrix did not converge")
	}
	values := eigen.Values(nil)
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)

	rows, eigenvalues = make([]float64, rank*dim), make([]float64, dim)
	for i, column := range descending(values) {
		eigenvalues[i] = max(values[column], 0)
		if i < rank {
			direction := mat.Col(row(rows, i, dim), column, &vectors)
			// Entries that are equal by symmetry differ by rounding, which must not choose the sign.
			nearlyLargest := (1 - 1e-6) * maxAbs(direction)
			lead := slices.IndexFunc(direction, func(v float64) bool { return math.Abs(v) >= nearlyLargest })
			floats.Scale(math.Copysign(1, direction[lead]), direction)
		}
	}
	return rows, eigenvalues, nil
}
