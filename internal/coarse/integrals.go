package coarse

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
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
	// weakest is the least coefficient times a cell's share of the box.
	weakest float64
	// interest and its product with the log std.
	interest, logStd float64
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

// integrate sums over the cells once, for the finest lattice, and then from children to parents.
func (h *Hierarchy) integrate(finest int) {
	leaves, n := h.leaves(finest), 1<<h.dim
	h.findHolders(leaves, finest)
	h.integrals = make([]integrals, len(h.boxes))
	h.inRanges(len(leaves), func(from, to int) {
		k, matrices, known := stiffness{Median: &h.Median}, make([]float64, (to-from)*n*n), templates{}
		for i, leaf := range leaves[from:to] {
			h.integrals[leaf] = integrals{matrix: matrices[i*n*n:][:n*n], weakest: math.Inf(1)}
			if !h.integratePlain(leaf, &k, known) {
				h.integrateLeaf(leaf, &k)
			}
		}
	})
	for i := len(h.boxes) - 1; i >= 0; i-- {
		if b := &h.boxes[i]; b.split <= finest && b.split > h.stages[0] {
			h.integrals[i] = integrals{matrix: make([]float64, n*n), weakest: math.Inf(1)}
			for child := b.firstChild; child < b.endChild; child++ {
				h.inherit(int32(i), child)
			}
		}
	}
}

// findHolders gives each node the leaf that it lies in. A node where there is none, as on a
// ragged rim, goes to the leaf of one of its cells.
func (h *Hierarchy) findHolders(leaves []int32, stage int) {
	const unset = math.MinInt32
	h.holder = slices.Repeat([]int32{unset}, len(h.at))
	for _, leaf := range leaves {
		b := &h.boxes[leaf]
		for _, cell := range h.cells[b.first:b.end] {
			for _, node := range h.Mesh.Cells.At(int(cell)) {
				switch {
				case h.holder[node] >= 0:
				case b.holds(h.at[node]):
					h.holder[node] = leaf
				default:
					h.holder[node] = ^leaf
				}
			}
		}
	}
	for node, holder := range h.holder {
		if holder < 0 {
			h.holder[node] = ^holder
			h.touching(0, stage, h.at[node], func(leaf int32) { h.holder[node] = leaf })
		}
	}
}

func (h *Hierarchy) integrateLeaf(leaf int32, stiff *stiffness) {
	b, s, size := &h.boxes[leaf], &h.integrals[leaf], 1<<h.dim
	var own, other corners
	var hats [mesh.MaxNodes]corners
	var flows [mesh.MaxNodes]float64
	for _, cell := range h.cells[b.first:b.end] {
		nodes, k, a := h.Mesh.Cells.At(int(cell)), stiff.of(int(cell)), h.Coefficient[cell]
		h.weigh(leaf, cell, stiff.weakest)
		h.outflows(&flows, nodes, k)
		for i, node := range nodes {
			if h.Fixed[node] >= 0 {
				hats[i] = corners{}
				continue
			}
			b.hats(&hats[i], h.dim, h.at[node])
			if b.holds(h.at[node]) {
				addScaled(own[:size], a*flows[i], hats[i][:])
			} else {
				h.boxes[h.holder[node]].hats(&other, h.dim, h.at[node])
				addScaled(s.pull(h.holder[node])[:size], a*flows[i], other[:])
			}
		}
		for i, node := range nodes {
			var row corners // of a·K·hats
			for j, entry := range k[i*len(nodes):][:len(nodes)] {
				addScaled(row[:size], a*entry, hats[j][:])
			}
			if boundary := h.Fixed[node]; boundary >= 0 {
				d := s.drain(boundary)
				d.median += a * flows[i]
				addScaled(d.amounts[:size], 1, row[:])
				continue
			}
			for r, hat := range hats[i][:size] {
				addScaled(s.matrix[r*size:][:r+1], hat, row[:])
			}
		}
	}
	mirror(s.matrix, size)
	addScaled(s.pull(leaf)[:size], 1, own[:])
}

// weigh adds a cell, with its least factor of anisotropy, to the integrals that need no hats.
func (h *Hierarchy) weigh(leaf, cell int32, weakest float64) {
	b, s := &h.boxes[leaf], &h.integrals[leaf]
	s.weakest = min(s.weakest, h.Coefficient[cell]*weakest/float64(b.end-b.first))
	s.interest, s.logStd = s.interest+float64(h.interest[cell]), s.logStd+float64(h.interest[cell])*h.LogStd[cell]
}

func addScaled(dst []float64, alpha float64, x []float64) {
	for i, x := range x[:len(dst)] {
		dst[i] += alpha * x
	}
}

// transfer gives an outer box's hats at each corner of an inner one.
func (t *tree) transfer(outer, inner int32) (hats [8]corners) {
	for k := range 1 << t.dim {
		t.boxes[outer].hats(&hats[k], t.dim, t.boxes[inner].corner(k))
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
	s.weakest, s.interest, s.logStd = min(s.weakest, from.weakest*volume), s.interest+from.interest, s.logStd+from.logStd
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
