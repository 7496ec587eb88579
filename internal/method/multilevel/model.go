package multilevel

import (
	"github.com/ddsolve/ddsolve/internal/coarse"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A model is a coarse one with its view of the random field.
//
// Its answer is the departure from the median solution: at its points, and then of the flows. The
// watched values follow from that linearly: so many nodes, and then the outputs.
type model struct {
	*coarse.Model
	problem *problem.Problem
	nodes   int
	read    coarse.Map
	field   blockField
	means   []float64 // of the factors' logarithms
	steered func() (*steered, error)
}

var (
	ones     = []linalg.Vec{linalg.Splat(1)}
	minusOne = linalg.Splat(-1)
)

func (d *model) answerSize() int { return d.Points() + len(d.problem.Values) }

func (d *model) watchedSize() int { return d.nodes + d.problem.Observables() }

// solve takes the logarithms of the factors less their means, and overwrites them.
func (d *model) solve(g []linalg.Vec, arena *scratch.Arena) (answer []linalg.Vec) {
	linalg.AddApplied(g, linalg.View(len(g), 1, d.means), ones)
	linalg.Exp(g)
	answer = arena.Take(d.answerSize())
	d.Solve(answer[:d.Points()], answer[d.Points():], g, arena)
	return answer
}

func (d *model) solveAt(points field.Points, batch int, arena *scratch.Arena) (answer []linalg.Vec) {
	g := arena.Take(len(d.Blocks))
	d.field.draw(g, points.Batch(batch, arena), arena)
	return d.solve(g, arena)
}

func (d *model) watch(answer []linalg.Vec, arena *scratch.Arena) (watched []linalg.Vec) {
	watched, read := arena.Take(d.watchedSize()), d.nodes+len(d.problem.Probes)
	d.read.Apply(watched[:read], answer)
	clear(watched[read:])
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

func (d *model) newChunk() *chunk {
	return &chunk{sums: make([]float64, d.Sums()), watched: linalg.Make(2 * d.watchedSize())}
}

// add takes a zero for each watched value.
func (d *model) add(c *chunk, answer []linalg.Vec, zeros []float64, arena *scratch.Arena) {
	watched := d.watch(answer, arena)
	d.Accumulate(c.sums, answer[:d.Points()])
	linalg.AddMoments(c.watched, watched, zeros)
	c.outputs = append(c.outputs, watched[d.nodes:]...)
}

// at returns the sampler of some points.
func (d *model) at(points field.Points) sampler {
	return func(first, count int, arena *scratch.Arena) *chunk {
		c, zeros := d.newChunk(), make([]float64, d.watchedSize())
		for batch := first; batch < first+count; batch++ {
			mark := arena.Mark()
			d.add(c, d.solveAt(points, batch, arena), zeros, arena)
			arena.Rewind(mark)
		}
		return c
	}
}
