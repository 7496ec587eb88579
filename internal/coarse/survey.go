package coarse

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A survey is a part while the lattices are built. It numbers its cells and nodes by their places in the part.
type survey struct {
	*Median
	Part
	dim            int
	corners, start []int32 // the nodes of each cell
	at             []ticks
	fixed          []int32
	held           []bool // by node: whether it is fixed or leaks

	centres, extents []ticks // a box mesh has no extents, as all are the same
	slopes           []float64
	// interest is the cell's share of the energy, of the squared gradient and of the count, averaged.
	interest []float32
	pinned   []bool // whether it has a held node

	order, spare []int32 // the cells, in the order of the boxes
	spans        []span
}

// A span is the cells that a part has in a leaf or, until that has a number, in a corner of its parent.
type span struct {
	box, corner int32
	first, end  int32
}

const settled = -1 // for a span's corner

// A total is what the interest of a cell is measured against.
type total struct {
	energy, slope float64
	extents       [3]float64 // their sum, with a tick at least from each cell
	logStd        float64
}

func (a total) with(b total) total {
	for axis, extent := range b.extents {
		a.extents[axis] += extent
	}
	return total{a.energy + b.energy, a.slope + b.slope, a.extents, max(a.logStd, b.logStd)}
}

// newSurvey reports its totals, and its census of the whole box.
func newSurvey(median *Median, part Part, r *Report) *survey {
	count, f := len(part.Cells), newFrame(median.Mesh)
	s := &survey{
		Median: median, Part: part, dim: f.dim, at: make([]ticks, len(part.Nodes)), fixed: mesh.Pick(median.Fixed, part.Nodes), held: make([]bool, len(part.Nodes)),
		centres: make([]ticks, count), slopes: make([]float64, count), pinned: make([]bool, count),
		order: make([]int32, count), spare: make([]int32, count), spans: []span{{corner: settled, end: int32(count)}},
	}
	if !f.boxed {
		s.extents = make([]ticks, count)
	}
	for i, node := range part.Nodes {
		s.at[i], s.held[i] = f.ticksOf(s.Mesh.Node(int(node))), s.fixed[i] >= 0 || len(s.Leaks) > 0 && len(s.Leaks.At(node)) > 0
	}
	s.numberCorners()
	var t total
	var flows [mesh.MaxNodes]float64
	k := stiffness{Median: median}
	for cell := range int32(count) {
		nodes := s.nodesOf(cell)
		s.measure(cell, nodes)
		s.order[cell], s.slopes[cell] = cell, s.outflows(&flows, nodes, k.of(int(s.Cells[cell])))
		s.pinned[cell] = slices.ContainsFunc(nodes, func(node int32) bool { return s.held[node] })
		t.energy, t.slope, t.logStd = t.energy+s.Coefficient[cell]*s.slopes[cell], t.slope+s.slopes[cell], max(t.logStd, s.LogStd(int(s.Cells[cell])))
		for axis := 0; axis < s.dim && s.extents != nil; axis++ {
			t.extents[axis] += float64(max(s.extents[cell][axis], 1))
		}
	}
	r.totals, r.censuses = []total{t}, []census{s.census(&box{high: f.size}, s.order)}
	return s
}

func (s *survey) numberCorners() {
	lowest := slices.Min(s.Nodes)
	placeOf := make([]int32, slices.Max(s.Nodes)-lowest+1)
	for place, node := range s.Nodes {
		placeOf[node-lowest] = int32(place)
	}
	s.start = make([]int32, 1, len(s.Cells)+1)
	s.corners = make([]int32, 0, len(s.Cells)*len(s.Mesh.Cells.At(int(s.Cells[0]))))
	for _, cell := range s.Cells {
		for _, node := range s.Mesh.Cells.At(int(cell)) {
			s.corners = append(s.corners, placeOf[node-lowest])
		}
		s.start = append(s.start, int32(len(s.corners)))
	}
}

func (s *survey) nodesOf(cell int32) []int32 { return s.corners[s.start[cell]:s.start[cell+1]] }

// outflows sets what the median solution sends from each of a cell's nodes into the cell, for a
// unit coefficient, and returns the energy. Differences keep a high datum from costing digits.
func (s *survey) outflows(dst *[mesh.MaxNodes]float64, nodes []int32, k []float64) (energy float64) {
	var rise [mesh.MaxNodes]float64
	n := len(nodes)
	for i, node := range nodes {
		rise[i&7] = s.Solution[node] - s.Solution[nodes[0]]
	}
	for i := range n {
		sum := 0.0
		for j, entry := range k[i*n:][:n] {
			sum += entry * rise[j&7]
		}
		dst[i&7], energy = sum, energy+sum*rise[i&7]
	}
	return max(energy, 0)
}

func (s *survey) measure(cell int32, nodes []int32) {
	if s.extents == nil {
		first := s.at[nodes[0]]
		for axis := range s.dim {
			s.centres[cell][axis] = first[axis] + 1
		}
		return
	}
	for axis := range s.dim {
		sum, low, high := int32(0), int32(freeTicks), int32(0)
		for _, node := range nodes {
			x := s.at[node][axis]
			sum, low, high = sum+x, min(low, x), max(high, x)
		}
		s.centres[cell][axis], s.extents[cell][axis] = sum/int32(len(nodes)), high-low
	}
}

// catchUp takes in what the tree has made of the last reports.
func (s *survey) catchUp(t *tree) {
	if s.interest == nil {
		count := float64(t.boxes[0].cells)
		s.interest = make([]float32, len(s.slopes))
		for cell, slope := range s.slopes {
			if s.interest[cell] = float32(1 / count); t.total.energy > 0 {
				s.interest[cell] = float32(s.Coefficient[cell]*slope/t.total.energy+slope/t.total.slope+1/count) / 3
			}
		}
	}
	for i := range s.spans {
		if p := &s.spans[i]; p.corner != settled {
			child := t.boxes[p.box].firstChild
			for t.boxes[child].corner != p.corner {
				child++
			}
			p.box, p.corner = child, settled
		}
	}
}

// halve sorts the cells of the boxes that are due among their corners, and reports on each.
func (s *survey) halve(t *tree, r *Report) {
	s.catchUp(t)
	var spans []span
	for _, p := range s.spans {
		parent := &t.boxes[p.box]
		if !t.isDue(parent) {
			spans = append(spans, p)
			continue
		}
		middle, _ := t.middle(parent)
		start := s.sort(p, middle)
		for k := range int32(8) {
			if start[k] < start[k+1] {
				child := parent.child(middle, k)
				c := s.census(&child, s.order[start[k]:start[k+1]])
				c.parent, c.corner = p.box, k
				spans, r.censuses = append(spans, span{p.box, k, start[k], start[k+1]}), append(r.censuses, c)
			}
		}
	}
	s.spans = spans
}

// sort returns where the cells of each corner then start.
func (s *survey) sort(p span, middle ticks) (start [9]int32) {
	cornerOf := func(cell int32) int {
		c := &s.centres[cell]
		return above(c[0], middle[0]) | above(c[1], middle[1])<<1 | above(c[2], middle[2])<<2
	}
	cells := s.spare[p.first:p.end]
	copy(cells, s.order[p.first:])
	for _, cell := range cells {
		start[cornerOf(cell)+1]++
	}
	start[0] = p.first
	for k := range 8 {
		start[k+1] += start[k]
	}
	next := start
	for _, cell := range cells {
		k := cornerOf(cell)
		s.order[next[k]] = cell
		next[k]++
	}
	return start
}

// above is 1 if x is past the plane, and 0 otherwise.
func above(x, plane int32) int { return int(uint32(plane-x) >> 31) }

// A census is what guides the refinement, of the cells in one corner of a box.
type census struct {
	parent, corner, cells int32
	pinned                bool
	interest, least, most float64 // the last two of the coefficient
	extents               [3]float64
	low, high             ticks // of the centres
}

func (a census) with(b census) census {
	a.cells, a.pinned = a.cells+b.cells, a.pinned || b.pinned
	a.interest, a.least, a.most = a.interest+b.interest, min(a.least, b.least), max(a.most, b.most)
	for axis := range a.low {
		a.extents[axis] += b.extents[axis]
		a.low[axis], a.high[axis] = min(a.low[axis], b.low[axis]), max(a.high[axis], b.high[axis])
	}
	return a
}

func (s *survey) census(b *box, cells []int32) census {
	c := census{cells: int32(len(cells)), least: math.Inf(1), low: b.high, high: b.low}
	for _, cell := range cells {
		a, centre := s.Coefficient[cell], &s.centres[cell]
		if a < c.least {
			c.least = a
		}
		if a > c.most {
			c.most = a
		}
		for axis, x := range centre {
			c.low[axis], c.high[axis] = min(c.low[axis], x), max(c.high[axis], x)
		}
		if s.interest != nil {
			c.interest += float64(s.interest[cell])
		}
		for axis := 0; axis < s.dim && s.extents != nil; axis++ {
			c.extents[axis] += float64(s.extents[cell][axis])
		}
		c.pinned = c.pinned || s.pinned[cell] && s.pinnedInside(b, cell)
	}
	return c
}

// pinnedInside reports whether a cell has a held node that is off the box's rim, where no hat can
// bend to meet it.
func (s *survey) pinnedInside(b *box, cell int32) bool {
	for _, node := range s.nodesOf(cell) {
		inside := s.held[node]
		for axis, x := range s.at[node][:s.dim] {
			inside = inside && x != b.low[axis] && x != b.high[axis]
		}
		if inside {
			return true
		}
	}
	return false
}

// A stiffness gives cells' matrices for a unit coefficient. In a box mesh, those of one kind are the same.
type stiffness struct {
	*Median
	entries [mesh.MaxNodes * mesh.MaxNodes]float64
	known   bool
	kind    int
	weakest float64 // the last cell's least factor of anisotropy
}

func (s *stiffness) of(cell int) []float64 {
	if factors, kind := s.Anisotropy(cell); !s.known || kind != s.kind {
		s.Mesh.WeightedStiffness(s.entries[:], cell, nil, factors)
		if s.known, s.kind, s.weakest = s.Mesh.Box != nil, kind, 1; len(factors) > 0 {
			s.weakest = slices.Min(factors)
		}
	}
	return s.entries[:]
}
