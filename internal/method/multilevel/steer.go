package multilevel

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A steered field serves the first level, which is sampled alone and so needs only the right law.
// It is a dense matrix times a Sobol point. The first coordinates, where those points are most
// even, are the directions to which the linearized solution responds most.
type steered struct {
	// blocks gives the field, and modes the weights of its leading KL modes.
	blocks, modes linalg.Matrix
	points        field.Points
}

const (
	// mostSteered is the blocks beyond which the dense matrix would cost more than the solve.
	mostSteered = 1200
	// directions is how many are adapted. Sobol points gain little in the coordinates after these.
	directions = 48
	// perCoordinate is the flops that take as long as scrambling one, and its normal quantile.
	perCoordinate = 60
)

func (s *steered) draw(dst []linalg.Vec, batch int, arena *scratch.Arena) {
	linalg.Apply(dst, s.blocks, s.points.Batch(batch, arena).Xi)
}

// steeredFlops is the cost of a sample on the first level. It needs no [steered] yet.
func (d *model) steeredFlops() float64 {
	return d.solveFlops() + float64((d.field.rank()+directions)*(len(d.Blocks)+perCoordinate))
}

// asModes returns the points as the weights of the leading KL modes.
func (s *steered) asModes(count int) field.Points {
	point := make([]float64, s.points.Dim)
	return field.Points{Dim: s.modes.Rows, Count: count, Point: func(dst []float64, i int) {
		s.points.Point(point, i)
		for k := range dst {
			dst[k] = floats.Dot(s.modes.Row(k), point)
		}
	}}
}

// steer takes the weights of the watched nodes.
func (d *model) steer(weights []float64, seed uint64) (*steered, error) {
	joint, blocks := d.field.joint(), len(d.Blocks)
	q, _, err := dense.Principal(d.response(joint.Block(0, 0, blocks, joint.Cols), weights).T(), min(directions, joint.Cols), new(scratch.Arena))
	if err != nil {
		return nil, err
	}
	// With orthonormal rows Q, Qᵀξ + (I − QᵀQ)ζ is white noise for any independent ξ and ζ.
	rest := joint.Cols
	if q.Rows == rest {
		rest = 0
	}
	all := linalg.NewMatrix(joint.Rows, q.Rows+rest)
	along, across := all.Block(0, 0, all.Rows, q.Rows), all.Block(0, q.Rows, all.Rows, rest)
	linalg.Product(along, joint, q.T())
	if rest > 0 {
		for i := range all.Rows {
			copy(across.Row(i), joint.Row(i))
		}
		floats.Scale(-1, q.Data)
		linalg.Product(across, along, q)
	}
	return &steered{
		blocks: all.Block(0, 0, blocks, all.Cols), modes: all.Block(blocks, 0, all.Rows-blocks, all.Cols),
		points: field.Sobol(seed, field.ForSamples, 0, all.Cols, math.MaxInt),
	}, nil
}

// response gives, for each column of a matrix of fields, a row of how the watched values move with
// it. The nodes together count as much as all the outputs, and those alike.
func (d *model) response(fields linalg.Matrix, weights []float64) linalg.Matrix {
	const step = 1e-3 // only the directions matter, and not their last digits
	var arena scratch.Arena
	_, still := d.solve(arena.Zeros(fields.Rows), &arena)
	r := linalg.NewMatrix(fields.Cols, len(still))
	for first := 0; first < fields.Cols; first += linalg.Lanes {
		mark, count := arena.Mark(), min(linalg.Lanes, fields.Cols-first)
		g := arena.Zeros(fields.Rows)
		for i := range g {
			floats.ScaleTo(g[i][:count], step, fields.Row(i)[first:][:count])
		}
		_, moved := d.solve(g, &arena)
		for l := range count {
			for i := range moved {
				r.Row(first + l)[i] = moved[i][l] - still[i][l]
			}
		}
		arena.Rewind(mark)
	}
	sizes, scales := make([]float64, r.Cols), make([]float64, r.Cols)
	for k := range r.Rows {
		for i, x := range r.Row(k) {
			sizes[i] += x * x
		}
	}
	nodes := floats.Dot(weights, sizes[:d.nodes])
	for i, size := range sizes {
		if i < d.nodes && nodes > 0 {
			scales[i] = math.Sqrt(weights[i] / nodes)
		} else if i >= d.nodes && size > 0 {
			scales[i] = 1 / math.Sqrt(size*float64(r.Cols-d.nodes))
		}
	}
	for k := range r.Rows {
		floats.Mul(r.Row(k), scales)
	}
	return r
}
