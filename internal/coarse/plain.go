package coarse

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A leaf is plain if it is of a box mesh, lies in one part, has one material and touches no held
// node. Nearly all are, and those of one shape share most of their integrals.

// A template has the integrals of a plain leaf with a unit coefficient.
type template struct {
	matrix []float64
	// pulls gives the leaf's pull from the median solution at each of its nodes, and heads has room for that.
	pulls []corners
	heads []float64
}

type plainKind struct {
	nodes      ticks // along each axis
	anisotropy int
}

// number counts through the nodes of a leaf.
func (k *plainKind) number(b *box, p *ticks) int32 {
	return ((p[0]-b.low[0])/2*k.nodes[1]+(p[1]-b.low[1])/2)*k.nodes[2] + (p[2]-b.low[2])/2
}

// integratePlain reports false, and adds nothing, if the leaf is not plain.
func (in *integrator) integratePlain() bool {
	s, b, size := in.survey, &in.tree.boxes[in.leaf], 1<<in.tree.dim
	if !in.tree.boxed || len(in.cells) < int(b.cells) {
		return false
	}
	in.stiff.of(int(s.Cells[in.cells[0]]))
	a, kind := s.Coefficient[in.cells[0]], plainKind{anisotropy: in.stiff.kind}
	if slices.ContainsFunc(in.cells, func(cell int32) bool {
		_, anisotropy := s.Anisotropy(int(s.Cells[cell]))
		return s.pinned[cell] || s.Coefficient[cell] != a || anisotropy != kind.anisotropy
	}) {
		return false
	}
	for axis := range kind.nodes {
		kind.nodes[axis] = (b.high[axis]-b.low[axis])/2 + 1
	}
	if in.templates[kind] == nil {
		in.templates[kind] = in.newTemplate(kind)
	}
	t, pull := in.templates[kind], in.pull(in.leaf)
	for _, cell := range in.cells {
		in.weigh(cell)
		for _, node := range s.nodesOf(cell) {
			t.heads[kind.number(b, &s.at[node])] = s.Solution[node]
		}
	}
	addScaled(in.matrix, a, t.matrix)
	for i, head := range t.heads {
		addScaled(pull[:size], a*(head-t.heads[0]), t.pulls[i][:]) // differences keep a high datum from costing digits
	}
	return true
}

func (in *integrator) newTemplate(kind plainKind) *template {
	s, b, size := in.survey, &in.tree.boxes[in.leaf], 1<<in.tree.dim
	count := kind.nodes[0] * kind.nodes[1] * kind.nodes[2]
	t := &template{make([]float64, size*size), make([]corners, count), make([]float64, count)}
	var hats [mesh.MaxNodes]corners
	for _, cell := range in.cells {
		nodes := s.nodesOf(cell)
		for i, node := range nodes {
			b.hats(&hats[i], s.dim, s.at[node])
		}
		for i, node := range nodes {
			var row corners // of K·hats
			for j, entry := range in.stiff.entries[i*size:][:size] {
				addScaled(row[:size], entry, hats[j][:])
			}
			addScaled(t.pulls[kind.number(b, &s.at[node])][:size], 1, row[:])
			for r, hat := range hats[i][:size] {
				addScaled(t.matrix[r*size:][:r+1], hat, row[:])
			}
		}
	}
	return t
}
