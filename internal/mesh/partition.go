package mesh

import (
	"fmt"
	"math"
	"slices"
)

// A Partition assigns each cell to a subdomain. No subdomain is empty.
type Partition struct {
	Count int
	Owner []int32 // the subdomain of each cell
	Grid  []int   // the count on each axis; nil after bisection
	// Order, if it is set, is that in which the subdomains are dealt to ranks.
	Order []int
}

// Partition divides the cells into subdomains. counts is one total, or a count
// on each axis.
//
// With a count an axis, cut i of n over a box's N cells falls at round(i·N/n),
// and any other mesh is cut into slabs of equal cell counts along x, each of
// those along y, and so on. Subdomains are numbered with x slowest.
//
// With a total, a box takes the grid that has the fewest interface nodes. Where
// no grid fits, and on any other mesh, recursive bisection makes subdomains that
// are within 5% (or one cell) of equal size, mostly connected, and compact when
// each axis is measured in units of its scale. scales is nil or has a positive
// number an axis. Of pieces, only a box's can be partitioned, and only into a grid.
func (m *Mesh) Partition(counts []int, scales []float64) (*Partition, error) {
	if len(counts) != 1 && len(counts) != m.Dim {
		return nil, fmt.Errorf("%d subdomain counts for a %dD mesh: give one total, or one an axis", len(counts), m.Dim)
	}
	unusable := func(s float64) bool { return !(s > 0) || math.IsInf(s, 0) }
	if len(scales) != 0 && len(scales) != m.Dim || slices.ContainsFunc(scales, unusable) {
		return nil, fmt.Errorf("the scales %v are not %d positive numbers", scales, m.Dim)
	}
	total := 1
	_, cells := m.WholeSize()
	for _, n := range counts {
		if n < 1 {
			return nil, fmt.Errorf("a subdomain count must be at least 1, not %d", n)
		}
		if n > cells/total {
			return nil, fmt.Errorf("more subdomains than the mesh's %d cells", cells)
		}
		total *= n
	}
	p := &Partition{Count: total, Owner: make([]int32, m.NumCells())}
	if m.Box != nil {
		p.Grid = m.Box.Grid(counts)
	} else if len(counts) == m.Dim {
		p.Grid = slices.Clone(counts)
	}
	switch {
	case total == 1:
	case p.Grid == nil:
		m.bisect(p, scales)
	case m.Box == nil:
		p.cutSlabs(m.lattice(nil), sequence(m.NumCells()), 0, 0, total)
	default:
		if err := m.Box.cutGrid(p, m.Piece); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// cut returns round(i·cells/parts), with halves rounded up.
func cut(i, parts, cells int) int { return (2*i*cells + parts) / (2 * parts) }

// Grid returns the subdomains on each axis that some counts come to, or nil if no grid fits.
func (b *Box) Grid(counts []int) []int {
	if len(counts) == len(b.Cells) {
		return slices.Clone(counts)
	}
	return b.bestGrid(counts[0])
}

// bestGrid returns the factorization of total with the fewest interface nodes,
// or nil if none fits. Of equals it takes the one with most cuts along x, then y.
func (b *Box) bestGrid(total int) []int {
	var best []int
	cells, mostInterior := b.counts(), 0
	for nx := min(total, cells[0]); nx >= 1; nx-- {
		if total%nx != 0 {
			continue
		}
		for ny := min(total/nx, cells[1]); ny >= 1; ny-- {
			nz := total / nx / ny
			if nx*ny*nz != total || nz > cells[2] {
				continue
			}
			grid, interior := []int{nx, ny, nz}[:len(b.Cells)], 1
			for a, n := range grid {
				interior *= cells[a] + 1 - (n - 1) // the planes of nodes that no cut takes
			}
			if interior > mostInterior {
				best, mostInterior = grid, interior
			}
		}
	}
	return best
}

func (b *Box) cutGrid(p *Partition, piece *Piece) error {
	cells, grid := b.counts(), [3]int{1, 1, 1}
	copy(grid[:], p.Grid)
	var slab [3][]int
	for a, n := range grid {
		if n > cells[a] {
			return fmt.Errorf("%d subdomains along %c, which has only %d cells", n, axisNames[a], cells[a])
		}
		for i := range n {
			for range cut(i+1, n, cells[a]) - cut(i, n, cells[a]) {
				slab[a] = append(slab[a], i)
			}
		}
	}
	if piece != nil {
		for cell, whole := range piece.Cells {
			at := b.index(int(whole))
			p.Owner[cell] = int32((slab[0][at[0]]*grid[1]+slab[1][at[1]])*grid[2] + slab[2][at[2]])
		}
		return nil
	}
	cell := 0
	for _, i := range slab[0] {
		for _, j := range slab[1] {
			for _, k := range slab[2] {
				p.Owner[cell] = int32((i*grid[1]+j)*grid[2] + k)
				cell++
			}
		}
	}
	return nil
}

// cutSlabs shares out cells among subdomains first to end−1, from the given axis on.
func (p *Partition) cutSlabs(l lattice, cells []int32, axis, first, end int) {
	if end-first == 1 {
		for _, c := range cells {
			p.Owner[c] = int32(first)
		}
		return
	}
	sortCells(cells, l.along(axis, false))
	for step := (end - first) / p.Grid[axis]; first < end; first += step {
		n := p.share(first, first+step)
		p.cutSlabs(l, cells[:n], axis+1, first, first+step)
		cells = cells[n:]
	}
}
