package method

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// A design is some points, and a linear map from values there to chaos coefficients.
type design struct {
	pointSet
	chaos *stochastic.Chaos
	// outputs is the number of coefficients, and weights gives a point's share in each.
	outputs int
	weights func(dst []float64, point int)
}

// gridDesign projects by Smolyak quadrature.
func gridDesign(dim, order, level int) (*design, error) {
	chaos, err := stochastic.NewChaos(dim, order)
	if err != nil {
		return nil, err
	}
	grid, err := stochastic.NewSparseGrid(dim, level)
	if err != nil {
		return nil, err
	}
	return &design{pointSet{dim: dim, count: grid.Len(), point: grid.Point}, chaos, chaos.Terms(), func(dst []float64, i int) {
		var small [64]float64
		point := slices.Grow(small[:0], dim)[:dim]
		grid.Point(point, i)
		chaos.Eval(dst, point)
		for t, weight := 0, grid.Weight(i); t < len(dst); t++ {
			dst[t] *= weight
		}
	}}, nil
}

// fitDesign uses a terms by points matrix.
func fitDesign(chaos *stochastic.Chaos, points, fit []float64) *design {
	dim, terms := chaos.Dim(), chaos.Terms()
	count := len(points) / dim
	return &design{pointSet{dim: dim, count: count, point: func(dst []float64, i int) { copy(dst, points[i*dim:]) }}, chaos, terms, func(dst []float64, i int) {
		for t := range dst {
			dst[t] = fit[t*count+i]
		}
	}}
}

// batchWeights returns the weights of some batches, a row for each lane. Spare lanes have none.
func (d *design) batchWeights(first, count int, arena *scratch.Arena) linalg.Matrix {
	m := arena.Matrix(count*lanes, d.outputs)
	for i := range min(m.Rows, d.count-first*lanes) {
		d.weights(m.Row(i), first*lanes+i)
	}
	return m
}

// A projection accumulates the coefficients of some rows. They are those of the difference from
// the first point, so a row that never changes gets exact zeros.
type projection struct {
	First        []float64
	Coefficients linalg.Matrix // rows by outputs
	// Pending holds a few batches, side by side in each row, since a product over one is slow.
	Pending []linalg.Vec
}

// add takes the batches of a design in order.
func (p *projection) add(d *design, batch int, rows []linalg.Vec, arena *scratch.Arena) {
	defer arena.Rewind(arena.Mark())
	group := min(d.outputs/lanes+1, 8)
	if batch == 0 {
		*p = projection{firstLane(rows), linalg.NewMatrix(len(rows), d.outputs), linalg.Make(len(rows) * group)}
	}
	place, last := batch%group, batch == batches(d.count)-1
	for i, first := range p.First {
		dst := &p.Pending[i*group+place]
		for l := range lanes {
			dst[l] = rows[i][l] - first
		}
	}
	if place == group-1 || last {
		values := linalg.View(len(rows), group*lanes, linalg.Numbers(p.Pending)).Block(0, 0, len(rows), (place+1)*lanes)
		linalg.Product(p.Coefficients, values, d.batchWeights(batch-place, place+1, arena))
	}
	if last {
		p.Pending = nil
	}
}

// whole returns a copy of the coefficients with the first point added back to the constant term.
func (p *projection) whole() linalg.Matrix {
	m := linalg.View(p.Coefficients.Rows, p.Coefficients.Cols, slices.Clone(p.Coefficients.Data))
	for i, first := range p.First {
		m.Row(i)[0] += first
	}
	return m
}
