package coarse

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A survey holds what guides the refinement, by cell.
type survey struct {
	centres, extents []ticks // a box mesh has no extents, as all are the same
	meanExtent       [3]float64
	// interest is the cell's share of the energy, of the squared gradient and of the count, averaged.
	interest []float32
	pinned   []bool // whether it has a held node
	held     []bool // by node: whether it is fixed or leaks
}

// outflows sets what the median solution sends from each of a cell's nodes into the cell, for a
// unit coefficient, and returns the energy. Differences keep a high datum from costing digits.
func (t *tree) outflows(dst *[mesh.MaxNodes]float64, nodes []int32, k []float64) (energy float64) {
	var rise [mesh.MaxNodes]float64
	n := len(nodes)
	for i, node := range nodes {
		rise[i&7] = t.Solution[node] - t.Solution[nodes[0]]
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

func (t *tree) surveyCells() {
	m, count := t.Mesh, t.Mesh.NumCells()
	t.centres, t.interest, t.pinned = make([]ticks, count), make([]float32, count), make([]bool, count)
	if m.Box == nil {
		t.extents = make([]ticks, count)
	}
	t.held = make([]bool, len(t.Fixed))
	for node, boundary := range t.Fixed {
		t.held[node] = boundary >= 0
	}
	for _, leak := range t.Leaks {
		t.held[leak.Node] = true
	}
	slopes := make([]float64, count)
	t.inRanges(count, func(from, to int) {
		k := stiffness{Median: &t.Median}
		var flows [mesh.MaxNodes]float64
		for cell := from; cell < to; cell++ {
			nodes := m.Cells.At(cell)
			t.measure(cell, nodes)
			slopes[cell] = t.outflows(&flows, nodes, k.of(cell))
			t.pinned[cell] = slices.ContainsFunc(nodes, func(node int32) bool { return t.held[node] })
		}
	})
	t.meanExtent = t.averageExtent()
	energy, slope := dense.Dot(t.Coefficient, slopes), 0.0
	for _, s := range slopes {
		slope += s
	}
	for cell, s := range slopes {
		t.interest[cell] = 1 / float32(count)
		if energy > 0 {
			t.interest[cell] = float32(t.Coefficient[cell]*s/energy+s/slope+1/float64(count)) / 3
		}
	}
}

func (t *tree) measure(cell int, nodes []int32) {
	if t.extents == nil {
		first := t.at[nodes[0]]
		for axis := range t.dim {
			t.centres[cell][axis] = first[axis] + 1
		}
		return
	}
	for axis := range t.dim {
		sum, low, high := int32(0), int32(freeTicks), int32(0)
		for _, node := range nodes {
			x := t.at[node][axis]
			sum, low, high = sum+x, min(low, x), max(high, x)
		}
		t.centres[cell][axis], t.extents[cell][axis] = sum/int32(len(nodes)), high-low
	}
}

func (t *tree) averageExtent() (mean [3]float64) {
	for axis := range t.dim {
		if t.extents == nil {
			mean[axis] = float64(t.grain)
		}
		for cell := range t.extents {
			mean[axis] += float64(max(t.extents[cell][axis], 1)) / float64(len(t.extents))
		}
	}
	return mean
}

// These gave the least variance for the cost, on an aquifer with wells and a river, and on a square
// with a fault and a channel. They change the speed only.
const (
	sizePower = 0.5
	// Hats cannot follow a solution across a jump of the coefficient, nor bend at a fixed node.
	jump, jumpBoost, pinBoost = 10, 64, 4
)

// dueStage says when a box should be split. Its error is taken to be its interest times a power
// of its size, and a stage is what one halving of all axes gains where the interest is even.
func (t *tree) dueStage(b *box) int {
	if !t.divisible(b) {
		return never
	}
	interest, least, most, pinned := 0.0, math.Inf(1), 0.0, false
	for _, cell := range t.cells[b.first:b.end] {
		a := t.Coefficient[cell]
		if a < least {
			least = a
		}
		if a > most {
			most = a
		}
		interest += float64(t.interest[cell])
		pinned = pinned || t.pinned[cell] && t.pinnedInside(b, cell)
	}
	if most > jump*least {
		interest *= jumpBoost
	}
	if pinned {
		interest *= pinBoost
	}
	dim, volume := float64(t.dim), 1.0
	for axis := range t.dim {
		volume *= float64(b.high[axis]-b.low[axis]) / float64(t.boxes[0].high[axis])
	}
	// Even interest gives multiples of a half or a third, which the offset keeps from a step.
	const offset = 0.2
	return int(math.Floor(offset - math.Log2(interest*math.Pow(volume, sizePower/dim))/(dim+sizePower)))
}

// divisible reports whether a box is wide enough, in its own cells, to be halved.
func (t *tree) divisible(b *box) bool {
	middle, parts := t.middle(b)
	if t.extents == nil {
		return b.end-b.first > 1 && (parts > 1 || b.depth < 64)
	}
	for axis := range t.dim {
		if middle[axis] == b.high[axis] {
			continue
		}
		sum := 0.0
		for _, cell := range t.cells[b.first:b.end] {
			sum += float64(t.extents[cell][axis])
		}
		if float64(b.high[axis]-b.low[axis]) <= t.leastCellsAcross()*sum/float64(b.end-b.first) {
			return false
		}
	}
	return parts > 1 && b.end-b.first >= int32(parts)
}

// pinnedInside reports whether a cell has a held node that is off the box's rim, where no hat can
// bend to meet it.
func (t *tree) pinnedInside(b *box, cell int32) bool {
	for _, node := range t.Mesh.Cells.At(int(cell)) {
		inside := t.held[node]
		for axis, x := range t.at[node][:t.dim] {
			inside = inside && x != b.low[axis] && x != b.high[axis]
		}
		if inside {
			return true
		}
	}
	return false
}
