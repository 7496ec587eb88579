package multilevel

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A steered field serves the first level, which is sampled alone and so needs only the right law.
// It is a dense matrix times a Sobol point. The first coordinates, where those points are most
// even, are the directions to which the linearized solution responds most.
//
// Each point is followed by its negative, and the square of the linearized solution is replaced
// by its exact mean. What is left to sampling is of second order in the field.
type steered struct {
	*model
	// blocks gives the logarithms of the factors, linear the linearized answer, and modes the problem's point ξ.
	blocks, linear, modes linalg.Matrix
	points                field.Points
	// expected and squares are the means of the linearized answer's sums, and of its watched values' squares.
	expected, squares []float64
}

const (
	// mostSteered is the blocks beyond which the dense matrices would cost more than the solve.
	mostSteered = 1200
	// directions is how many are adapted. Sobol points gain little in the coordinates after these.
	directions = 32
	// perCoordinate is the flops that take as long as scrambling one, and its normal quantile.
	perCoordinate = 250
)

// steeredFlops gives the cost of a sample on the first level, and that of setting it up.
func (d *model) steeredFlops() (each, once float64) {
	rank, rows := float64(d.field.rank()+len(d.problem.Factors)), float64(d.inputs()+d.answerSize())
	each = d.solveFlops() + d.readFlops()/2 + rank*(rows+perCoordinate/2)
	return each, d.field.jointFlops() + rank*(2*d.solveFlops()+rank*float64(d.nodes)*8)
}

// steer takes the weights of the watched nodes.
func (d *model) steer(weights []float64, seed uint64) (*steered, error) {
	var arena scratch.Arena
	joint, blocks := d.joint(), d.inputs()
	linear, watched := d.linearize(joint.Block(0, 0, blocks, joint.Cols), &arena)
	d.weigh(watched, weights)
	q, _, err := dense.Principal(watched, min(directions, joint.Cols, watched.Rows), &arena)
	if err != nil {
		return nil, err
	}
	rotate(dense.Keep(q), joint, linear)
	s := &steered{
		model: d, blocks: joint.Block(0, 0, blocks, joint.Cols), linear: linear, modes: joint.Block(blocks, 0, joint.Rows-blocks, joint.Cols),
		points: field.Sobol(seed, field.ForSamples, 0, joint.Cols, math.MaxInt),
	}
	s.fitSlopes(field.Sobol(seed, field.ForPilots, 0, q.Rows, math.MaxInt), &arena)
	s.integrate(&arena)
	return s, nil
}

// rotate turns the rows of some matrices alike, so that their first columns lie along the rows of q,
// which it overwrites. Reflections keep white noise white, however nearly those rows depend on each other.
func rotate(q linalg.Matrix, matrices ...linalg.Matrix) {
	general := func(m linalg.Matrix) blas64.General {
		return blas64.General{Rows: m.Rows, Cols: m.Cols, Stride: m.RowStride, Data: m.Data}
	}
	tau := make([]float64, q.Rows)
	lapack64.Gelqf(general(q), tau, make([]float64, q.Rows), q.Rows)
	for _, m := range matrices {
		lapack64.Ormlq(blas.Right, blas.Trans, general(q), tau, general(m), make([]float64, m.Rows), m.Rows)
	}
}

// eachColumns puts the columns of a matrix in the lanes, 8 at a time. Spare lanes are zero.
func eachColumns(m linalg.Matrix, arena *scratch.Arena, visit func(columns []linalg.Vec, first, count int)) {
	for first := 0; first < m.Cols; first += linalg.Lanes {
		mark, count := arena.Mark(), min(linalg.Lanes, m.Cols-first)
		columns := arena.Zeros(m.Rows)
		for i := range columns {
			copy(columns[i][:count], m.Row(i)[first:])
		}
		visit(columns, first, count)
		arena.Rewind(mark)
	}
}

// oddPart returns half the difference between the answers at g, which it overwrites, and at −g.
func (d *model) oddPart(g []linalg.Vec, arena *scratch.Arena) []linalg.Vec {
	plus, minus := d.solvePair(g, arena)
	half := linalg.Splat(0.5)
	linalg.AddScaled(plus, &minusOne, minus)
	linalg.Scale(plus, &half, plus)
	return plus
}

func (d *model) solvePair(g []linalg.Vec, arena *scratch.Arena) (plus, minus []linalg.Vec) {
	negative := arena.Take(len(g))
	linalg.Scale(negative, &minusOne, g)
	return d.solve(g, arena), d.solve(negative, arena)
}

// linearize gives, for each column of a matrix of fields, how the answer and the watched values move with it.
func (d *model) linearize(fields linalg.Matrix, arena *scratch.Arena) (answers, watched linalg.Matrix) {
	answers, watched = linalg.NewMatrix(d.answerSize(), fields.Cols), linalg.NewMatrix(d.watchedSize(), fields.Cols)
	eachColumns(fields, arena, func(g []linalg.Vec, first, count int) {
		// A step of this size in ln a is nearly linear, and far above what a loose solver leaves.
		const step = 0.3
		var size, scale linalg.Vec
		for i := range g {
			for l, x := range &g[i] {
				size[l] = max(size[l], math.Abs(x)/step)
			}
		}
		for l := range scale {
			scale[l] = 1 / max(size[l], 1e-100)
		}
		linalg.Scale(g, &scale, g)
		slopes := d.oddPart(g, arena)
		linalg.Scale(slopes, &size, slopes)
		for i := range slopes {
			copy(answers.Row(i)[first:], slopes[i][:count])
		}
		for i, values := range d.watch(slopes, arena) {
			copy(watched.Row(i)[first:], values[:count])
		}
	})
	return answers, watched
}

// weigh scales the rows of the watched values' responses, so that the nodes together count as much
// as all the outputs, and those alike.
func (d *model) weigh(responses linalg.Matrix, weights []float64) {
	sizes := make([]float64, responses.Rows)
	for i := range sizes {
		sizes[i] = dense.Dot(responses.Row(i), responses.Row(i))
	}
	nodes := dense.Dot(weights, sizes[:d.nodes])
	for i, size := range sizes {
		if i < d.nodes && nodes > 0 {
			floats.Scale(math.Sqrt(weights[i]/nodes), responses.Row(i))
		} else if i >= d.nodes && size > 0 {
			floats.Scale(1/math.Sqrt(size*float64(len(sizes)-d.nodes)), responses.Row(i))
		}
	}
}

// fitSlopes scales each linearized value to its regression on the true one, at some points in the
// leading coordinates. In a strong field, a tangent is far from that.
func (s *steered) fitSlopes(points field.Points, arena *scratch.Arena) {
	const batches = 8
	cross, square := linalg.Make(s.linear.Rows), linalg.Make(s.linear.Rows)
	for batch := range batches {
		mark, xi := arena.Mark(), points.Batch(batch, arena).Xi
		g, linear := arena.Take(s.blocks.Rows), arena.Take(s.linear.Rows)
		linalg.Apply(g, s.blocks.Block(0, 0, len(g), len(xi)), xi)
		linalg.Apply(linear, s.linear.Block(0, 0, len(linear), len(xi)), xi)
		for i, odd := range s.oddPart(g, arena) {
			linalg.AddScaled(cross[i:i+1], &odd, linear[i:i+1])
			linalg.AddScaled(square[i:i+1], &linear[i], linear[i:i+1])
		}
		arena.Rewind(mark)
	}
	for i := range cross {
		// A value that hardly depends on these coordinates could get any slope.
		const most = 3
		if size := floats.Sum(square[i][:]); size > 0 {
			floats.Scale(min(max(floats.Sum(cross[i][:])/size, 0), most), s.linear.Row(i))
		}
	}
}

// integrate uses that the mean of a product of two linear forms is the sum over their coefficients.
func (s *steered) integrate(arena *scratch.Arena) {
	s.expected, s.squares = make([]float64, s.Sums()), make([]float64, s.watchedSize())
	eachColumns(s.linear, arena, func(columns []linalg.Vec, _, _ int) {
		s.Accumulate(s.expected, columns[:s.Points()])
		for i, values := range s.watch(columns, arena) {
			s.squares[i] += dense.Dot(values[:], values[:])
		}
	})
}

// sum takes an even number of batches, from an even one on.
func (s *steered) sum(c *chunk, first, count int, arena *scratch.Arena) {
	control, zeros := s.chunkIn(make([]float64, s.rowSize())), make([]float64, s.watchedSize())
	for pair := first / 2; pair < (first+count)/2; pair++ {
		mark, xi := arena.Mark(), s.points.Batch(pair, arena).Xi
		g, linear := arena.Take(s.blocks.Rows), arena.Take(s.linear.Rows)
		linalg.Apply(g, s.blocks, xi)
		linalg.Apply(linear, s.linear, xi)
		plus, minus := s.solvePair(g, arena)
		s.add(c, plus, zeros, arena)
		s.add(c, minus, zeros, arena)
		s.add(control, linear, zeros, arena)
		arena.Rewind(mark)
	}
	for i := s.Points(); i < len(c.sums); i++ {
		c.sums[i] += float64(count*linalg.Lanes)*s.expected[i] - 2*control.sums[i]
	}
	for i, square := range s.squares {
		for l, sampled := range &control.watched[2*i+1] {
			c.watched[2*i+1][l] += float64(count)*square - 2*sampled
		}
	}
}

// asModes returns the points as the weights of the leading KL modes, and of the factors.
func (s *steered) asModes(count int) field.Points {
	point := make([]float64, s.points.Dim)
	return field.Points{Dim: s.modes.Rows, Count: count, Point: func(dst []float64, i int) {
		s.points.Point(point, i)
		for k := range dst {
			dst[k] = floats.Dot(s.modes.Row(k), point)
		}
	}}.Mirror()
}
