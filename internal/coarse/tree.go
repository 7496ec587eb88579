package coarse

import (
	"math"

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
	cells                int32
	flat                 [3]bool // as in a [Block]
	parent, corner       int32   // and the parent's corner that it lies in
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

// vertex k is at the high end of the axes whose bits are set in k.
func (b *box) vertex(k int) ticks {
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

// child is the part of a box in one corner, as numbered by [box.vertex].
func (b *box) child(middle ticks, corner int32) box {
	c := box{low: b.low, high: middle, corner: corner, depth: b.depth + 1}
	for axis := range middle {
		if corner>>axis&1 == 1 {
			c.low[axis], c.high[axis] = middle[axis], b.high[axis]
		}
	}
	return c
}

// A frame turns coordinates into ticks. It is the same for all pieces of a mesh.
type frame struct {
	dim          int
	boxed        bool
	origin, tick [3]float64
	size         ticks
	grain        int32 // lattice planes are at its multiples
}

func newFrame(m *mesh.Mesh) frame {
	f := frame{dim: m.Dim, boxed: m.Box != nil, grain: 1}
	low, high := m.Bounds()
	for axis := range f.dim {
		if f.size[axis] = freeTicks; f.boxed {
			f.size[axis], f.grain = int32(2*m.Box.Cells[axis]), 2
		}
		f.origin[axis], f.tick[axis] = low[axis], (high[axis]-low[axis])/float64(f.size[axis])
	}
	return f
}

func (f *frame) ticksOf(x []float64) (p ticks) {
	for axis, x := range x[:f.dim] {
		p[axis] = int32((x-f.origin[axis])/f.tick[axis] + 0.5)
	}
	return p
}

// A tree refines a lattice in stages.
type tree struct {
	frame
	Limits
	lengths, meanExtent [3]float64
	total               total
	boxes               []box
	axes                [][3]bool // by depth: those along which boxes are halved
	stages              []int     // those whose lattices are kept

	stage                 int
	halving               bool // some boxes are due in that stage
	leafCount, lastBlocks int  // now, and in the last lattice that was kept
}

func (t *tree) finest() int { return t.stages[len(t.stages)-1] }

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

// holderOf finds the first leaf of a stage that holds a point. Where there is none, as on a ragged
// rim, it takes one nearby.
func (t *tree) holderOf(p ticks, stage int) int32 {
	if leaf := t.firstHolding(0, stage, p); leaf >= 0 {
		return leaf
	}
	distance := func(index int32) (sum float64) {
		b := &t.boxes[index]
		for axis, x := range p {
			sum += math.Pow(float64(max(b.low[axis]-x, x-b.high[axis], 0))*t.tick[axis], 2)
		}
		return sum
	}
	leaf := int32(0)
	for b := &t.boxes[0]; b.split <= stage; b = &t.boxes[leaf] {
		leaf = b.firstChild
		for child := leaf + 1; child < b.endChild; child++ {
			if distance(child) < distance(leaf) {
				leaf = child
			}
		}
	}
	return leaf
}

// firstHolding looks in a box that holds the point, and may return −1.
func (t *tree) firstHolding(in int32, stage int, p ticks) int32 {
	b := &t.boxes[in]
	if b.split > stage {
		return in
	}
	for child := b.firstChild; child < b.endChild; child++ {
		if t.boxes[child].holds(p) {
			if leaf := t.firstHolding(child, stage, p); leaf >= 0 {
				return leaf
			}
		}
	}
	return -1
}
