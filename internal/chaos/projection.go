package chaos

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Projection accumulates the coefficients of some rows. They are those of the difference from
// the first point, so a row that never changes gets exact zeros.
type Projection struct {
	First        []float64
	Coefficients linalg.Matrix // rows by outputs
	// Pending holds a few batches, side by side in each row, since a product over one is slow.
	Pending []linalg.Vec
}

// Add takes the batches of a design in order.
func (p *Projection) Add(d *Design, batch int, rows []linalg.Vec, arena *scratch.Arena) {
	defer arena.Rewind(arena.Mark())
	// A group is no larger than the coefficients, and 8 batches fill the kernel of a product.
	group := min(d.Outputs/lane.Count+1, 8)
	if batch == 0 {
		*p = Projection{lane.Extract(rows, 0), linalg.NewMatrix(len(rows), d.Outputs), linalg.Make(len(rows) * group)}
	}
	place, last := batch%group, batch == lane.Batches(d.Count)-1
	for i, first := range p.First {
		dst := &p.Pending[i*group+place]
		for l := range lane.Count {
			dst[l] = rows[i][l] - first
		}
	}
	if place == group-1 || last {
		values := linalg.View(len(rows), group*lane.Count, linalg.Numbers(p.Pending)).Block(0, 0, len(rows), (place+1)*lane.Count)
		linalg.Product(p.Coefficients, values, d.BatchWeights(batch-place, place+1, arena))
	}
	if last {
		p.Pending = nil
	}
}

// Whole returns a copy of the coefficients with the first point added back to the constant term.
func (p *Projection) Whole() linalg.Matrix {
	m := linalg.View(p.Coefficients.Rows, p.Coefficients.Cols, slices.Clone(p.Coefficients.Data))
	for i, first := range p.First {
		m.Row(i)[0] += first
	}
	return m
}

// Slopes returns the linear coefficients of a projection on the level-2 grid.
func (p *Projection) Slopes() linalg.Matrix {
	return p.Coefficients.Block(0, 1, p.Coefficients.Rows, p.Coefficients.Cols-1)
}

// Record implements [record.Value].
func (p *Projection) Record(f *record.Fields) {
	f.Floats("first", &p.First)
	f.Matrix("coefficients", &p.Coefficients)
	f.Vecs("pending", &p.Pending)
}

// Statistics sets the mean and std of a part whose coordinates are orthonormal, with the constant first.
func Statistics(mean, std []float64, s *surrogate.Part) {
	for i := range mean {
		row := s.Basis.Row(i)
		mean[i], std[i] = s.Offset[i]+row[0], math.Sqrt(dense.Dot(row[1:], row[1:]))
	}
}
