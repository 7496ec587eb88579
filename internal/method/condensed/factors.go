package condensed

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/linalg"
)

// A subdomain is linear in its loads, so a factor on one needs no fit: the load gets a row of the Schur
// complement and a driver of its own. A factor on a conductance changes the matrix, so it is fitted
// like the coefficient.

// loads counts the median load, and each that a factor multiplies.
func (m *localModel) loads() int { return 1 + len(m.Subdomain.Scaled) }

// weighFactor makes a row that gives a factor's logarithm from ξ.
func (m *localModel) weighFactor(row []float64, factor int) {
	row[len(row)-len(m.Field.Factors)+factor] = m.Field.Factors[factor]
}

// scaledLoads returns [surrogate.Variables.Loads], for points of some dimension.
func (m *localModel) scaledLoads(dim int) (rows linalg.Matrix) {
	if len(m.Subdomain.Scaled) > 0 {
		rows = linalg.NewMatrix(len(m.Subdomain.Scaled), dim)
	}
	for k, load := range m.Subdomain.Scaled {
		m.weighFactor(rows.Row(k), load.Factor)
	}
	return rows
}

// withConductances puts the factors after the cells' modes, means and weights, as if they were cells
// too. One on a conductance of this subdomain weighs as much as all its cells. The others stay at 1.
func (m *localModel) withConductances(modes linalg.Matrix, volumes []float64) (all linalg.Matrix, mean, weights []float64) {
	factors := len(m.Field.Factors)
	all = linalg.NewMatrix(modes.Rows+factors, modes.Cols)
	for i := range modes.Rows {
		copy(all.Row(i), modes.Row(i))
	}
	for _, leak := range m.Subdomain.Leaks {
		if factor := m.Subdomain.Layout.Problem.Values[leak.Value].Factor; factor != casefile.NoFactor {
			m.weighFactor(all.Row(modes.Rows+factor), factor)
		}
	}
	return all, slices.Concat(m.Field.Mean, make([]float64, factors)), append(volumes, slices.Repeat([]float64{1}, factors)...)
}
