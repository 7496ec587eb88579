package coarse

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/linalg"
)

// integrals are sums over a box's cells, with the median coefficient, in the hats of its corners.
//
// The matrix takes each cell's nodes from the box's own polynomials, even those outside it, so that
// a box couples only its own corners. The right side takes them from the boxes that hold them, so
// that it is exact where the factors are equal.
type integrals struct {
	matrix []float64 // corners by corners
	pulls  []pull
	drains []drain
	modes  []float64
	weights
}

type weights struct {
	// weakest is the least coefficient times a cell's share of the box.
	weakest float64
	// interest and its product with the log std.
	interest, logStd float64
	squares          float64 // of the modes
}

// A pull is the median solution's outflow from the free nodes that one box holds.
type pull struct {
	holder  int32
	amounts corners
}

// A drain is the flow through one value boundary: the median solution's, and that of each hat.
type drain struct {
	boundary int32
	median   float64
	amounts  corners
}

func (s *integrals) pull(holder int32) *corners {
	i := slices.IndexFunc(s.pulls, func(p pull) bool { return p.holder == holder })
	if i < 0 {
		i, s.pulls = len(s.pulls), append(s.pulls, pull{holder: holder})
	}
	return &s.pulls[i].amounts
}

func (s *integrals) drain(boundary int32) *drain {
	i := slices.IndexFunc(s.drains, func(d drain) bool { return d.boundary == boundary })
	if i < 0 {
		i, s.drains = len(s.drains), append(s.drains, drain{boundary: boundary})
	}
	return &s.drains[i]
}

// integrate sums over a part's cells in each block of the finest lattice.
func (s *survey) integrate(t *tree, r *Report) {
	s.catchUp(t)
	var leaves []span
	for _, p := range s.spans {
		for t.boxes[p.box].born > t.finest() {
			p.box = t.boxes[p.box].parent
		}
		if last := len(leaves) - 1; last >= 0 && leaves[last].box == p.box {
			leaves[last].end = p.end
		} else {
			leaves = append(leaves, p)
		}
	}
	size := 1 << s.dim
	in := integrator{survey: s, tree: t, stiff: stiffness{Median: s.Median}, holders: map[int32]int32{}, templates: map[plainKind]*template{}}
	in.matrix, in.modes = make([]float64, size*size), make([]float64, s.Modes.Cols)
	r.matrices, r.modes = make([]float64, 0, len(leaves)*linalg.Packed(size, 0)), make([]float64, 0, len(leaves)*s.Modes.Cols)
	for _, p := range leaves {
		in.leaf, in.cells = p.box, s.order[p.first:p.end]
		in.integrals = integrals{matrix: in.matrix, modes: in.modes, pulls: in.pulls[:0], drains: in.drains[:0], weights: weights{weakest: math.Inf(1)}}
		clear(in.matrix)
		if clear(in.modes); !in.integratePlain() {
			in.integrateAny()
		}
		in.report(r)
	}
}

// An integrator fills the integrals of one leaf at a time, with only the lower half of the matrix.
type integrator struct {
	survey *survey
	tree   *tree
	integrals
	leaf      int32
	cells     []int32
	stiff     stiffness
	holders   map[int32]int32 // of the nodes that stick out of their cells' leaves
	templates map[plainKind]*template
}

func (in *integrator) report(r *Report) {
	size := 1 << in.tree.dim
	r.leaves, r.modes = append(r.leaves, ofBox[weights]{in.leaf, in.weights}), append(r.modes, in.modes...)
	for row := range size {
		r.matrices = append(r.matrices, in.matrix[row*size:][:row+1]...)
	}
	for _, p := range in.pulls {
		r.pulls = append(r.pulls, ofBox[pull]{in.leaf, p})
	}
	for _, d := range in.drains {
		r.drains = append(r.drains, ofBox[drain]{in.leaf, d})
	}
}

func (in *integrator) integrateAny() {
	s, t := in.survey, in.tree
	b, size := &t.boxes[in.leaf], 1<<t.dim
	var own, other corners
	var hats [mesh.MaxNodes]corners
	var flows [mesh.MaxNodes]float64
	for _, cell := range in.cells {
		nodes, k, a := s.nodesOf(cell), in.stiff.of(int(s.Cells[cell])), s.Coefficient[cell]
		in.weigh(cell)
		s.outflows(&flows, nodes, k)
		for i, node := range nodes {
			if s.fixed[node] >= 0 {
				hats[i] = corners{}
				continue
			}
			b.hats(&hats[i], t.dim, s.at[node])
			if b.holds(s.at[node]) {
				addScaled(own[:size], a*flows[i], hats[i][:])
			} else {
				holder := in.holderOf(node)
				t.boxes[holder].hats(&other, t.dim, s.at[node])
				addScaled(in.pull(holder)[:size], a*flows[i], other[:])
			}
		}
		for i, node := range nodes {
			var row corners // of a·K·hats
			for j, entry := range k[i*len(nodes):][:len(nodes)] {
				addScaled(row[:size], a*entry, hats[j][:])
			}
			if boundary := s.fixed[node]; boundary >= 0 {
				d := in.drain(boundary)
				d.median += a * flows[i]
				addScaled(d.amounts[:size], 1, row[:])
				continue
			}
			for r, hat := range hats[i][:size] {
				addScaled(in.matrix[r*size:][:r+1], hat, row[:])
			}
		}
	}
	addScaled(in.pull(in.leaf)[:size], 1, own[:])
}

func (in *integrator) holderOf(node int32) int32 {
	holder, known := in.holders[node]
	if !known {
		holder = in.tree.holderOf(in.survey.at[node], in.tree.finest())
		in.holders[node] = holder
	}
	return holder
}

// weigh adds a cell, of the kind that the stiffness last gave, to the integrals that need no hats.
func (in *integrator) weigh(cell int32) {
	s, interest := in.survey, float64(in.survey.interest[cell])
	in.weakest = min(in.weakest, s.Coefficient[cell]*in.stiff.weakest/float64(in.tree.boxes[in.leaf].cells))
	in.interest, in.logStd = in.interest+interest, in.logStd+interest*s.LogStd(int(s.Cells[cell]))
	if len(in.modes) > 0 {
		modes := s.Modes.Row(int(cell))
		floats.Add(in.modes, modes)
		in.squares += floats.Dot(modes, modes)
	}
}

// addIntegrals adds up the parts' for the finest lattice, and then goes from children to parents.
func (h *Hierarchy) addIntegrals(all []Report) {
	size, modes := 1<<h.dim, 0
	for _, r := range all {
		modes = max(modes, len(r.modes)/max(len(r.leaves), 1))
	}
	h.integrals = make([]integrals, len(h.boxes))
	storage, pulls := make([]float64, len(h.boxes)*(size*size+modes)), make([]pull, len(h.boxes))
	for i := range h.integrals {
		own := storage[i*(size*size+modes):]
		h.integrals[i] = integrals{matrix: own[:size*size], modes: own[size*size:][:modes], pulls: pulls[i : i : i+1], weights: weights{weakest: math.Inf(1)}}
	}
	for _, r := range all {
		matrices := r.matrices
		for i, leaf := range r.leaves {
			s := &h.integrals[leaf.box]
			s.add(leaf.value, 1, r.modes[i*modes:])
			for row := range size {
				for column, entry := range matrices[:row+1] {
					s.matrix[row*size+column] += entry
					s.matrix[column*size+row] = s.matrix[row*size+column]
				}
				matrices = matrices[row+1:]
			}
		}
		for i := range r.pulls {
			p := &r.pulls[i]
			addScaled(h.integrals[p.box].pull(p.value.holder)[:size], 1, p.value.amounts[:])
		}
		for _, own := range r.drains {
			d := h.integrals[own.box].drain(own.value.boundary)
			d.median += own.value.median
			addScaled(d.amounts[:size], 1, own.value.amounts[:])
		}
	}
	for i := len(h.boxes) - 1; i >= 0; i-- {
		if b := &h.boxes[i]; b.split <= h.finest() && b.split > h.stages[0] {
			for child := b.firstChild; child < b.endChild; child++ {
				h.inherit(int32(i), child)
			}
		}
	}
}

// add takes the weights and modes of cells that were counted in a box with some share of this one's volume.
func (s *integrals) add(w weights, volume float64, modes []float64) {
	s.weights = weights{min(s.weakest, w.weakest*volume), s.interest + w.interest, s.logStd + w.logStd, s.squares + w.squares}
	addScaled(s.modes, 1, modes)
}

func addScaled(dst []float64, alpha float64, x []float64) {
	for i, x := range x[:len(dst)] {
		dst[i] += alpha * x
	}
}

// transfer gives an outer box's hats at each corner of an inner one.
func (t *tree) transfer(outer, inner int32) (hats [8]corners) {
	for k := range 1 << t.dim {
		t.boxes[outer].hats(&hats[k], t.dim, t.boxes[inner].vertex(k))
	}
	return hats
}

// restrict adds amounts at an inner box's corners to the outer one's.
func restrict(dst []float64, hats *[8]corners, amounts []float64) {
	for k, amount := range amounts[:len(dst)] {
		addScaled(dst, amount, hats[k][:])
	}
}

// inherit adds a child's integrals to its parent's. Pulls on other boxes stay in their hats, as
// only a lattice says which leaf those lie in.
func (h *Hierarchy) inherit(parent, child int32) {
	s, from, size := &h.integrals[parent], &h.integrals[child], 1<<h.dim
	hats, volume := h.transfer(parent, child), 1.0
	for axis := range h.dim {
		volume *= float64(h.boxes[child].high[axis]-h.boxes[child].low[axis]) / float64(h.boxes[parent].high[axis]-h.boxes[parent].low[axis])
	}
	s.add(from.weights, volume, from.modes)
	for k := range size {
		var row corners
		restrict(row[:size], &hats, from.matrix[k*size:])
		for r, hat := range hats[k][:size] {
			addScaled(s.matrix[r*size:][:size], hat, row[:])
		}
	}
	for i := range from.drains {
		d := s.drain(from.drains[i].boundary)
		d.median += from.drains[i].median
		restrict(d.amounts[:size], &hats, from.drains[i].amounts[:])
	}
	for i := range from.pulls {
		p := &from.pulls[i]
		// The holder may grow as far as it is sure to have whenever the parent is a leaf.
		outer := p.holder
		for h.boxes[outer].born >= h.boxes[parent].split {
			outer = h.boxes[outer].parent
		}
		if p.holder == child {
			restrict(s.pull(parent)[:size], &hats, p.amounts[:])
		} else {
			far := h.transfer(outer, p.holder)
			restrict(s.pull(outer)[:size], &far, p.amounts[:])
		}
	}
}
