package multilevel

import (
	"gonum.org/v1/gonum/floats"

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
	sums []float64
	// watched has the sums of the nodes and then of the outputs, and outputs each batch.
	watched, outputs []linalg.Vec
}

func (c *chunk) Record(f *record.Fields) {
	f.Floats("sums", &c.sums)
	f.Vecs("watched", &c.watched)
	f.Vecs("outputs", &c.outputs)
}

// chunkAt is the batches in a chunk of the level that has this model as its finer side. It makes
// a few milliseconds: long beside handing in the sums, and short beside a level.
func (d *model) chunkAt(index int) int {
	const chunkFlops, most = 3e7, 64
	batches := 1
	if index == 0 {
		batches = 2 // a point and its negative
	}
	for batches < most && float64(2*batches*lane.Count)*d.flops() <= chunkFlops {
		batches *= 2
	}
	return batches
}

// A sampler sums some batches of a side.
type sampler func(first, count int, arena *scratch.Arena) *chunk

// sampleSide takes the batches that a level aims for, on one model.
func (m *program) sampleSide(name string, index, number int, optional bool, s *side) error {
	model, err := m.ladder.models[number]()
	if err != nil {
		return err
	}
	sum, flops, err := m.sampler(index, model)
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
			return sum(first+i*size, batches, arena)
		})
		for i := range chunks {
			m.addChunk(index, s, first+i*size, &chunks[i])
		}
		return err
	})
}

// sampler returns that of a model at a level's points, and the flops of a sample.
func (m *program) sampler(index int, model *model) (sampler, float64, error) {
	if index > 0 {
		return model.at(m.points(index, m.batches[index])), model.flops(), nil
	}
	s, err := model.steered()
	if err != nil {
		return nil, 0, err
	}
	flops, _ := model.steeredFlops()
	return s.sum, flops, nil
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
	return finer.chunkAt(index), nil
}

func (m *program) addChunk(index int, s *side, batch int, c *chunk) {
	medians := linalg.View(len(m.medianOutputs), 1, m.medianOutputs)
	nodes := len(c.watched) - 2*medians.Rows
	if s.sums == nil {
		s.sums, s.nodeSums, s.outputSums = make([]float64, len(c.sums)), linalg.Make(nodes), linalg.Make(2*medians.Rows)
	}
	floats.Add(s.sums, c.sums)
	linalg.AddScaled(s.nodeSums, &ones[0], c.watched[:nodes])
	linalg.AddScaled(s.outputSums, &ones[0], c.watched[nodes:])
	for rest := c.outputs; len(rest) > 0; rest, batch = rest[medians.Rows:], batch+1 {
		linalg.AddApplied(rest[:medians.Rows], medians, ones)
		m.observe(index, s, batch, rest[:medians.Rows])
	}
}
