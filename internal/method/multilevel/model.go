package multilevel

import (
	"github.com/ddsolve/ddsolve/internal/coarse"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A model is a coarse one with its view of the random field.
//
// Its answer is the departure from the median solution: at its points, of the flows through value
// boundaries, and of the problem's factors. The watched values follow from that linearly: so many
// nodes, and then the outputs.
type model struct {
	*coarse.Model
	problem     *problem.Problem
	nodes       int
	read        coarse.Map
	field       blockField
	means       []float64 // of the blocks' logarithms
	fluxFactors []int     // that on each boundary
	steered     func() (*steered, error)
}

var (
	ones     = []linalg.Vec{linalg.Splat(1)}
	minusOne = linalg.Splat(-1)
)

// joint is the field's, with a row for each factor after the blocks and after the modes.
func (d *model) joint() linalg.Matrix {
	own, factors := d.field.joint(), d.problem.Factors
	joint := linalg.NewMatrix(own.Rows+2*len(factors), own.Cols+len(factors))
	for i := range own.Rows {
		row := i
		if i >= len(d.Blocks) {
			row += len(factors)
		}
		copy(joint.Row(row), own.Row(i))
	}
	for k, logStd := range factors {
		joint.Row(len(d.Blocks) + k)[own.Cols+k], joint.Row(joint.Rows - len(factors) + k)[own.Cols+k] = logStd, 1
	}
	return joint
}

func (d *model) answerSize() int { return d.Points() + len(d.problem.Values) + len(d.problem.Factors) }

// inputs counts the factors of the blocks, and the problem's own.
func (d *model) inputs() int { return len(d.Blocks) + len(d.problem.Factors) }

func (d *model) watchedSize() int { return d.nodes + d.problem.Observables() }

// solve takes the logarithms of the factors less their means, and overwrites them.
func (d *model) solve(g []linalg.Vec, arena *scratch.Arena) (answer []linalg.Vec) {
	linalg.AddApplied(g[:len(d.means)], linalg.View(len(d.means), 1, d.means), ones)
	linalg.Exp(g)
	answer = arena.Take(d.answerSize())
	d.Solve(answer[:d.Points()], answer[d.Points():][:len(d.problem.Values)], g, arena)
	excess := d.excess(answer)
	for k, factor := range g[len(d.Blocks):] {
		excess[k] = minusOne
		linalg.AddScaled(excess[k:k+1], &factor, ones)
	}
	return answer
}

func (d *model) excess(answer []linalg.Vec) []linalg.Vec {
	return answer[len(answer)-len(d.problem.Factors):]
}

func (d *model) solveAt(points field.Points, number int, arena *scratch.Arena) (answer []linalg.Vec) {
	g, batch, factors := arena.Take(d.inputs()), points.Batch(number, arena), d.problem.Factors
	d.field.draw(g[:len(d.Blocks)], batch, arena)
	for k, logStd := range factors {
		scale := linalg.Splat(logStd)
		linalg.Scale(g[len(d.Blocks)+k:][:1], &scale, batch.Xi[len(batch.Xi)-len(factors)+k:][:1])
	}
	return d.solve(g, arena)
}

func (d *model) watch(answer []linalg.Vec, arena *scratch.Arena) (watched []linalg.Vec) {
	watched, read := arena.Take(d.watchedSize()), d.nodes+len(d.problem.Probes)
	d.read.Apply(watched[:read], answer)
	clear(watched[read:])
	for b, factor := range d.fluxFactors {
		if inflow := linalg.Splat(d.problem.Inflow[b]); factor != casefile.NoFactor {
			linalg.Scale(watched[read+b:][:1], &inflow, d.excess(answer)[factor:][:1])
		}
	}
	for b, boundary := range d.problem.Values {
		watched[read+boundary.Index] = answer[d.Points()+b]
	}
	return watched
}

// readFlops is the cost of adding up an answer. Plain Go takes as long for a term as so many flops.
func (d *model) readFlops() float64 {
	const perTerm = 10
	return float64(perTerm * (d.Sums() + d.nodes<<d.problem.Mesh.Dim))
}

// solveFlops is the cost of a sample, but for its field.
func (d *model) solveFlops() float64 {
	const perBlock = 100 // its exp, and its share of the right side
	return d.Flops() + perBlock*float64(len(d.Blocks)) + d.readFlops()
}

func (d *model) flops() float64 { return d.solveFlops() + d.field.flops() }

// add takes a zero for each watched value.
func (d *model) add(c *chunk, answer []linalg.Vec, zeros []float64, arena *scratch.Arena) {
	watched := d.watch(answer, arena)
	d.Accumulate(c.sums, answer[:d.Points()])
	linalg.AddMoments(c.watched, watched, zeros)
	c.outputs = append(c.outputs, watched[d.nodes:]...)
}

// at returns the sampler of some points.
func (d *model) at(points field.Points) sampler {
	return func(c *chunk, first, count int, arena *scratch.Arena) {
		zeros := make([]float64, d.watchedSize())
		for batch := first; batch < first+count; batch++ {
			mark := arena.Mark()
			d.add(c, d.solveAt(points, batch, arena), zeros, arena)
			arena.Rewind(mark)
		}
	}
}
