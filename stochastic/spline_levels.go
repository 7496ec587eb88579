package stochastic

import (
	"math"
	"slices"
)

// maxLevels bounds the levels × levels kernel of an axis.
const maxLevels = 2048

// A levelProjector projects on one axis's splines by least squares over unevenly
// spaced levels, as in a graded structured mesh. The separable exponential needs
// it: that kernel has a ridge along each line of cells, which sampling at the
// levels turns into variance that no stationary kernel on the grid has.
type levelProjector struct {
	levels []float64
	dual   []float64 // nodes × levels: from values to coefficients
}

func newLevelProjector(a splineAxis) *levelProjector {
	n, count := a.Nodes, len(a.levels)
	splines, weighted := make([]float64, n*count), make([]float64, n*count)
	for i, x := range a.levels {
		width := (a.levels[min(i+1, count-1)] - a.levels[max(i-1, 0)]) / (2 * a.Step)
		first, values := a.at(x)
		for k, value := range values {
			splines[(first+k)*count+i], weighted[(first+k)*count+i] = value, width*value
		}
	}
	gram := multiply(matrix(weighted, count), matrix(splines, count).T())
	// Where levels are sparser than nodes, only this ridge makes the matrix definite.
	for j := range n {
		gram[j*n+j] += 1e-7
	}
	inverse, _ := inverseFactor(gram, n)
	return &levelProjector{a.levels, multiply(matrix(multiply(inverse.T(), inverse), n), matrix(weighted, count))}
}

func (p *levelProjector) atLevels(x float64) []float64 {
	values := slices.Clone(p.levels)
	for i, level := range values {
		values[i] = decay(math.Abs(level - x))
	}
	return values
}

// centredAt returns the coefficients of exp(−|· − x|).
func (p *levelProjector) centredAt(x float64) []float64 {
	return multiply(matrix(p.dual, len(p.levels)), matrix(p.atLevels(x), 1))
}

// diagonalized returns the eigenpairs of the kernel projected in both arguments.
func (p *levelProjector) diagonalized() (values, vectors []float64, err error) {
	var kernel []float64
	for _, x := range p.levels {
		kernel = append(kernel, p.atLevels(x)...)
	}
	count := len(p.levels)
	dual := matrix(p.dual, count)
	return symmetricEigen(multiply(matrix(multiply(dual, matrix(kernel, count)), count), dual.T()), dual.Rows, dual.Rows)
}
