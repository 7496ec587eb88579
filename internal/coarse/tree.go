package coarse

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

// ticks are whole-numbered coordinates, so that lattice points compare exactly. A box mesh has two
// ticks a cell, and lattice planes fall on its own.
type ticks [3]int32

// freeTicks is the number across any other mesh.
const freeTicks = 1 << 20

// A box is a node of the tree. All boxes of one depth are halved along the same axes, which makes
// the lattices' functions continuous and their spaces nested.
type box struct {
	low, high            ticks
	first, end           int32 // its range of the tree's cells
	parent               int32
	firstChild, endChild int32
	depth                int32
	// born and split are the stages at which it appears, and gives way to its children.
	born, split int
	due         int // the stage at which it should be split
}

const never = math.MaxInt

func (b *box) holds(p ticks) bool {
	return p[0] >= b.low[0] && p[0] <= b.high[0] && p[1] >= b.low[1] && p[1] <= b.high[1] && p[2] >= b.low[2] && p[2] <= b.high[2]
}

// corner k is at the high end of the axes whose bits are set in k.
func (b *box) corner(k int) ticks {
	p := b.low
	for axis := range p {
		if k>>axis&1 == 1 {
			p[axis] = b.high[axis]
		}
	}
	return p
}

// corners holds a number for each corner of a box.
type corners = [8]float64

// hats sets the corners' hat functions at a point. Outside the box they go on as polynomials.
func (b *box) hats(dst *corners, dim int, p ticks) {
	dst[0] = 1
	for axis := range dim {
		t := float64(p[axis]-b.low[axis]) / float64(b.high[axis]-b.low[axis])
		for k := range 1 << axis {
			dst[(k+1<<axis)&7] = dst[k&7] * t
			dst[k&7] *= 1 - t
		}
	}
}

// A tree refines a lattice in stages.
type tree struct {
	Median
	dim          int
	origin, tick [3]float64
	grain        int32 // lattice planes are at its multiples
	at           []ticks
	survey
	cells, spare []int32 // in the order of the boxes
	boxes        []box
	axes         [][3]bool // by depth: those along which boxes are halved
	leafCount    int
}

func newTree(median Median) *tree {
	m := median.Mesh
	t := &tree{Median: median, dim: m.Dim, grain: 1, leafCount: 1, at: make([]ticks, m.NumNodes())}
	root := box{end: int32(m.NumCells()), parent: -1, split: never}
	low, high := m.Bounds()
	for axis := range t.dim {
		root.high[axis] = freeTicks
		if m.Box != nil {
			root.high[axis], t.grain = int32(2*m.Box.Cells[axis]), 2
		}
		t.origin[axis], t.tick[axis] = low[axis], (high[axis]-low[axis])/float64(root.high[axis])
		perTick := 1 / t.tick[axis]
		for node := range t.at {
			t.at[node][axis] = int32((m.Coords[node*t.dim+axis]-low[axis])*perTick + 0.5)
		}
	}
	t.cells, t.spare = make([]int32, m.NumCells()), make([]int32, m.NumCells())
	for i := range t.cells {
		t.cells[i] = int32(i)
	}
	t.surveyCells()
	t.boxes = []box{root}
	t.boxes[0].due = t.dueStage(&root)
	return t
}

// axesAt chooses the axes to halve at a depth: the longest in units of the correlation lengths,
// among those along which the boxes are still a few cells wide.
func (t *tree) axesAt(depth int32) [3]bool {
	for len(t.axes) <= int(depth) {
		var inCells, inLengths [3]float64
		for axis := range t.dim {
			width := float64(t.boxes[0].high[axis])
			for _, halved := range t.axes {
				if halved[axis] {
					width /= 2
				}
			}
			inCells[axis], inLengths[axis] = width/t.meanExtent[axis], width*t.tick[axis]/t.Lengths[axis]
		}
		enough := min(t.leastCellsAcross(), max(inCells[0], inCells[1], inCells[2])/math.Sqrt2)
		for axis := range t.dim {
			if inCells[axis] <= enough {
				inLengths[axis] = 0
			}
		}
		var axes [3]bool
		for axis := range t.dim {
			axes[axis] = inLengths[axis] >= max(inLengths[0], inLengths[1], inLengths[2])/math.Sqrt2
		}
		t.axes = append(t.axes, axes)
	}
	return t.axes[depth]
}

// leastCellsAcross is the width, in cells, that a box must exceed to be halved. Off a box mesh the
// halves must still be wider than a cell, or the nodes could not tell their hats apart.
func (t *tree) leastCellsAcross() float64 {
	if t.Mesh.Box != nil {
		return 1
	}
	return 2
}

// middle gives the planes that halve a box. On an axis that stays whole, it is the high end.
func (t *tree) middle(b *box) (middle ticks, parts int) {
	middle, parts = b.high, 1
	for axis, halved := range t.axesAt(b.depth) {
		if steps := (b.high[axis] - b.low[axis]) / t.grain; halved && steps > 1 {
			middle[axis], parts = b.low[axis]+steps/2*t.grain, 2*parts
		}
	}
	return middle, parts
}

// refine splits the boxes that are due. It reports false if that would make more than the most
// leaves, or if no box will ever be due.
func (t *tree) refine(stage, most int) bool {
	foreseen, open := t.leafCount, false
	for i := range t.boxes {
		if b := &t.boxes[i]; b.split == never && b.due != never {
			if open = true; b.due <= stage {
				_, parts := t.middle(b)
				foreseen += parts - 1
			}
		}
	}
	if !open || foreseen > most {
		return false
	}
	for i := 0; i < len(t.boxes) && t.leafCount <= most; i++ {
		if b := &t.boxes[i]; b.split == never && b.due <= stage {
			t.halve(int32(i), stage)
		}
	}
	return t.leafCount <= most
}

// halve sorts a box's cells among its children. A child without cells is left out.
func (t *tree) halve(index int32, stage int) {
	parent := t.boxes[index]
	middle, _ := t.middle(&parent)
	childOf := func(cell int32) (k int) {
		c := &t.centres[cell]
		return above(c[0], middle[0]) | above(c[1], middle[1])<<1 | above(c[2], middle[2])<<2
	}
	cells := t.spare[parent.first:parent.end]
	copy(cells, t.cells[parent.first:])
	var next [9]int32
	for _, cell := range cells {
		next[childOf(cell)+1]++
	}
	next[0] = parent.first
	for k := range 8 {
		next[k+1] += next[k]
	}
	start := next
	for _, cell := range cells {
		k := childOf(cell)
		t.cells[next[k]] = cell
		next[k]++
	}
	parent.split, parent.firstChild = stage, int32(len(t.boxes))
	for k := range 8 {
		if start[k] == start[k+1] {
			continue
		}
		child := box{low: parent.low, high: middle, first: start[k], end: start[k+1], parent: index, depth: parent.depth + 1, born: stage, split: never}
		for axis := range t.dim {
			if k>>axis&1 == 1 {
				child.low[axis], child.high[axis] = middle[axis], parent.high[axis]
			}
		}
		child.due = t.dueStage(&child)
		t.boxes = append(t.boxes, child)
	}
	parent.endChild = int32(len(t.boxes))
	t.boxes[index] = parent
	t.leafCount += int(parent.endChild-parent.firstChild) - 1
}

// above is 1 if x is past the plane, and 0 otherwise.
func above(x, plane int32) int { return int(uint32(plane-x) >> 31) }

// leaves lists the boxes of a stage's lattice.
func (t *tree) leaves(stage int) (boxes []int32) {
	for i := range t.boxes {
		if b := &t.boxes[i]; b.born <= stage && stage < b.split {
			boxes = append(boxes, int32(i))
		}
	}
	return boxes
}

// leafOf gives for each box the leaf of a stage that it lies in. It is the box itself above those.
func (t *tree) leafOf(stage int) []int32 {
	leaf := make([]int32, len(t.boxes))
	for i := range t.boxes {
		if leaf[i] = int32(i); t.boxes[i].born > stage {
			leaf[i] = leaf[t.boxes[i].parent]
		}
	}
	return leaf
}

// touching visits the leaves of a stage that have a point inside or on their rim.
func (t *tree) touching(from int32, stage int, p ticks, visit func(leaf int32)) {
	switch b := &t.boxes[from]; {
	case !b.holds(p):
	case b.split > stage:
		visit(from)
	default:
		for child := b.firstChild; child < b.endChild; child++ {
			t.touching(child, stage, p, visit)
		}
	}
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
