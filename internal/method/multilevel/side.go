package multilevel

import (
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
	// watched has the sums of the nodes and then of the outputs. It and sums lie in one row.
	watched []linalg.Vec
	sums    []float64
	// outputs has each batch, and is all that is sent as a record.
	outputs []linalg.Vec
}

func (c *chunk) Record(f *record.Fields) { f.Vecs("outputs", &c.outputs) }

// rowSize is the numbers that a chunk adds to a side.
func (d *model) rowSize() int { return 2*d.watchedSize()*lane.Count + d.Sums() }

func (d *model) chunkIn(row []float64) *chunk {
	split := len(row) - d.Sums()
	return &chunk{watched: linalg.Vecs(row[:split]), sums: row[split:]}
}

// joinSums moves a side's sums into one row, as a chunk has them.
func (s *side) joinSums(d *model) (row []float64) {
	row = make([]float64, d.rowSize())
	c := d.chunkIn(row)
	nodes, outputs := c.watched[:2*d.nodes], c.watched[2*d.nodes:]
	copy(c.sums, s.sums)
	copy(nodes, s.nodeSums)
	copy(outputs, s.outputSums)
	s.sums, s.nodeSums, s.outputSums = c.sums, nodes, outputs
	return row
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
type sampler func(c *chunk, first, count int, arena *scratch.Arena)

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
	const mostEach = 16 // chunks that wait in a thread's memory
	each := spmd.RoundOf(flops*float64(size), mostEach)
	step := spmd.Step{Name: name, Points: m.batches[index] * lane.Count, PerRound: m.Workers * each * size, Optional: optional}
	return m.Advance(step, func(first, count int) error {
		var total []float64
		if m.Root() {
			total = s.joinSums(model)
		}
		chunks, err := spmd.Pile(m.Rank, (count+size-1)/size, total, model.rowSize(), func(arena *scratch.Arena, i int, row []float64) *chunk {
			c, batches := model.chunkIn(row), min(size, count-i*size)
			m.AddFlops(float64(batches*lane.Count) * flops)
			sum(c, first+i*size, batches, arena)
			return c
		})
		for i := range chunks {
			m.observeChunk(index, s, first+i*size, &chunks[i])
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

func (m *program) observeChunk(index int, s *side, batch int, c *chunk) {
	medians := linalg.View(len(m.medianOutputs), 1, m.medianOutputs)
	for rest := c.outputs; len(rest) > 0; rest, batch = rest[medians.Rows:], batch+1 {
		linalg.AddApplied(rest[:medians.Rows], medians, ones)
		m.observe(index, s, batch, rest[:medians.Rows])
	}
}
