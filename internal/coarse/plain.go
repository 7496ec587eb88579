package coarse

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A leaf is plain if it is of a box mesh, has one material and touches no fixed node. Nearly all
// are, and those of one shape share most of their integrals.

// A template has the integrals of a plain leaf with a unit coefficient.
type template struct {
	matrix []float64
	// pulls gives the leaf's pull from the median solution at its nodes, which are counted from its first.
	pulls []corners
	nodes []int32
}

type plainKind struct {
	widths     ticks
	anisotropy int
}

type templates map[plainKind]*template

// integratePlain is [Hierarchy.integrateLeaf] for a plain leaf, and reports false for any other.
func (h *Hierarchy) integratePlain(leaf int32, stiff *stiffness, known templates) bool {
	b, s, size := &h.boxes[leaf], &h.integrals[leaf], 1<<h.dim
	if h.Mesh.Box == nil {
		return false
	}
	cells := h.cells[b.first:b.end]
	stiff.of(int(cells[0]))
	a, kind := h.Coefficient[cells[0]], plainKind{anisotropy: stiff.kind}
	if slices.ContainsFunc(cells, func(cell int32) bool {
		_, anisotropy := h.Anisotropy(int(cell))
		return h.pinned[cell] || h.Coefficient[cell] != a || anisotropy != kind.anisotropy
	}) {
		return false
	}
	for axis := range h.dim {
		kind.widths[axis] = b.high[axis] - b.low[axis]
	}
	if known[kind] == nil {
		known[kind] = h.newTemplate(b, stiff.entries[:])
	}
	t, pull := known[kind], s.pull(leaf)
	for _, cell := range cells {
		h.weigh(leaf, cell, stiff.weakest)
	}
	addScaled(s.matrix, a, t.matrix)
	u := h.Solution[h.firstNode(b):]
	for i, node := range t.nodes {
		addScaled(pull[:size], a*(u[node]-u[0]), t.pulls[i][:]) // differences keep a high datum from costing digits
	}
	return true
}

func (h *Hierarchy) firstNode(b *box) int32 {
	return slices.Min(h.Mesh.Cells.At(int(slices.Min(h.cells[b.first:b.end]))))
}

// newTemplate takes the matrix of a cell. It sorts the cells, so that any leaf of the shape gives the same bits.
func (h *Hierarchy) newTemplate(b *box, k []float64) *template {
	size, numbers, first := 1<<h.dim, map[int32]int{}, h.firstNode(b)
	t := &template{matrix: make([]float64, size*size)}
	var hats [mesh.MaxNodes]corners
	for _, cell := range slices.Sorted(slices.Values(h.cells[b.first:b.end])) {
		nodes := h.Mesh.Cells.At(int(cell))
		for i, node := range nodes {
			b.hats(&hats[i], h.dim, h.at[node])
		}
		for i, node := range nodes {
			if _, met := numbers[node]; !met {
				numbers[node], t.nodes, t.pulls = len(t.nodes), append(t.nodes, node-first), append(t.pulls, corners{})
			}
			var row corners // of K·hats
			for j, entry := range k[i*size:][:size] {
				addScaled(row[:size], entry, hats[j][:])
			}
			addScaled(t.pulls[numbers[node]][:size], 1, row[:])
			for r, hat := range hats[i][:size] {
				addScaled(t.matrix[r*size:][:r+1], hat, row[:])
			}
		}
	}
	mirror(t.matrix, size)
	return t
}

// mirror copies the lower half of a matrix to the upper.
func mirror(matrix []float64, size int) {
	for r := range size {
		for c := range r {
			matrix[c*size+r] = matrix[r*size+c]
		}
	}
}
