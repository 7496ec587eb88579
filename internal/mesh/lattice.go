package mesh

import (
	"cmp"
	"math"
	"slices"
)

// A lattice holds the cells' centres in whole steps. Ordering cells on it keeps
// a partition from depending on the last digits of coordinates, which change
// with the file's format and with a shift of the origin.
type lattice [][3]int32

const (
	// latticeBits lets three axes share one 64-bit Morton key.
	latticeBits = 19
	// latticeSteps spans the longest axis. It is not a whole number, so that
	// the centres of regular cells do not fall on the border between two steps.
	latticeSteps = 1e5 * math.Pi
)

// lattice measures each axis in units of its scale, if there are scales.
func (m *Mesh) lattice(scales []float64) lattice {
	low, high := m.Bounds()
	var logSpan vector // logarithms, as extreme scales would overflow a quotient
	for a := range m.Dim {
		logSpan[a] = math.Log(high[a] - low[a])
		if len(scales) > 0 {
			logSpan[a] -= math.Log(scales[a])
		}
	}
	var stretch vector
	for a := range m.Dim {
		stretch[a] = latticeSteps * math.Exp(logSpan[a]-slices.Max(logSpan[:m.Dim])) / (high[a] - low[a])
	}
	l := make(lattice, m.NumCells())
	for c := range l {
		for a, x := range m.Centre(c) {
			l[c][a] = int32((x - low[a]) * stretch[a])
		}
	}
	return l
}

// A rankedCell orders cells by a key, and then by number.
type rankedCell struct {
	key  uint64
	cell int32
}

func (r rankedCell) before(s rankedCell) bool {
	return r.key < s.key || r.key == s.key && r.cell < s.cell
}

func sortCells(cells []int32, key func(cell int32) uint64) {
	ranked := make([]rankedCell, len(cells))
	for i, c := range cells {
		ranked[i] = rankedCell{key(c), c}
	}
	slices.SortFunc(ranked, func(r, s rankedCell) int {
		return cmp.Or(cmp.Compare(r.key, s.key), cmp.Compare(r.cell, s.cell))
	})
	for i, r := range ranked {
		cells[i] = r.cell
	}
}

// along returns a key that orders cells by one axis, and then by the others.
func (l lattice) along(axis int, backwards bool) func(cell int32) uint64 {
	second, third := (axis+1)%3, (axis+2)%3
	return func(cell int32) uint64 {
		at := &l[cell]
		key := uint64(at[axis])<<(2*latticeBits) | uint64(at[second])<<latticeBits | uint64(at[third])
		if backwards {
			return ^key
		}
		return key
	}
}

// morton is a key that keeps near cells near in order, by interleaving their bits.
func (l lattice) morton(cell int32) (key uint64) {
	at := l[cell]
	for bit := latticeBits - 1; bit >= 0; bit-- {
		key = key<<3 | uint64(at[0]>>bit&1<<2|at[1]>>bit&1<<1|at[2]>>bit&1)
	}
	return key
}

// widestAxis returns the axis along which the cells have the largest variance.
// A later axis must win clearly, so that roundoff does not decide a tie.
func (l lattice) widestAxis(cells []int32) int {
	var sums, squares vector
	for _, c := range cells {
		for a, step := range l[c] {
			x := float64(step - l[cells[0]][a])
			sums[a] += x
			squares[a] += x * x
		}
	}
	best, widest := 0, 0.0
	for a := range sums {
		if spread := squares[a] - sums[a]*sums[a]/float64(len(cells)); spread > 1.01*widest {
			best, widest = a, spread
		}
	}
	return best
}

// A cellHeap is a binary heap with the first cell on top. container/heap would
// allocate for each cell.
type cellHeap []rankedCell

func (h *cellHeap) push(r rankedCell) {
	*h = append(*h, r)
	heap := *h
	for i := len(heap) - 1; i > 0 && heap[i].before(heap[(i-1)/2]); i = (i - 1) / 2 {
		heap[i], heap[(i-1)/2] = heap[(i-1)/2], heap[i]
	}
}

func (h *cellHeap) pop() int32 {
	heap := *h
	top := heap[0]
	heap[0] = heap[len(heap)-1]
	heap = heap[:len(heap)-1]
	for i, child := 0, 1; child < len(heap); i, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(heap[i]) {
			break
		}
		heap[i], heap[child] = heap[child], heap[i]
	}
	*h = heap
	return top.cell
}
