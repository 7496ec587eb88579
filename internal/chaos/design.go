// Package chaos fits polynomial chaos to values at the points of a design, and packs the
// coefficients for other subdomains. It knows no ranks.
package chaos

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// A Design is some points, and a linear map from values there to chaos coefficients.
type Design struct {
	field.Points
	Chaos *stochastic.Chaos
	// Outputs is the number of coefficients, and Weights gives a point's share in each.
	Outputs int
	Weights func(dst []float64, point int)
}

// GridDesign projects by Smolyak quadrature.
func GridDesign(dim, order, level int) (*Design, error) {
	chaos, err := stochastic.NewChaos(dim, order)
	if err != nil {
		return nil, err
	}
	grid, err := stochastic.NewSparseGrid(dim, level)
	if err != nil {
		return nil, err
	}
	return &Design{field.Points{Dim: dim, Count: grid.Len(), Point: grid.Point}, chaos, chaos.Terms(), func(dst []float64, i int) {
		var small [64]float64
		point := slices.Grow(small[:0], dim)[:dim]
		grid.Point(point, i)
		chaos.Eval(dst, point)
		for t, weight := 0, grid.Weight(i); t < len(dst); t++ {
			dst[t] *= weight
		}
	}}, nil
}

// FitDesign uses a terms by points matrix.
func FitDesign(chaos *stochastic.Chaos, points, fit []float64) *Design {
	dim, terms := chaos.Dim(), chaos.Terms()
	count := len(points) / dim
	return &Design{field.Points{Dim: dim, Count: count, Point: func(dst []float64, i int) { copy(dst, points[i*dim:]) }}, chaos, terms, func(dst []float64, i int) {
		for t := range dst {
			dst[t] = fit[t*count+i]
		}
	}}
}

// BatchWeights returns the weights of some batches, a row for each lane. Spare lanes have none.
func (d *Design) BatchWeights(first, count int, arena *scratch.Arena) linalg.Matrix {
	m := arena.Matrix(count*lane.Count, d.Outputs)
	for i := range min(m.Rows, d.Count-first*lane.Count) {
		d.Weights(m.Row(i), first*lane.Count+i)
	}
	return m
}
