package method

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
)

// A Shape is as much of a problem as its cost depends on.
type Shape struct {
	Cells   int
	Certain bool // the coefficient has no spread
	Level   bool // u is one constant
	nodes   float64
	box     bool
	size    []float64 // of a box with the mesh's volume and proportions
	sides   []float64 // and its nodes on each axis
}

// BoxShape describes a box that need not be built yet.
func BoxShape(size []float64, cells []int) Shape {
	s := Shape{Cells: 1, nodes: 1, box: true, size: size}
	for _, n := range cells {
		s.Cells, s.nodes, s.sides = s.Cells*n, s.nodes*float64(n+1), append(s.sides, float64(n+1))
	}
	return s
}

// ShapeOf describes a problem.
func ShapeOf(p *problem.Problem) Shape {
	s := meshShape(p.Mesh)
	s.Certain, s.Level = p.Certain(), p.Level()
	return s
}

func meshShape(m *mesh.Mesh) Shape {
	if m.Box != nil {
		return BoxShape(m.Box.Size, m.Box.Cells)
	}
	s := Shape{Cells: m.NumCells(), nodes: float64(m.NumNodes())}
	low, high := m.Bounds()
	volume, bounds, root := 0.0, 1.0, 1/float64(m.Dim)
	for cell := range s.Cells {
		volume += m.Volume(cell)
	}
	for axis := range m.Dim {
		bounds *= high[axis] - low[axis]
	}
	for axis := range m.Dim {
		extent := high[axis] - low[axis]
		s.size = append(s.size, extent*math.Pow(volume/bounds, root))
		s.sides = append(s.sides, max(2, extent*math.Pow(s.nodes/bounds, root)))
	}
	return s
}

// factor estimates the entries and flops of a nested dissection of the mesh, cut into equal pieces
// that are factored apart. The constants are fitted to boxes.
func (s Shape) factor(pieces int) (entries, flops float64) {
	k := slices.Sorted(slices.Values(s.sides))
	for ; pieces > 1; pieces /= 2 {
		k[len(k)-1] /= 2
		slices.Sort(k)
	}
	switch len(k) {
	case 1:
		entries, flops = 6, 40
	case 2:
		entries, flops = max(8, 6.6*math.Log2(k[0])-2), 30*k[0]+40
	default:
		entries, flops = k[0]*(10+6.6*math.Log2(k[1]/k[0])), 22*k[0]*k[0]*k[1]
	}
	return s.nodes * entries, s.nodes * flops
}

// exactCost estimates the time of one exact solve, as flops.
func (pl planner) exactCost() float64 {
	entries, flops := pl.shape.factor(1)
	return flops + 16*entries + float64(pl.shape.Cells*(2*pl.modes+100))
}

// border estimates the interface nodes of one of some subdomains.
func (s Shape) border(subdomains int) float64 {
	dim := float64(len(s.sides))
	return 2 * dim * math.Pow(s.nodes/float64(subdomains), 1-1/dim) * min(1, float64(subdomains-1)/(2*dim))
}

// ports estimates what condensed keeps of them.
func (s Shape) ports(subdomains int) float64 {
	return 2 + min(s.border(subdomains), []float64{2, 20, 80}[len(s.sides)-1])
}

// surrogateCost estimates the time of one of condensed's samples, as flops.
func (pl planner) surrogateCost(subdomains int) float64 {
	const terms, overhead = 30, 20_000
	n := pl.shape.ports(subdomains)
	return float64(subdomains) * (n*n*(terms+3*n) + n*terms*(n+terms) + overhead + 30*float64(pl.modes))
}

// mostChosen bounds the subdomains that a case gets without asking.
const mostChosen = 256

// chooseSubdomains depends on the ranks only where there would be too few for them.
func (pl planner) chooseSubdomains(name casefile.MethodName) casefile.Counts {
	const (
		largestWhole = 1 << 30 // bytes of a factor that each thread may have to itself
		nodesInCache = 12_000  // a subdomain's factor then stays near the last cache level
	)
	s := pl.shape
	entries, _ := s.factor(1)
	least := max(pl.Ranks, min(mostChosen, int(s.nodes/nodesInCache)), 1)
	switch {
	case name == casefile.Adapted:
		return casefile.Counts{min(s.Cells, max(pl.Ranks, 1, min(8, s.Cells/32)))}
	case name != casefile.Condensed && (entries*8*lanes <= largestWhole || pl.richards()):
		return casefile.Counts{1}
	case name != casefile.Condensed:
		return casefile.Counts{min(s.Cells, max(least, 2))}
	}
	// Subdomains of about one correlation length have few local modes. Smaller ones have fewer, and
	// are worth their dearer samples where exact solves are dearer by far.
	counts := pl.tile(0.82, 2*pl.modes)
	if pl.exactCost() < 200*pl.surrogateCost(counts.Total()) {
		counts = pl.tile(1.05, pl.modes)
	}
	if !s.box || counts.Total() < least {
		return casefile.Counts{min(s.Cells, max(least, counts.Total()))}
	}
	return counts
}

// tile cuts the domain into pieces of some integral scales, or larger ones if there would be too
// many: a series of d modes cannot vary in many more than d places, whatever its kernel.
func (pl planner) tile(width float64, places int) casefile.Counts {
	const smallestCells = 4 // on a side
	s, scales := pl.shape, problem.Kernel(pl.c).IntegralScales()
	if pl.c.Field.Angle != 0 {
		scales = slices.Repeat([]float64{math.Sqrt(scales[0] * scales[1])}, 2)
	}
	counts := make(casefile.Counts, len(s.sides))
	for ; ; width *= 1.05 {
		for axis := range counts {
			counts[axis] = int(max(1, min(math.Round(s.size[axis]/scales[axis]/width), (s.sides[axis]-1)/smallestCells, mostChosen)))
		}
		if counts.Total() <= min(mostChosen, max(places, 4), max(1, int(s.nodes)/(8<<len(counts)))) {
			return counts
		}
	}
}
