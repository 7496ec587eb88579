package multilevel

import (
	"hash/crc32"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/coarse"
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// A ladder has the coarse models that a run may use, the coarsest first. A process builds each
// when it first needs it.
type ladder struct {
	hierarchy *coarse.Hierarchy
	models    []func() (*model, error)
	blocks    []int   // of each model
	logStd    float64 // the largest
	// weights and medians are of the watched nodes. The error is estimated at those alone, so that no
	// sample of a coarse model costs as much as the mesh has nodes.
	weights, medians []float64
}

// mesh is the number that stands for exact solves in a list of models.
func (l *ladder) mesh() int { return len(l.models) }

// outline has the blocks of each model, and a checksum of the watched nodes.
func (l *ladder) outline() []int {
	var numbers []int32
	for _, node := range l.hierarchy.Watched {
		numbers = append(numbers, node.Number)
	}
	return append(slices.Clip(l.blocks), int(crc32.ChecksumIEEE(npy.Bytes(numbers))))
}

// steer prepares a model to come first. Whoever then uses it meets any error again.
func (l *ladder) steer(number int) {
	if d, err := l.models[number](); err == nil {
		_, _ = d.steered()
	}
}

func (m *program) buildLadder() error {
	m.Phase("models")
	parts, err := m.medianParts()
	if err != nil {
		return err
	}
	// The error is smooth, or else alike over many nodes, so this many give its norm to a few percent.
	const watched = 512
	p := m.Problem
	h, err := coarse.NewHierarchy(coarse.Median{
		Mesh: p.Mesh, Fixed: p.Fixed, Load: p.Load, Values: p.Values, Leaks: p.Leaks, Scaled: p.Scaled, Factors: len(p.Factors),
		Anisotropy: p.Anisotropy, LogStd: p.LogStd, Lengths: axisLengths(p.Case),
	}, parts, coarse.Limits{LeastBlocks: leastBlocks, MostBlocks: mostBlocks(m.Request, m.Layout.Partition.Count), Watched: watched}, m.join)
	if err != nil {
		return err
	}
	m.ladder, err = spmd.Shared(m.Rank, "coarse models", func(*scratch.Arena) (*ladder, error) { return newLadder(p, h, m.Settings), nil })
	if err != nil {
		return err
	}
	for _, own := range m.parts[:len(m.Parts)] {
		own.findWatched(p.Mesh.WholeNodes(own.Nodes), h.Watched)
	}
	return solve.StartAlwaysFrom(m.Exact, func(place int) []float64 { return m.parts[place].median })
}

// join is a [coarse.Join].
func (m *program) join(write func(place int, r *coarse.Report), read func(all []coarse.Report) *coarse.Hierarchy) (*coarse.Hierarchy, error) {
	own := make([]coarse.Report, len(m.Parts))
	err := m.Each(len(own), func(_ *scratch.Arena, place int) error {
		write(place, &own[place])
		return nil
	})
	if err != nil {
		return nil, err
	}
	all, err := spmd.AllGather(m.Rank, func(place int) *coarse.Report { return &own[place] })
	if err != nil {
		return nil, err
	}
	return spmd.Shared(m.Rank, "lattices", func(*scratch.Arena) (*coarse.Hierarchy, error) { return read(all), nil })
}

func (m *program) medianParts() (parts []coarse.Part, err error) {
	for _, p := range m.parts[:len(m.Parts)] {
		own := coarse.Part{Cells: p.Cells, Coefficient: make([]float64, len(p.Cells)), Nodes: p.Nodes, Weights: p.Weights, Solution: p.median}
		for i := range own.Coefficient {
			own.Coefficient[i] = math.Exp(p.Field.Mean[i])
		}
		if m.Problem.Complete == nil && len(p.Cells) > 0 {
			own.Modes = p.Field.Modes.Block(0, 0, len(p.Cells), m.Problem.Modes())
		}
		parts = append(parts, own)
	}
	if m.Layout.Partition.Count > 1 && discrete.IsLinear(m.Layout.Equation) {
		return parts, nil
	}
	// The parts are blocks of rows. The first has all the cells, and so needs all the nodes.
	blocks, err := spmd.Gather(m.Rank, func(place int) *median { return &median{parts[place].Nodes, parts[place].Solution} })
	if err == nil && m.Root() {
		whole := &parts[0]
		whole.Nodes, whole.Solution = nil, nil
		for _, b := range blocks {
			whole.Nodes, whole.Solution = append(whole.Nodes, b.nodes...), append(whole.Solution, b.solution...)
		}
		whole.Weights = slices.Repeat([]float64{1}, len(whole.Nodes))
	}
	return parts, err
}

// A median is that problem's solution at some nodes.
type median struct {
	nodes    []int32
	solution []float64
}

func (d *median) Record(f *record.Fields) {
	f.Indices("nodes", &d.nodes)
	f.Floats("solution", &d.solution)
}

// axisLengths are the field's correlation lengths along the mesh's axes.
func axisLengths(c *casefile.Case) (lengths [3]float64) {
	f := c.Field
	copy(lengths[:], f.Length)
	if sin, cos := math.Sincos(f.Angle * math.Pi / 180); f.Angle != 0 {
		lengths[0], lengths[1] = 1/math.Hypot(cos/f.Length[0], sin/f.Length[1]), 1/math.Hypot(sin/f.Length[0], cos/f.Length[1])
	}
	return lengths
}

// leastBlocks is where a solve costs no more than reading the watched nodes.
const leastBlocks = 24

func newLadder(p *problem.Problem, h *coarse.Hierarchy, settings casefile.Method) *ladder {
	l := &ladder{hierarchy: h, logStd: slices.Max(append([]float64{h.LogStd}, p.Factors...))}
	if h.Len() == 0 {
		return l
	}
	var gauges []coarse.Gauge
	for _, node := range h.Watched {
		l.weights, l.medians = append(l.weights, node.Weight), append(l.medians, node.Median)
		gauges = append(gauges, coarse.Gauge{Nodes: []coarse.Place{node.Place}, Weights: []float64{1}})
	}
	for _, probe := range p.Probes {
		gauges = append(gauges, coarse.Gauge{Nodes: h.Locate(p.Mesh, p.Fixed, p.Mesh.Cells.At(probe.Cell)), Weights: probe.Weights[:]})
	}
	var fluxFactors []int
	for _, boundary := range p.Case.Boundaries {
		fluxFactors = append(fluxFactors, p.Case.FactorOn(boundary.Label()))
	}
	for lattice := range h.Len() {
		l.blocks = append(l.blocks, h.Blocks(lattice))
		l.models = append(l.models, simulate.OnceValues(func() (*model, error) {
			// An early stop then adds less to a level's variance than the least samples remove.
			const looser, loosest = 0.4, 2e-3
			solver, err := h.Model(lattice, min(looser*settings.Tolerance.Value, loosest))
			if err != nil {
				return nil, err
			}
			d := &model{Model: solver, problem: p, nodes: len(l.weights), read: solver.Read(gauges), field: newBlockField(p, solver.Blocks), fluxFactors: fluxFactors}
			// Landau and Matheron's effective conductivity, for what varies within a block.
			d.means = floats.ScaleTo(make([]float64, len(d.Blocks)), 0.5-1/float64(p.Mesh.Dim), d.field.hidden())
			d.steered = simulate.OnceValues(func() (*steered, error) { return d.steer(l.weights, settings.Seed.Value) })
			return d, nil
		}))
	}
	return l
}
