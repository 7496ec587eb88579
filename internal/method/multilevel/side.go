package multilevel

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// A side is what rank 0 keeps of one model at one level's points.
type side struct {
	// sums are a coarse model's, which expand to all nodes.
	sums []float64
	// nodeSums and outputSums have each lane's sum of a watched value, and then of its square.
	nodeSums, outputSums []linalg.Vec
	// unpaired are the batches of a finer side's outputs that the coarser has yet to match.
	unpaired []linalg.Vec
}

func (s *side) Record(f *record.Fields) {
	f.Floats("sums", &s.sums)
	f.Vecs("node_sums", &s.nodeSums)
	f.Vecs("output_sums", &s.outputSums)
	f.Vecs("unpaired", &s.unpaired)
}

// observe takes a batch of outputs from one side of a level.
func (m *program) observe(index int, s *side, batch int, outputs []linalg.Vec) {
	if s.outputSums == nil {
		s.outputSums = linalg.Make(2 * len(outputs))
	}
	linalg.AddMoments(s.outputSums, outputs, m.medianOutputs)
	own, finer := solve.Solution{Batch: batch, Valid: lane.All, Rows: outputs}, &m.levels[index].finer
	switch {
	case s != finer:
		m.ObservePair(index-1, solve.Solution{Batch: batch, Valid: lane.All, Rows: finer.unpaired[:len(outputs)]}, own)
		finer.unpaired = finer.unpaired[len(outputs):]
	case index == 0 && m.chain != nil:
		m.Observe(own)
	default:
		s.unpaired = append(s.unpaired, outputs...)
	}
}

// A chunk is some batches of a side, summed by one thread. Chunks depend on the costs alone, and
// are added in order, which keeps the sums the same on any ranks.
type chunk struct {
	sums              []float64
	nodeSums, outputs []linalg.Vec // the second by batch
}

func (c *chunk) Record(f *record.Fields) {
	f.Floats("sums", &c.sums)
	f.Vecs("node_sums", &c.nodeSums)
	f.Vecs("outputs", &c.outputs)
}

// chunkOf is the batches in a chunk, for models of so many flops a sample. It makes a few
// milliseconds: long beside handing in the sums, and short beside a level.
func chunkOf(flops float64) int {
	const chunkFlops, most = 3e7, 64
	batches := 1
	for batches < most && float64(2*batches*lane.Count)*flops <= chunkFlops {
		batches *= 2
	}
	return batches
}

// A source fills in the logarithms of a model's factors at a batch of points, less their means.
type source func(dst []linalg.Vec, batch int, arena *scratch.Arena)

// sampleSide takes the batches that a level aims for, on one model.
func (m *program) sampleSide(name string, index, number int, optional bool, s *side) error {
	model, err := m.ladder.models[number]()
	if err != nil {
		return err
	}
	draw, flops, err := m.source(index, model)
	if err != nil {
		return err
	}
	size, err := m.chunkAt(index)
	if err != nil {
		return err
	}
	// A round's chunks all wait in rank 0's memory.
	const mostEach = 16
	each := spmd.RoundOf(flops*float64(size), mostEach)
	step := spmd.Step{Name: name, Points: m.batches[index] * lane.Count, PerRound: m.Workers * each * size, Optional: optional}
	return m.Advance(step, func(first, count int) error {
		chunks, err := spmd.Farm(m.Rank, (count+size-1)/size, func(arena *scratch.Arena, i int) *chunk {
			batches := min(size, count-i*size)
			m.AddFlops(float64(batches*lane.Count) * flops)
			return model.sum(draw, first+i*size, batches, arena)
		})
		for i := range chunks {
			m.addChunk(index, s, first+i*size, &chunks[i])
		}
		return err
	})
}

// source returns the points of a level as a model sees them, and the flops of a sample.
func (m *program) source(index int, model *model) (source, float64, error) {
	if index == 0 {
		s, err := model.steered()
		if err != nil {
			return nil, 0, err
		}
		return s.draw, model.steeredFlops(), nil
	}
	return model.at(m.points(index, m.batches[index])), model.flops(), nil
}

// chunkAt is the same for both sides of a level. On the last it is one batch, as for the mesh.
func (m *program) chunkAt(index int) (int, error) {
	if index == len(m.chain) {
		return 1, nil
	}
	finer, err := m.ladder.models[m.chain[index]]()
	if err != nil {
		return 0, err
	}
	return chunkOf(finer.flops()), nil
}

func (d *model) at(points field.Points) source {
	return func(dst []linalg.Vec, batch int, arena *scratch.Arena) {
		d.field.draw(dst, points.Batch(batch, arena), arena)
	}
}

// sum solves at some batches.
func (d *model) sum(draw source, first, count int, arena *scratch.Arena) *chunk {
	c := &chunk{sums: make([]float64, d.Sums()), nodeSums: linalg.Make(2 * d.nodes)}
	zeros := make([]float64, d.nodes)
	for batch := first; batch < first+count; batch++ {
		mark := arena.Mark()
		g := arena.Take(len(d.Blocks))
		draw(g, batch, arena)
		v, watched := d.solve(g, arena)
		d.Accumulate(c.sums, v)
		linalg.AddMoments(c.nodeSums, watched[:d.nodes], zeros)
		c.outputs = append(c.outputs, watched[d.nodes:]...)
		arena.Rewind(mark)
	}
	return c
}

var ones = []linalg.Vec{linalg.Splat(1)}

func (m *program) addChunk(index int, s *side, batch int, c *chunk) {
	medians := linalg.View(len(m.medianOutputs), 1, m.medianOutputs)
	if s.sums == nil {
		s.sums, s.nodeSums = make([]float64, len(c.sums)), linalg.Make(len(c.nodeSums))
	}
	floats.Add(s.sums, c.sums)
	linalg.AddScaled(s.nodeSums, &ones[0], c.nodeSums)
	for rest := c.outputs; len(rest) > 0; rest, batch = rest[medians.Rows:], batch+1 {
		linalg.AddApplied(rest[:medians.Rows], medians, ones)
		m.observe(index, s, batch, rest[:medians.Rows])
	}
}
