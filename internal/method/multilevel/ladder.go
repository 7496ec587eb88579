package multilevel

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/coarse"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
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
	models   []func() (*model, error)
	blocks   []int     // of each model
	logStd   float64   // the largest
	solution []float64 // of the median problem
	// nodes are the watched ones. The error is estimated at those alone, so that no sample of a
	// coarse model costs as much as the mesh has nodes. Each stands for its weight of nodes.
	nodes   []int32
	weights []float64
	medians []float64
	placeOf []int32 // by node: its place among the watched, or −1
}

// mesh is the number that stands for exact solves in a list of models.
func (l *ladder) mesh() int { return len(l.models) }

// steer prepares a model to come first. Whoever then uses it meets any error again.
func (l *ladder) steer(number int) {
	if d, err := l.models[number](); err == nil {
		_, _ = d.steered()
	}
}

// A median is a part's share of the median problem.
type median struct {
	nodes, cells      []int32
	solution, logMean []float64
}

func (d *median) Record(f *record.Fields) {
	f.Indices("nodes", &d.nodes)
	f.Indices("cells", &d.cells)
	f.Floats("solution", &d.solution)
	f.Floats("log_mean", &d.logMean)
}

func (m *program) buildLadder() error {
	m.Phase("models")
	medians, err := spmd.AllGather(m.Rank, func(place int) *median {
		p := m.parts[place]
		return &median{p.Nodes, p.Cells, p.median, p.Field.Mean}
	})
	if err != nil {
		return err
	}
	m.ladder, err = spmd.Shared(m.Rank, "coarse models", func(*scratch.Arena) (*ladder, error) {
		return newLadder(m.Problem, joinMedians(m.Problem, medians, m.Threads()), mostBlocks(m.Request), m.Settings), nil
	})
	if err != nil {
		return err
	}
	for place := range m.Parts {
		m.parts[place].findWatched(m.ladder.placeOf)
	}
	solve.StartFromField(m.Exact, m.ladder.solution)
	return nil
}

func joinMedians(p *problem.Problem, parts []median, threads int) coarse.Median {
	cells := p.Mesh.NumCells()
	whole := coarse.Median{
		Mesh: p.Mesh, Fixed: p.Fixed, Values: p.Values, Leaks: p.Leaks, Scaled: p.Scaled, Factors: len(p.Factors), Anisotropy: p.Anisotropy,
		Lengths: axisLengths(p.Case), Threads: threads,
		Coefficient: make([]float64, cells), LogStd: make([]float64, cells), Solution: make([]float64, p.Mesh.NumNodes()),
	}
	for _, part := range parts {
		for i, node := range part.nodes {
			whole.Solution[node] = part.solution[i]
		}
		for i, cell := range part.cells {
			whole.Coefficient[cell], whole.LogStd[cell] = math.Exp(part.logMean[i]), p.LogStd(int(cell))
		}
	}
	return whole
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

func newLadder(p *problem.Problem, median coarse.Median, mostBlocks int, settings casefile.Method) *ladder {
	h := coarse.NewHierarchy(median, leastBlocks, mostBlocks)
	l := &ladder{solution: median.Solution, logStd: slices.Max(append([]float64{slices.Max(median.LogStd)}, p.Factors...)), placeOf: slices.Repeat([]int32{-1}, p.Mesh.NumNodes())}
	if h.Len() == 0 {
		return l
	}
	l.watch(h, p, median.Solution)
	var gauges []coarse.Gauge
	for i := range l.nodes {
		gauges = append(gauges, coarse.Gauge{Nodes: l.nodes[i : i+1], Weights: []float64{1}})
	}
	for _, probe := range p.Probes {
		gauges = append(gauges, coarse.Gauge{Nodes: p.Mesh.Cells.At(probe.Cell), Weights: probe.Weights[:]})
	}
	var fluxFactors []int
	for _, boundary := range p.Case.Boundaries {
		fluxFactors = append(fluxFactors, p.Case.FactorOn(boundary.Label()))
	}
	fieldOf := blockFields(p, h)
	for lattice := range h.Len() {
		l.blocks = append(l.blocks, h.Blocks(lattice))
		l.models = append(l.models, simulate.OnceValues(func() (*model, error) {
			// An early stop then adds less to a level's variance than the least samples remove.
			const looser, loosest = 0.4, 2e-3
			solver, err := h.Model(lattice, min(looser*settings.Tolerance.Value, loosest))
			if err != nil {
				return nil, err
			}
			d := &model{Model: solver, problem: p, nodes: len(l.nodes), read: solver.Read(gauges), field: fieldOf(solver.Blocks), fluxFactors: fluxFactors}
			// Landau and Matheron's effective conductivity, for what varies within a block.
			d.means = floats.ScaleTo(make([]float64, len(d.Blocks)), 0.5-1/float64(p.Mesh.Dim), d.field.hidden())
			d.steered = simulate.OnceValues(func() (*steered, error) { return d.steer(l.weights, settings.Seed.Value) })
			return d, nil
		}))
	}
	return l
}

// watch picks nodes all over the mesh, and adds those with the largest sources, where the std
// that errors are measured against tends to have its peak.
func (l *ladder) watch(h *coarse.Hierarchy, p *problem.Problem, solution []float64) {
	// The error is smooth, or else alike over many nodes, so these give its norm to a few percent.
	const spread, sources = 512, 8
	l.nodes, l.weights = h.Spread(spread)
	var loaded []int32
	weaker := func(a, b int32) int { return cmp.Compare(math.Abs(p.Load[a]), math.Abs(p.Load[b])) }
	weakest := 0
	for node, load := range p.Load {
		switch {
		case load == 0 || p.Fixed[node] != problem.Free:
			continue
		case len(loaded) < sources:
			loaded = append(loaded, int32(node))
		case weaker(loaded[weakest], int32(node)) < 0:
			loaded[weakest] = int32(node)
		default:
			continue
		}
		weakest = slices.Index(loaded, slices.MinFunc(loaded, weaker))
	}
	for _, node := range loaded {
		if !slices.Contains(l.nodes, node) {
			l.nodes, l.weights = append(l.nodes, node), append(l.weights, 0)
		}
	}
	for place, node := range l.nodes {
		l.placeOf[node], l.medians = int32(place), append(l.medians, solution[node])
	}
}
