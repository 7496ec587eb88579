// Package coarse builds cheap models of diffusion through a random coefficient, on any mesh.
//
// A model is u₀ + P·v. The solution u₀ is that of the median coefficient, and P holds the hat
// functions of a background lattice, which is finer where u₀ spends its energy. The coefficient is
// the median times one factor for each block of the lattice, and v solves the Galerkin equations.
// Once a model is built, nothing that it does for a sample depends on the size of the mesh.
package coarse

import (
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A Median is the problem with the median coefficient, solved.
type Median struct {
	Mesh *mesh.Mesh
	// Fixed gives each node's value boundary, from 0 to Boundaries−1. It is negative at a free node.
	Fixed      []int32
	Boundaries int
	// Coefficient and LogStd are by cell, and Solution by node.
	Coefficient, LogStd, Solution []float64
	// Lengths are the field's correlation lengths along the axes. Blocks take their proportions.
	Lengths [3]float64
}

// A Block is a box of the lattice, whose cells share one factor on their coefficients.
type Block struct {
	Centre, Width [3]float64
	// LogStd is the average over its cells, weighted by their energy.
	LogStd float64
	// Cells are those with their centres in the box. The slice is shared.
	Cells []int32
}

// A Hierarchy is a row of nested lattices, the coarsest first.
type Hierarchy struct {
	*tree
	// holder is the block of the finest lattice whose hat functions give each node's value.
	holder    []int32
	integrals []integrals // by box
	stages    []int
}

// NewHierarchy makes the lattices that have from least to most blocks. There may be none.
func NewHierarchy(median Median, least, most int) *Hierarchy {
	h := &Hierarchy{tree: newTree(median)}
	previous := 0
	for stage := 0; h.refine(stage, most); stage++ {
		// A lattice with under twice the blocks of the last would be the same level again.
		if h.leafCount >= max(least, 2*previous) {
			h.stages, previous = append(h.stages, stage), h.leafCount
		}
	}
	if len(h.stages) > 0 {
		h.integrate(h.stages[len(h.stages)-1])
	}
	return h
}

// Len is the number of lattices.
func (h *Hierarchy) Len() int { return len(h.stages) }

// Blocks is the number of blocks in a lattice.
func (h *Hierarchy) Blocks(lattice int) int { return len(h.leaves(h.stages[lattice])) }

// Spread picks about count free nodes, or fewer, that stand for all in a sum over the nodes. Each
// comes with the number that it stands for. They are closer together where the lattices are finer.
func (h *Hierarchy) Spread(count int) (nodes []int32, weights []float64) {
	stage := h.stages[0]
	for stage < h.stages[len(h.stages)-1] && len(h.leaves(stage+1)) <= count {
		stage++
	}
	leafOf := h.leafOf(stage)
	each := max(1, count/len(h.leaves(stage)))
	size, seen := make([]int, len(h.boxes)), make([]int, len(h.boxes))
	for node, box := range h.holder {
		if h.Fixed[node] < 0 {
			size[leafOf[box]]++
		}
	}
	for node, box := range h.holder {
		if h.Fixed[node] >= 0 {
			continue
		}
		// A block's nodes fall in runs, and each run gives one from a scattered place: a fixed
		// place could be a corner of every finer lattice, where the models are at their best.
		leaf := leafOf[box]
		n, runs := size[leaf], min(each, size[leaf])
		run := ((seen[leaf]+1)*runs - 1) / n
		start, end := run*n/runs, (run+1)*n/runs
		if seen[leaf] == start+scatter(int(leaf)*each+run, end-start) {
			nodes, weights = append(nodes, int32(node)), append(weights, float64(end-start))
		}
		seen[leaf]++
	}
	return nodes, weights
}

// scatter maps a key to 0 … n−1, by Fibonacci hashing.
func scatter(key, n int) int {
	return int(uint64(uint32(key+1)*0x9e3779b9) * uint64(n) >> 32)
}
