package multigrid

import "github.com/ddsolve/ddsolve/internal/sparse"

// finish plans the numbers of the prolongation and of the next level, which it returns.
func (c *coarsening) finish() *level {
	size := len(c.coarseNames)
	coarse := &level{size: size, interior: size, names: c.coarseNames, graph: c.coarseGraph()}
	c.planWeights()
	c.planProduct(coarse)
	c.graph, c.names = nil, nil
	return coarse
}

// coarseGraph puts each link in series with the ways to the two roots. So strong directions weaken
// as they are coarsened, until the others are strong too.
func (c *coarsening) coarseGraph() *graph {
	g, size := c.graph, len(c.coarseNames)
	members, b := groups(c.aggregateOf, size), newBuilder(size, size, 8*size)
	b.conductance = make([]float64, 0, cap(b.Column))
	for aggregate := range int32(size) {
		for _, i := range members.Row(int(aggregate)) {
			for k := g.Start[i]; k < g.Start[i+1]; k++ {
				if j := g.Column[k]; c.aggregateOf[j] != aggregate {
					b.addConductance(c.aggregateOf[j], 1/(1/g.conductance[k]+(c.resistance[i]+c.resistance[j])))
				}
			}
		}
		b.endRow()
	}
	return &b.graph
}

// planWeights makes each row of the prolongation a mean over the variable and its strong neighbours.
// That is one step of Jacobi smoothing, with the damping that makes it linear on a line or a grid.
func (c *coarsening) planWeights() {
	const mostDamping = 0.8 // more costs iterations in a very rough field
	g := c.graph
	c.pulls, c.damping = make([][2]int32, len(c.links.Column)), make([]float32, c.size)
	inGraph := make([]int32, c.size) // one past the entry of each neighbour of the present row
	for i := range int32(c.size) {
		c.damping[i] = min(float32(c.strongLinks[i])/float32(c.strongLinks[i]+1), mostDamping)
		for k := g.Start[i]; k < g.Start[i+1]; k++ {
			inGraph[g.Column[k]] = k + 1
		}
		for m := c.links.Start[i]; m < c.links.Start[i+1]; m++ {
			j := c.links.Column[m]
			c.pulls[m] = [2]int32{none, none}
			if k := inGraph[j] - 1; k >= g.Start[i] {
				if c.strong(k, i) {
					c.pulls[m][0] = entry(&c.prolongation, i, c.aggregateOf[j])
				}
				if c.strong(k, j) {
					c.pulls[m][1] = entry(&c.prolongation, j, c.aggregateOf[i])
				}
			}
		}
	}
}

// planProduct finds the pattern of PᵀAP as that of B + Bᵀ, where B = Pᵀ(L + D/2)P.
func (c *coarsening) planProduct(coarse *level) {
	p, size := &c.prolongation, coarse.size
	reach, slots := newBuilder(c.size, size, 2*len(p.Column)), 0
	for i := range c.size {
		reach.addAll(p.Row(i))
		for _, j := range c.links.Row(i) {
			reach.addAll(p.Row(int(j)))
		}
		reach.endRow()
		slots += len(p.Row(i)) * len(reach.Row(i))
	}
	t := sparse.Triple{Reach: reach.rows(), Slots: make([]int32, slots), FirstSlot: make([]int32, c.size+1)}
	for i := range c.size {
		t.FirstSlot[i+1] = t.FirstSlot[i] + int32(len(p.Row(i))*len(t.Reach.Row(i)))
	}

	// The slots first hold entries of B.
	users, half := transpose(p, size), newBuilder(size, size, 16*size)
	for row := range int32(size) {
		for _, i := range users.Row(int(row)) {
			width := p.Start[i+1] - p.Start[i]
			at := t.FirstSlot[i] + entry(p, i, row) - p.Start[i]
			for _, column := range t.Reach.Row(int(i)) {
				t.Slots[at], at = half.add(column), at+width
			}
		}
		half.endRow()
	}
	mirror, lower := transpose(&half.Rows, size), newBuilder(size, size, len(half.Column)*2/3)
	for row := range size {
		for _, columns := range [][]int32{half.Row(row), mirror.Row(row)} {
			for _, column := range columns {
				if int(column) < row {
					lower.add(column)
				}
			}
		}
		lower.endSortedRow()
	}
	coarse.links = lower.rows()
	// The diagonal is not kept: it follows from the links and the leaks.
	slotOf := make([]int32, 0, len(half.Column))
	for row := range int32(size) {
		for _, column := range half.Row(int(row)) {
			if column == row {
				slotOf = append(slotOf, coarse.unusedSlot())
			} else {
				slotOf = append(slotOf, int32(size)+link(&coarse.links, row, column))
			}
		}
	}
	for k, inHalf := range t.Slots {
		t.Slots[k] = slotOf[inHalf]
	}
	c.triple = t
}
