package stochastic

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/linalg"
)

// A factor is the Hermite polynomial of one degree in one variable.
type factor struct{ variable, degree int }

// A multiIndex lists a term's factors of positive degree by rising variable.
type multiIndex []factor

func (m multiIndex) order() int {
	total := 0
	for _, f := range m {
		total += f.degree
	}
	return total
}

func (m multiIndex) degree(variable int) int {
	for _, f := range m {
		if f.variable == variable {
			return f.degree
		}
	}
	return 0
}

// lastVariable is 0 for the constant. Raising only the variables from this one
// on reaches every multi-index exactly once.
func (m multiIndex) lastVariable() int {
	if len(m) == 0 {
		return 0
	}
	return m[len(m)-1].variable
}

// shifted returns a copy with one variable's degree changed by step.
func (m multiIndex) shifted(variable, step int) multiIndex {
	at, found := slices.BinarySearchFunc(m, variable, func(f factor, v int) int { return f.variable - v })
	out := append(make(multiIndex, 0, len(m)+1), m...)
	if !found {
		return slices.Insert(out, at, factor{variable, step})
	}
	if out[at].degree += step; out[at].degree == 0 {
		return slices.Delete(out, at, at+1)
	}
	return out
}

// compare orders by total degree, then by higher powers of earlier variables.
func (m multiIndex) compare(other multiIndex) int {
	if c := m.order() - other.order(); c != 0 {
		return c
	}
	return slices.CompareFunc(m, other, func(a, b factor) int {
		if a.variable != b.variable {
			return a.variable - b.variable
		}
		return b.degree - a.degree
	})
}

func (m multiIndex) key() string {
	key := make([]byte, 0, 32)
	for _, f := range m {
		key = binary.AppendUvarint(key, uint64(f.variable))
		key = binary.AppendUvarint(key, uint64(f.degree))
	}
	return string(key)
}

func (m multiIndex) eval(x []float64) float64 {
	product := 1.0
	for _, f := range m {
		product *= hermite(f.degree, x[f.variable])
	}
	return product
}

func (m multiIndex) evalLanes(x []linalg.Vec) linalg.Vec {
	product := linalg.Splat(1)
	for _, f := range m {
		for l := range product {
			product[l] *= hermite(f.degree, x[f.variable][l])
		}
	}
	return product
}

// squareRoots holds √n for each degree n.
var squareRoots = func() (roots [maxDegree + 1]float64) {
	for n := range roots {
		roots[n] = math.Sqrt(float64(n))
	}
	return roots
}()

// hermite is the orthonormal probabilists' Hermite polynomial.
func hermite(degree int, x float64) float64 {
	previous, current := 0.0, 1.0
	for n := range degree {
		previous, current = current, (x*current-squareRoots[n]*previous)/squareRoots[n+1]
	}
	return current
}
