package mesh

import "slices"

// NewBoxPiece returns some cells of a box, which must be ascending, with the bits that [NewBox] gives
// them. Its time and memory go with those cells alone.
func NewBoxPiece(box *Box, cells []int32) *Mesh {
	dim, strides := len(box.Cells), box.nodeStrides()
	firstNodes := make([]int32, len(cells))
	for i, cell := range cells {
		for a, index := range box.index(int(cell)) {
			firstNodes[i] += int32(index * strides[a])
		}
	}
	nodes := firstNodes
	for a := range dim {
		nodes = withShifted(nodes, int32(strides[a]))
	}
	m := &Mesh{Dim: dim, Box: box, Coords: make([]float64, 0, dim*len(nodes))}
	m.Piece = &Piece{Nodes: nodes, Cells: cells, WholeNodes: strides[0] * (box.Cells[0] + 1), WholeCells: box.Count()}
	for _, node := range nodes {
		for a, n := range box.Cells {
			m.Coords = append(m.Coords, box.tick(a, int(node)/strides[a]%(n+1)))
		}
	}
	m.Cells = cubesAt(firstNodes, nodes, strides, allAxes[:dim])
	for a, n := range box.Cells {
		along := slices.Delete(slices.Clone(allAxes[:dim]), a, a+1)
		for end, layer := range []int{0, n - 1} {
			var firsts []int32
			for _, node := range firstNodes {
				if int(node)/strides[a]%(n+1) == layer {
					firsts = append(firsts, node+int32(end*strides[a]))
				}
			}
			m.Boundaries = append(m.Boundaries, Boundary{Label: Label{Name: sideNames[a][end]}, Dim: dim - 1, Facets: cubesAt(firsts, nodes, strides, along)})
		}
	}
	return m
}

// withShifted merges ascending numbers with the same plus a step.
func withShifted(numbers []int32, step int32) []int32 {
	merged, next := make([]int32, 0, len(numbers)*5/4), 0
	for _, number := range numbers {
		for ; next < len(numbers) && numbers[next] < number+step; next++ {
			merged = append(merged, numbers[next])
		}
		if next == len(numbers) || numbers[next] != number+step {
			merged = append(merged, number+step)
		}
	}
	return merged
}

// cubesAt is [gridElements] for ascending first nodes. The corners are places among some nodes.
func cubesAt(firsts, nodes []int32, strides [3]int, along []int) Elements {
	one := gridElements(0, [3]int{1, 1, 1}, strides, along)
	corners := len(one.Nodes)
	e := Elements{slices.Repeat(one.Kinds, len(firsts)), make([]int32, len(firsts)+1), make([]int32, corners*len(firsts))}
	for k, offset := range one.Nodes {
		place := 0
		for i, first := range firsts {
			for nodes[place] < first+offset {
				place++
			}
			e.Nodes[i*corners+k], e.Start[i+1] = int32(place), int32((i+1)*corners)
		}
	}
	return e
}

// Count is the number of cells.
func (b *Box) Count() int {
	counts := b.counts()
	return counts[0] * counts[1] * counts[2]
}

// index gives a cell's place along each axis.
func (b *Box) index(cell int) (index [3]int) {
	for a, n := range slices.Backward(b.Cells) {
		index[a], cell = cell%n, cell/n
	}
	return index
}

// appendBlock appends the cells from one index up to another, as far as the box has them.
func (b *Box) appendBlock(cells []int32, from, to [3]int) []int32 {
	n := b.counts()
	for i := max(from[0], 0); i < min(to[0], n[0]); i++ {
		for j := max(from[1], 0); j < min(to[1], n[1]); j++ {
			for k := max(from[2], 0); k < min(to[2], n[2]); k++ {
				cells = append(cells, int32((i*n[1]+j)*n[2]+k))
			}
		}
	}
	return cells
}

// AppendNearest appends the cells that hold a point, or else are nearest to it, and any that
// rounding could make so.
func (b *Box) AppendNearest(cells []int32, point []float64) []int32 {
	const margin = 0.01 // of a cell; far above the tolerance of locating
	from, to := [3]int{}, [3]int{1, 1, 1}
	for a, n := range b.Cells {
		at := min(max((point[a]-b.Origin[a])/b.width(a), 0.5), float64(n)-0.5)
		from[a], to[a] = int(at-margin), int(at+margin)+1
	}
	return b.appendBlock(cells, from, to)
}

// VolumeWithin is that of the cells whose centres lie between two corners.
func (b *Box) VolumeWithin(low, high []float64) float64 {
	volume := b.cellVolume()
	for a, n := range b.Cells {
		count := 0.0
		for i := range n {
			if centre := b.tick(a, i) + (b.tick(a, i+1)-b.tick(a, i))/2; centre >= low[a] && centre <= high[a] {
				count++
			}
		}
		volume *= count
	}
	return volume
}

// AppendSubdomain appends the cells of a subdomain of a grid, and the ghosts: the cells that touch them.
func (b *Box) AppendSubdomain(cells []int32, grid []int, subdomain int) []int32 {
	from, to := [3]int{}, [3]int{1, 1, 1}
	for a, n := range slices.Backward(grid) {
		from[a], to[a] = cut(subdomain%n, n, b.Cells[a])-1, cut(subdomain%n+1, n, b.Cells[a])+1
		subdomain /= n
	}
	return b.appendBlock(cells, from, to)
}

// Order lists the subdomains of a grid so that any run of them is compact, by halving it across its
// narrowest cut again and again.
func (b *Box) Order(grid []int) (order []int) {
	n, cells := [3]int{1, 1, 1}, b.counts()
	copy(n[:], grid)
	var halve func(from, count [3]int)
	halve = func(from, count [3]int) {
		axis, best := -1, 0.0
		for a, slabs := range count {
			length, evenness := float64(slabs*cells[a])/float64(n[a]), float64(slabs/2)/float64(slabs-slabs/2)
			if length*evenness > best {
				axis, best = a, length*evenness
			}
		}
		if axis < 0 {
			order = append(order, (from[0]*n[1]+from[1])*n[2]+from[2])
			return
		}
		lower, upper := count, count
		lower[axis] /= 2
		upper[axis] -= lower[axis]
		halve(from, lower)
		from[axis] += lower[axis]
		halve(from, upper)
	}
	halve([3]int{}, n)
	return order
}
