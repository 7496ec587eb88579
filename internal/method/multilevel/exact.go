package multilevel

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/coarse"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// exactStep solves the median problem as its batch 0, and the last level's batch b as b+1. The
// first two can then run side by side, before any model exists.
const exactStep = "exact"

// A part has the sums of exact solves at its nodes.
type part struct {
	*method.Part
	median, first, second []float64
	// pilot is the first batch of samples, until it is known which nodes are watched.
	pilot []linalg.Vec
	// watch has the lanes' sums of the watched nodes. Those are rows of the part, and places in the
	// ladder's list.
	watch        []linalg.Vec
	rows, places []int32
}

func (p *part) Record(f *record.Fields) {
	f.Floats("median", &p.median)
	f.Floats("first", &p.first)
	f.Floats("second", &p.second)
	f.Vecs("pilot", &p.pilot)
	f.Vecs("watch", &p.watch)
}

func (p *part) add(s solve.Solution) {
	u := s.Rows[:len(p.Nodes)]
	if s.Batch == 0 {
		p.median, p.first, p.second = lane.Extract(u, 0), make([]float64, len(u)), make([]float64, len(u))
		return
	}
	for i := range u {
		var sum, squares float64
		for _, x := range &u[i] {
			x -= p.median[i]
			sum, squares = sum+x, squares+x*x
		}
		p.first[i], p.second[i] = p.first[i]+sum, p.second[i]+squares
	}
	if s.Batch == 1 {
		p.pilot = slices.Clone(u)
	} else {
		p.addWatched(u)
	}
}

func (p *part) addWatched(u []linalg.Vec) {
	if p.watch == nil {
		p.watch = linalg.Make(2 * len(p.rows))
	}
	for i, row := range p.rows {
		linalg.AddMoments(p.watch[2*i:][:2], u[row:][:1], p.median[row:][:1])
	}
}

// findWatched takes its nodes' numbers in the whole mesh.
func (p *part) findWatched(nodes []int32, watched []coarse.Node) {
	placeOf := make(map[int32]int32, len(watched))
	for place, node := range watched {
		placeOf[node.Number] = int32(place)
	}
	for row, node := range nodes {
		if place, ok := placeOf[node]; ok {
			p.rows, p.places = append(p.rows, int32(row)), append(p.places, place)
		}
	}
	if p.pilot != nil {
		p.addWatched(p.pilot)
		p.pilot = nil
	}
}

// solveFirst solves the median problem, and one batch that is both the pilot and the last level's first.
func (m *program) solveFirst() error {
	m.Phase("pilot")
	if m.Root() && m.levels == nil {
		m.levels = make([]level, 1)
	}
	start := simulate.Now()
	err := m.sweepMesh(1, false)
	if m.Root() {
		m.levels[len(m.chain)].seconds += simulate.Since(start).Seconds()
	}
	return err
}

// sampleMesh is the finer side of the last level.
func (m *program) sampleMesh() error {
	batches := &m.batches[len(m.chain)]
	err := m.sweepMesh(*batches, m.estimated)
	*batches = m.Done(exactStep, (*batches+1)*lane.Count)/lane.Count - 1
	if err != nil {
		return err
	}
	return m.gatherWatched()
}

func (m *program) sweepMesh(batches int, optional bool) error {
	points := m.points(lastLevel, batches)
	return m.Sweep(spmd.Step{Name: exactStep, Optional: optional}, points.AfterMedian(), func(_ *scratch.Arena, place int, s solve.Solution) error {
		m.parts[place].add(s)
		return nil
	}, m.observeMesh)
}

func (m *program) observeMesh(outputs solve.Solution) {
	s := &m.levels[len(m.chain)].finer
	if outputs.Batch == 0 {
		m.medianOutputs, s.outputSums = lane.Extract(outputs.Rows, 0), linalg.Make(2*len(outputs.Rows))
		return
	}
	linalg.AddMoments(s.outputSums, outputs.Rows, m.medianOutputs)
	m.observe(len(m.chain), s, outputs.Batch-1, outputs.Rows)
}

// watched are a part's sums at the watched nodes.
type watched struct {
	places []int32
	sums   []linalg.Vec
}

func (w *watched) Record(f *record.Fields) {
	f.Indices("places", &w.places)
	f.Vecs("sums", &w.sums)
}

// gatherWatched brings the parts' sums at the watched nodes to rank 0.
func (m *program) gatherWatched() error {
	all, err := spmd.Gather(m.Rank, func(place int) *watched { return &watched{m.parts[place].places, m.parts[place].watch} })
	if err != nil || !m.Root() {
		return err
	}
	s := &m.levels[len(m.chain)].finer
	s.nodeSums = linalg.Make(2 * len(m.ladder.weights))
	for _, w := range all {
		for i, place := range w.places {
			copy(s.nodeSums[2*place:], w.sums[2*i:][:2])
		}
	}
	return nil
}

// lastLevel stands for the index of the last level, whose points are drawn before that is known.
const lastLevel = 0

// points returns those of a level after the first. Each level has its own.
func (m *program) points(index, batches int) field.Points {
	if index == len(m.chain) {
		index = lastLevel
	}
	points, known := m.pointsOf[index]
	if !known {
		// What parts two models of a complete field is its finest octaves, and not its leading modes.
		dim := m.Modes()
		if m.Problem.Complete != nil {
			dim = len(m.Problem.Factors)
		}
		points = field.Sobol(m.Settings.Seed.Value, field.ForLevels, index, dim, 0).FactorsFirst(len(m.Problem.Factors))
		m.pointsOf[index] = points
	}
	points.Count = batches * lane.Count
	return points
}
