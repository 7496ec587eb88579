// Package field takes a sample's number to its point, and that to the coefficient in a set of cells.
package field

import (
	"math"

	"github.com/ddsolve/ddsolve/linalg"
)

// A Field is g = Mean + Modes·ξ in some cells.
type Field struct {
	Mean  []float64
	Modes linalg.Matrix // cells by modes
}

// Std returns the standard deviation of g in each cell.
func (f Field) Std() []float64 {
	std := make([]float64, len(f.Mean))
	for i := range std {
		variance := 0.0
		for _, mode := range f.Modes.Row(i) {
			variance += mode * mode
		}
		std[i] = math.Sqrt(variance)
	}
	return std
}

// Coefficients sets dst to a = exp(g) at 8 points.
func (f Field) Coefficients(dst []linalg.Vec, batch Batch) {
	const block = 192 // cells that stay in the first cache level through the three passes
	for first := 0; first < len(f.Mean); first += block {
		g := dst[first:min(first+block, len(f.Mean))]
		linalg.Apply(g, linalg.View(len(g), 1, f.Mean[first:]), ones)
		linalg.AddApplied(g, f.Modes.Block(first, 0, len(g), len(batch.Xi)), batch.Xi)
		linalg.Exp(g)
	}
}

// Flops is the cost of one point's coefficients.
func (f Field) Flops() float64 {
	const perCell = 50 // exp, and assembling the cell
	return float64(len(f.Mean) * (2*f.Modes.Cols + perCell))
}

var ones = []linalg.Vec{linalg.Splat(1)}
