package stochastic

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
)

// maxNodes keeps a Lanczos vector within 4 MiB; a search holds hundreds.
const maxNodes = 1 << 19

// A splineGrid is a tensor grid of splines, numbered with the first axis fastest.
// Only the nodes whose splines reach a cell have a Slot in a vector.
type splineGrid struct {
	Axes  [3]splineAxis
	Slots []int32 // by node; −1 if unused

	nodes []int32 // by slot
}

// A footprint is the slots and values of the splines at a point.
type footprint struct {
	count  int
	slots  [27]int32
	values [27]float64
}

// targetOccupancy is how many of a grid's intervals should hold cells. It gives
// the last mode about 16, 8 and 5 nodes a wavelength in 1, 2 and 3 dimensions.
func targetOccupancy(dim, modes int) float64 {
	return max([...]float64{8, 20, 24}[dim-1]*float64(modes), 1000*float64(dim))
}

// newSplineGrid shapes the grid after the modes of the cells' bounding box, and
// refines it until enough of it is occupied, which allows for any outline.
func newSplineGrid(c *cloud, spans [3]span, modes int) (*splineGrid, error) {
	extent := point{spans[0].extent, spans[1].extent, spans[2].extent}
	var halfWaves point
	for _, wave := range strongestWaves(c.kernel, extent, modes) {
		for axis, j := range wave.index {
			halfWaves[axis] = max(halfWaves[axis], float64(j+1))
		}
	}
	widest := floats.MaxIdx(halfWaves[:])
	for axis, count := range halfWaves {
		if count == 1 && axis != widest && extent[axis] > 0 {
			halfWaves[axis] = min(1, halfWaves[widest]*extent[axis]/extent[widest])
		}
	}
	// A grid that tells the cells apart is fine enough.
	distinct := 0.8 / floats.Dot(c.shares, c.shares)
	var grid *splineGrid
	occupied := 0.0
	// Steps of 12% an axis overshoot the nodes needed by at most 40% in 3D.
	for scale := 2.0; scale < maxNodes; scale *= 1.12 {
		finer := &splineGrid{}
		for axis, s := range spans {
			finer.Axes[axis] = s.axis(scale * halfWaves[axis])
		}
		if finer.size() > maxNodes {
			break
		}
		grid, occupied = finer, finer.occupancy(c)
		exact := grid.Axes[0].OnNodes && grid.Axes[1].OnNodes && grid.Axes[2].OnNodes
		target := targetOccupancy(c.dim, modes)
		// A mostly empty grid is costly, and its cells are then a thin band, which
		// needs fewer nodes a mode.
		costly := float64(grid.size()) > 8*target && occupied >= float64(4*c.dim*modes)
		if exact || costly || occupied >= target || occupied >= distinct && scale > 3 {
			grid.assignSlots(c.points)
			return grid, nil
		}
	}
	if occupied < min(float64(2*c.dim*modes), distinct) {
		return nil, errors.New("the cells fill too little of their bounding box to resolve so many modes of the field: ask for fewer")
	}
	grid.assignSlots(c.points)
	return grid, nil
}

func (g *splineGrid) size() int {
	return mulCounts(g.Axes[0].Nodes, mulCounts(g.Axes[1].Nodes, g.Axes[2].Nodes))
}

// locate returns the first node that reaches p, and each axis's spline values.
func (g *splineGrid) locate(p *point) (node int, values [3][3]float64) {
	for axis := 2; axis >= 0; axis-- {
		var first int
		first, values[axis] = g.Axes[axis].at(p[axis])
		node = node*g.Axes[axis].Nodes + first
	}
	return node, values
}

// occupancy is the effective number of intervals that share the volume.
func (g *splineGrid) occupancy(c *cloud) float64 {
	shares := make([]float64, g.size())
	for i := range c.points {
		node, _ := g.locate(&c.points[i])
		shares[node] += c.shares[i]
	}
	return math.Round(1 / floats.Dot(shares, shares))
}

// taps lists the steps along the axes from a point's first node to each of its nodes.
func (g *splineGrid) taps() [][3]int {
	var steps [][3]int
	for z := range g.Axes[2].taps() {
		for y := range g.Axes[1].taps() {
			for x := range g.Axes[0].taps() {
				steps = append(steps, [3]int{x, y, z})
			}
		}
	}
	return steps
}

func (g *splineGrid) offset(step [3]int) int {
	return step[0] + g.Axes[0].Nodes*(step[1]+g.Axes[1].Nodes*step[2])
}

func (g *splineGrid) assignSlots(points []point) {
	used, taps := make([]bool, g.size()), g.taps()
	for i := range points {
		node, _ := g.locate(&points[i])
		for _, step := range taps {
			used[node+g.offset(step)] = true
		}
	}
	g.Slots = make([]int32, len(used))
	for node := range used {
		if g.Slots[node] = -1; used[node] {
			g.Slots[node] = int32(len(g.nodes))
			g.nodes = append(g.nodes, int32(node))
		}
	}
}

func (g *splineGrid) footprint(dst *footprint, p *point, taps [][3]int) {
	node, values := g.locate(p)
	dst.count = len(taps)
	for t, step := range taps {
		dst.slots[t] = g.Slots[node+g.offset(step)]
		dst.values[t] = values[0][step[0]] * values[1][step[1]] * values[2][step[2]]
	}
}

// A massMatrix holds the weighted sums over the cells of products of two splines,
// in compressed rows.
type massMatrix struct {
	starts  []int
	columns []int32
	values  []float64
	threads int
}

func (g *splineGrid) mass(c *cloud, weights []float64) *massMatrix {
	// Each slot first gets a 5×5×5 stencil, in which a step is a fixed distance.
	taps := g.taps()
	wx, wy := 2*g.Axes[0].taps()-1, 2*g.Axes[1].taps()-1
	width := wx * wy * (2*g.Axes[2].taps() - 1)
	distances := make([]int, len(taps))
	for t, step := range taps {
		distances[t] = step[0] + wx*(step[1]+wy*step[2])
	}
	stencils := make([]float64, len(g.nodes)*width)
	var at footprint
	for i := range c.points {
		g.footprint(&at, &c.points[i], taps)
		for t, from := range distances {
			stencil, value := stencils[int(at.slots[t])*width+width/2-from:], weights[i]*at.values[t]
			for u, to := range distances {
				stencil[to] += value * at.values[u]
			}
		}
	}
	m := &massMatrix{starts: []int{0}, values: stencils[:0], threads: c.threads}
	for slot, node := range g.nodes {
		for k, value := range row(stencils, slot, width) {
			if value != 0 {
				step := [3]int{k%wx - wx/2, k/wx%wy - wy/2, k/(wx*wy) - width/(wx*wy)/2}
				m.columns, m.values = append(m.columns, g.Slots[int(node)+g.offset(step)]), append(m.values, value)
			}
		}
		m.starts = append(m.starts, len(m.values))
	}
	return m
}

// apply multiplies blockSize rows by the matrix.
func (m *massMatrix) apply(dst, src []float64) {
	n := len(m.starts) - 1
	interleaved := transpose(src, n)
	inChunks(m.threads, n, func(from, to int) {
		for i := from; i < to; i++ {
			var s0, s1, s2, s3, s4, s5, s6, s7 float64
			for k := m.starts[i]; k < m.starts[i+1]; k++ {
				x, v := (*[blockSize]float64)(interleaved[int(m.columns[k])*blockSize:]), m.values[k]
				s0, s1, s2, s3 = s0+v*x[0], s1+v*x[1], s2+v*x[2], s3+v*x[3]
				s4, s5, s6, s7 = s4+v*x[4], s5+v*x[5], s6+v*x[6], s7+v*x[7]
			}
			for v, total := range [blockSize]float64{s0, s1, s2, s3, s4, s5, s6, s7} {
				dst[v*n+i] = total
			}
		}
	})
}
