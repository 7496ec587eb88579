// Package coarse builds cheap models of diffusion through a random coefficient, on any mesh.
//
// A model is u₀ + P·v. The solution u₀ is that of the median coefficient, and P holds the hat
// functions of a background lattice, which is finer where u₀ spends its energy. The coefficient is
// the median times one factor for each block of the lattice, and v solves the Galerkin equations.
// Once a model is built, nothing that it does for a sample depends on the size of the mesh.
package coarse

import (
	"sync"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
)

// A Median is the problem with the median coefficient, solved.
type Median struct {
	Mesh *mesh.Mesh
	// These are as in [problem.Problem], which has so many Factors.
	Fixed         []int32
	Values        []problem.ValueBoundary
	Leaks, Scaled problem.Terms
	Factors       int
	Anisotropy    func(cell int) (factors []float64, kind int)
	// Coefficient and LogStd are by cell, and Solution by node.
	Coefficient, LogStd, Solution []float64
	// Lengths are the field's correlation lengths along the axes. Blocks take their proportions.
	Lengths [3]float64
	// Threads may build the lattices, and change nothing in them.
	Threads int
}

// A Block is a box of the lattice, whose cells share one factor on their coefficients.
type Block struct {
	Centre, Width [3]float64
	// Flat marks the axes along which all its cells have their centres in the middle.
	Flat [3]bool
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

// Cells picks about count cells that stand for all in a sum over any lattice's block, or two in each
// of the finest if that is more. Each comes with the number that it stands for.
func (h *Hierarchy) Cells(count int) (cells []int32, weights []float64) {
	leaves := h.leaves(h.stages[len(h.stages)-1])
	pairs := max(1, count/len(leaves)/2)
	for _, leaf := range leaves {
		own, before := h.cells[h.boxes[leaf].first:h.boxes[leaf].end], len(cells)
		if n := len(own); n <= 2*pairs {
			cells = append(cells, own...)
		} else {
			// On a box, cells that are as far from the two ends of the list lie opposite each other.
			for k := range pairs {
				start, end := k*(n/2)/pairs, (k+1)*(n/2)/pairs
				at := start + scatter(int(leaf)*pairs+k, end-start)
				cells = append(cells, own[at], own[n-1-at])
			}
		}
		for range len(cells) - before {
			weights = append(weights, float64(len(own))/float64(len(cells)-before))
		}
	}
	return cells, weights
}

// inRanges shares out the numbers below n among the threads.
func (m *Median) inRanges(n int, work func(from, to int)) {
	const least = 2048 // cells, which take far longer than starting a goroutine
	threads := max(1, min(m.Threads, m.Mesh.NumCells()/least))
	var group sync.WaitGroup
	for i := 1; i < threads; i++ {
		group.Go(func() { work(i*n/threads, (i+1)*n/threads) })
	}
	work(0, n/threads)
	group.Wait()
}

// scatter maps a key to 0 … n−1, by Fibonacci hashing.
func scatter(key, n int) int {
	return int(uint64(uint32(key+1)*0x9e3779b9) * uint64(n) >> 32)
}
