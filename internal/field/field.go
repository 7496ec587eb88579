// Package field takes a sample's number to its point, and that to the coefficient in a set of cells.
package field

import (
	"math"

	"github.com/ddsolve/ddsolve/linalg"
)

// A Field is g in some cells: Mean + Modes·ξ for a KL series, and otherwise the complete field.
type Field struct {
	Mean  []float64
	Modes linalg.Matrix // cells by modes; empty for a complete field, but see [Field.Leading]
	// Factors follow the cells wherever coefficients are given room for them.
	Factors Factors

	complete *completeCells
}

// Leading returns the modes that ξ weights, cells by modes. A complete field computes them anew.
func (f Field) Leading() linalg.Matrix {
	if f.complete != nil {
		return widened(f.complete.modes(), len(f.Factors))
	}
	return f.Modes
}

// Std returns the standard deviation of g in each cell.
func (f Field) Std() []float64 {
	if f.complete != nil {
		return f.complete.std()
	}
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

// Coefficients sets dst to a = exp(g) at 8 points. Any more of it gets the factors.
func (f Field) Coefficients(dst []linalg.Vec, batch Batch) {
	if f.fill(dst, batch, linalg.Exp); len(dst) > len(f.Mean) {
		f.Factors.At(dst[len(f.Mean):], batch.Xi)
	}
}

// Logs sets dst to g at 8 points.
func (f Field) Logs(dst []linalg.Vec, batch Batch) { f.fill(dst, batch, func([]linalg.Vec) {}) }

// block is the number of cells that stay in the first cache level through a few passes.
const block = 192

func (f Field) fill(dst []linalg.Vec, batch Batch, finish func(g []linalg.Vec)) {
	if f.complete != nil {
		f.complete.draw(dst[:len(f.Mean)], batch)
	}
	for first := 0; first < len(f.Mean); first += block {
		g := dst[first:min(first+block, len(f.Mean))]
		if mean := linalg.View(len(g), 1, f.Mean[first:]); f.complete != nil {
			f.complete.scale(g, first, batch)
			linalg.AddApplied(g, mean, ones)
		} else {
			linalg.Apply(g, mean, ones)
			linalg.AddApplied(g, f.Modes.Block(first, 0, len(g), len(batch.Xi)), batch.Xi)
		}
		finish(g)
	}
}

// Flops is the cost of one point's coefficients.
func (f Field) Flops() float64 {
	const perCell = 50 // exp, and assembling the cell
	flops := float64(len(f.Mean) * (2*f.Modes.Cols + perCell))
	if f.complete != nil {
		flops += f.complete.flops()
	}
	return flops
}

var ones, minusOnes = []linalg.Vec{linalg.Splat(1)}, []linalg.Vec{linalg.Splat(-1)}
