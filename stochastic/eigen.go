package stochastic

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/lq"
)

// significant returns the leading eigenvalues that are more than rounding.
func significant(values []float64) []float64 {
	if end := slices.IndexFunc(values, func(v float64) bool { return v < noEigenvalue }); end >= 0 {
		return values[:end]
	}
	return values
}

// tieMargin is how many eigenpairs beyond the cut are found, to see a tie across it.
const tieMargin = 5

// settleTies replaces the arbitrary basis of each multiple eigenvalue by the one
// that fixed probe vectors give when projected on it and orthonormalized. Rounding
// in the input, as from a shift of the coordinates, then cannot turn the modes.
func settleTies(values, vectors []float64, size int) {
	for first, end := 0, 0; first < len(values); first = end {
		// Closer than the root of the rounding error, eigenvalues no longer determine their vectors.
		for end < len(values) && values[end] >= values[first]*(1-1e-8) {
			end++
		}
		tied := end - first
		if tied == 1 {
			continue
		}
		basis, probes := vectors[first*size:end*size], make([]float64, tied*size)
		for p := range tied {
			NewRandom(1, 0).Point(row(probes, p, size), p)
		}
		turn := multiply(matrix(probes, size), matrix(basis, size).T())
		lq.Factor(matrix(turn, tied))
		copy(basis, multiply(matrix(turn, tied), matrix(basis, size)))
	}
}

// modeSigns returns the factors ±1 that make each mode positive at the first cell
// where it reaches a thousandth of its root mean square.
func modeSigns(values []float64, cells int, modesAt func(cell int) []float64) []float64 {
	signs := make([]float64, len(values))
	for cell := 0; cell < cells && slices.Contains(signs, 0); cell++ {
		for m, v := range modesAt(cell)[:len(values)] {
			if signs[m] == 0 && (v*v >= 1e-6*values[m] || cell == cells-1) {
				signs[m] = math.Copysign(1, v)
			}
		}
	}
	return signs
}
