package stochastic

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
)

var errNoConvergence = errors.New("the field's eigenvalues did not converge")

// symmetricEigen returns the count largest eigenvalues of an n × n matrix, which
// it overwrites, and their vectors as rows. Inverse iteration finds just these
// vectors, several times faster than a full decomposition.
func symmetricEigen(a []float64, n, count int) (values, vectors []float64, err error) {
	var lapack gonum.Implementation
	diagonal, off, tau := make([]float64, n), make([]float64, n-1), make([]float64, n-1)
	work := make([]float64, 64*n)
	lapack.Dsytrd(blas.Lower, n, a, n, diagonal, off, tau, work, len(work))
	values = slices.Clone(diagonal)
	if !lapack.Dsterf(n, values, slices.Clone(off)) {
		return nil, nil, errNoConvergence
	}
	slices.Reverse(values)
	vectors = tridiagonalVectors(diagonal, off, values[:count], max(maxAbs(values), 1e-100))
	for k := n - 2; k >= 0; k-- {
		reflector := work[:n-k-1]
		for i := range reflector {
			reflector[i] = a[(k+1+i)*n+k]
		}
		reflector[0] = 1
		for m := range count {
			v := row(vectors, m, n)[k+1:]
			floats.AddScaled(v, -tau[k]*floats.Dot(reflector, v), reflector)
		}
	}
	return values[:count], vectors, nil
}

func tridiagonalVectors(diagonal, off, values []float64, norm float64) []float64 {
	n := len(diagonal)
	vectors := make([]float64, len(values)*n)
	lower, middle, upper := make([]float64, n-1), make([]float64, n), make([]float64, n-1)
	start, solution := NewRandom(0, 0), make([]float64, n)
	cluster := 0
	for m, value := range values {
		for values[cluster]-value > 1e-6*norm {
			cluster++
		}
		v := row(vectors, m, n)
		start.Point(v, m)
		// A shift just outside the rounding error magnifies all vectors of a
		// multiple eigenvalue alike.
		for pass, shift := 0, value+1e-15*norm; pass < 3; {
			floats.ScaleTo(lower, 1/norm, off)
			copy(upper, lower)
			for i, d := range diagonal {
				middle[i] = (d - shift) / norm
			}
			copy(solution, v)
			if !(gonum.Implementation{}).Dgtsv(n, 1, lower, middle, upper, solution, 1) || maxAbs(solution) > 1e20 {
				shift += 1e-15 * norm
				continue
			}
			for earlier := cluster; earlier < m; earlier++ {
				u := row(vectors, earlier, n)
				floats.AddScaled(solution, -floats.Dot(u, solution), u)
			}
			floats.ScaleTo(v, 1/max(floats.Norm(solution, 2), 1e-300), solution)
			pass++
		}
	}
	return vectors
}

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
		for p := range tied {
			current := row(turn, p, tied)
			for earlier := range p {
				floats.AddScaled(current, -floats.Dot(row(turn, earlier, tied), current), row(turn, earlier, tied))
			}
			floats.Scale(1/floats.Norm(current, 2), current)
		}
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
