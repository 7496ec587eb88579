package stochastic

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/ddsolve/ddsolve/linalg"
)

var errNoConvergence = errors.New("the field's eigenvalues did not converge")

// panelWidth is how many reflections are applied at once, as matrix products.
const panelWidth = 32

// A tridiagonal is a symmetric matrix reduced by reflections I − v·vᵀ. Unlike
// gonum's solver it finds just the eigenvectors asked for, and does most of its
// work in linalg.Product, which makes it many times faster.
type tridiagonal struct {
	diagonal, off []float64
	reflectors    []float64 // v number k is row k, zero up to column k
	values        []float64 // from the largest down
}

// symmetricEigen returns the count largest eigenvalues of an n × n matrix, which
// it overwrites, and their vectors as rows.
func symmetricEigen(a []float64, n, count int) (values, vectors []float64, err error) {
	t, err := newTridiagonal(a, n)
	if err != nil {
		return nil, nil, err
	}
	return t.values[:count], t.vectors(count), nil
}

// newTridiagonal takes over an n × n matrix and reads its upper triangle. Each
// reflection changes the rest by −v·wᵀ − w·vᵀ, which is put off to the panel's end.
func newTridiagonal(a []float64, n int) (*tridiagonal, error) {
	t := &tridiagonal{diagonal: make([]float64, n), off: make([]float64, n), reflectors: a}
	for first := 0; first < n; first += panelWidth {
		end := min(first+panelWidth, n)
		vs, ws := a[first*n:end*n], make([]float64, (end-first)*n) // ws holds −w
		for k := first; k < end; k++ {
			v, w := row(a, k, n), row(ws, k-first, n)
			for j := range k - first {
				floats.AddScaled(v[k:], vs[j*n+k], row(ws, j, n)[k:])
				floats.AddScaled(v[k:], ws[j*n+k], row(vs, j, n)[k:])
			}
			t.diagonal[k] = v[k]
			clear(v[:k+1])
			t.off[k] = reflect(v[k+1:])
			for i := k + 1; i < n; i++ {
				upper := row(a, i, n)[i:]
				w[i] -= floats.Dot(upper, v[i:])
				floats.AddScaled(w[i+1:], -v[i], upper[1:])
			}
			for j := range k - first {
				vj, wj := row(vs, j, n)[k:], row(ws, j, n)[k:]
				floats.AddScaled(w[k:], -floats.Dot(wj, v[k:]), vj)
				floats.AddScaled(w[k:], -floats.Dot(vj, v[k:]), wj)
			}
			floats.AddScaled(w, -floats.Dot(w, v)/2, v)
		}
		left, right := matrix(slices.Concat(vs, ws), n), matrix(slices.Concat(ws, vs), n)
		// Bands of rows skip most of the lower triangle, and are still large enough for a fast product.
		for i := end; i < n; i += 256 {
			rows := min(256, n-i)
			linalg.Product(matrix(a, n).Block(i, i, rows, n-i), left.Block(0, i, left.Rows, rows).T(), right.Block(0, i, right.Rows, n-i))
		}
	}
	t.off, t.values = t.off[:n-1], slices.Clone(t.diagonal)
	if !(gonum.Implementation{}).Dsterf(n, t.values, slices.Clone(t.off)) {
		return nil, errNoConvergence
	}
	slices.Reverse(t.values)
	return t, nil
}

// reflect overwrites x with the v for which I − v·vᵀ takes x to the first axis,
// and returns where on that axis.
func reflect(x []float64) float64 {
	norm := math.Sqrt(floats.Dot(x, x))
	if norm < 1e-100 {
		clear(x)
		return 0
	}
	image := -math.Copysign(norm, x[0])
	x[0] -= image
	floats.Scale(1/math.Sqrt(norm*math.Abs(x[0])), x)
	return image
}

// vectors returns the leading eigenvectors as rows.
func (t *tridiagonal) vectors(count int) []float64 {
	n := len(t.diagonal)
	columns := transpose(t.inverseIteration(count), n)
	for end := n; end > 0 && count > 0; end -= panelWidth {
		first := max(end-panelWidth, 0)
		panel := matrix(t.reflectors, n).Block(first, first, end-first, n-first)
		rest := matrix(columns[first*count:], count)
		// Step j subtracts v_j times its overlap with the vectors, as the later
		// reflections left them.
		gram, steps := multiply(panel, panel.T()), multiply(panel, rest)
		for j := panel.Rows - 1; j >= 0; j-- {
			for later := j + 1; later < panel.Rows; later++ {
				floats.AddScaled(row(steps, j, count), gram[j*panel.Rows+later], row(steps, later, count))
			}
			floats.Scale(-1, row(steps, j, count))
		}
		linalg.Product(rest, panel.T(), matrix(steps, count))
	}
	return transpose(columns, max(count, 1))
}

func (t *tridiagonal) inverseIteration(count int) []float64 {
	n, norm := len(t.diagonal), max(maxAbs(t.values), 1e-100)
	vectors := make([]float64, count*n)
	lower, middle, upper := make([]float64, n-1), make([]float64, n), make([]float64, n-1)
	start, solution := NewRandom(0, 0), make([]float64, n)
	cluster := 0
	for m, value := range t.values[:count] {
		// Further apart, inverse iteration alone leaves vectors orthogonal to about 1e-10.
		for t.values[cluster]-value > 1e-6*norm {
			cluster++
		}
		v := row(vectors, m, n)
		start.Point(v, m)
		// A shift just outside the rounding error magnifies all vectors of a
		// multiple eigenvalue alike.
		for pass, shift := 0, value+1e-15*norm; pass < 3; {
			floats.ScaleTo(lower, 1/norm, t.off)
			copy(upper, lower)
			for i, d := range t.diagonal {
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
