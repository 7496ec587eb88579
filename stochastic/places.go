package stochastic

import (
	"cmp"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/filter"
)

// Cells returns a patch at the centres of the listed cells, for the first octaves or for
// [AllOctaves]. On a box along the kernel's axes, its cost goes with the block that encloses them.
func (c *Complete) Cells(cells []int, octaves int) *Patch {
	c.checkCells(cells)
	limit := min(octaves, c.resolved)
	if octaves < 0 {
		limit = len(c.octaves)
	}
	var prior drawer
	if c.aligned && len(cells) > 0 {
		prior = c.boxCells(cells, limit)
	} else {
		prior = c.scatteredCells(cells, limit)
	}
	return c.newPatch(prior, limit, len(cells), func(i int) point { return c.centre(cells[i]) })
}

// indexBySlot splits the number of a cell in a box, where x runs fastest.
func (c *Complete) indexBySlot(counts []int, cell int) (index [3]int) {
	for axis, n := range counts {
		index[c.slotOf[axis]], cell = cell%n, cell/n
	}
	return index
}

func (c *Complete) boxCells(cells []int, limit int) *grid {
	box, _ := Field{Domain: c.domain}.box()
	low := c.indexBySlot(box.Cells, cells[0])
	high := low
	for _, cell := range cells {
		for slot, i := range c.indexBySlot(box.Cells, cell) {
			low[slot], high[slot] = min(low[slot], i), max(high[slot], i)
		}
	}
	var axes [3]gridAxis
	for slot := range axes {
		axes[slot] = gridAxis{origin: c.low[slot], step: c.pitch[slot], first: low[slot], count: high[slot] - low[slot] + 1}
	}
	return newGrid(c.octaves[:limit], axes, len(cells), func(i int) [3]int {
		index := c.indexBySlot(box.Cells, cells[i])
		return [3]int{index[0] - low[0], index[1] - low[1], index[2] - low[2]}
	})
}

// scatteredCells draws the cells in the order of their ranks. In a mesher's order, nearly every
// sum would wait for memory.
func (c *Complete) scatteredCells(listed []int, limit int) reordered {
	order := make([]int32, len(listed))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(c.rank[listed[a]], c.rank[listed[b]]) })
	cells, points, position := make([]int, len(order)), make([]point, len(order)), make([]int32, len(order))
	for i, place := range order {
		cells[i], points[i], position[place] = listed[place], c.centre(listed[place]), int32(i)
	}
	s, found := &scatter{}, taps{list: make([]tap, 0, len(cells))}
	s.addBackground(c, c.background, limit, points)
	for _, o := range c.octaves[min(c.background.octaves, limit):min(c.resolved, limit)] {
		for _, t := range o.terms {
			found.list = found.list[:0]
			for i, cell := range cells {
				if c.needs(cell, o) {
					found.add(i, t, &points[i], c.viewsOf(cell, o))
				}
			}
			s.addLayer(o, found.list)
		}
	}
	if limit > c.resolved {
		found.list = found.list[:0]
		for i, cell := range cells {
			found.list = append(found.list, c.whiteTap(i, cell))
		}
		s.addLayer(c.octaves[c.resolved], found.list)
	}
	return reordered{s, position}
}

func (c *Complete) needs(cell int, o *octave) bool {
	return o.number < c.background.octaves || c.spacing[cell] < o.reach
}

// viewsOf allows short rows in a faint octave, if their jumps are small against the differences
// between neighbours.
func (c *Complete) viewsOf(cell int, o *octave) [3]view {
	v := view{rough: o.faint() && o.width < 4*c.spacing[cell]}
	return [3]view{v, v, v}
}

var unitWeight = []float64{1}

// whiteTap gives a scattered cell the variance of the octaves that it does not need.
func (c *Complete) whiteTap(place, cell int) tap {
	unneeded := slices.IndexFunc(c.octaves[:c.resolved+1], func(o *octave) bool { return o.number == c.resolved || !c.needs(cell, o) })
	variance := c.octaves[unneeded].after
	if unneeded < c.resolved {
		variance += c.kernel.Nugget
	}
	if c.kernel.Kind == SeparableExponential {
		// What the knots leave depends on how far the cell is from them.
		at, found := c.centre(cell), taps{}
		for _, o := range c.octaves[:unneeded] {
			found.add(place, o.terms[0], &at, [3]view{})
		}
		variance = 1
		for i := range found.list {
			variance -= found.list[i].dot(&found.list[i])
		}
	}
	return tap{place, [3]filter.Row{{Weights: unitWeight}, {Weights: unitWeight}, {First: int(c.rank[cell]), Weights: []float64{math.Sqrt(max(variance, 0))}}}}
}

// leastShare is the width, relative to a box's, below which an octave averages out in it.
const leastShare = 1.0 / 3

// extentOf turns a box's widths into those of a box along the kernel's axes with the same spread.
func (c *Complete) extentOf(widths []float64) (views [3]view, widest float64) {
	for axis, width := range widths {
		var side point
		side[axis] = width
		for slot, x := range c.bySlot(c.frame.place(side)) {
			views[slot].width = math.Hypot(views[slot].width, x)
		}
	}
	return views, max(views[0].width, views[1].width, views[2].width)
}

// limitFor drops the last octaves, where they average out over the given width.
func (c *Complete) limitFor(octaves int, width float64) int {
	if octaves < 0 || octaves > c.resolved {
		octaves = c.resolved
	}
	for octaves > 0 && c.octaves[octaves-1].width < leastShare*width {
		octaves--
	}
	return octaves
}

// Boxes returns a patch of about the mean of the first octaves over each of some boxes, which lie
// along the domain's axes and within its bounds. Without widths they are points. A box leaves
// out the octaves that are under a third of its width, so the cost does not go with the domain's
// cells.
func (c *Complete) Boxes(centres, widths []float64, octaves int) *Patch {
	count := len(centres) / c.dim
	if len(centres) != count*c.dim || widths != nil && len(widths) != len(centres) || !allFinite(centres) || !allFinite(widths) {
		panic("stochastic: Complete.Boxes needs a finite centre, and a finite width or none, on each axis")
	}
	points := make([]point, count)
	views, widest := make([][3]view, count), make([]float64, max(count, 1))
	for i := range points {
		points[i] = c.locate(row(centres, i, c.dim))
		if widths != nil {
			views[i], widest[i] = c.extentOf(row(widths, i, c.dim))
			for slot := range views[i] {
				views[i][slot].rough = true
			}
		}
	}
	limit, s, found := c.limitFor(octaves, slices.Min(widest)), &scatter{}, taps{}
	// An octave half again as wide as a box has nearly its mean at the centre.
	wide := c.backgroundFor(count, 1.5*slices.Max(widest))
	s.addBackground(c, wide, limit, points)
	for _, o := range c.octaves[min(wide.octaves, limit):limit] {
		for _, t := range o.terms {
			found.list = found.list[:0]
			for i := range points {
				if o.width >= leastShare*widest[i] {
					found.add(i, t, &points[i], views[i])
				}
			}
			s.addLayer(o, found.list)
		}
	}
	return c.newPatch(s, limit, count, func(i int) point { return points[i] })
}

// Lattice is [Complete.Boxes] for the cells of a box, at a fraction of the cost unless the kernel
// has an angle.
func (c *Complete) Lattice(b Box, octaves int) *Patch {
	if b.validate() != nil || len(b.Cells) != c.dim {
		panic("stochastic: Complete.Lattice needs a valid box with the domain's dimension")
	}
	widths, centres := make([]float64, c.dim), make([]float64, 0, c.dim*b.count())
	for axis, n := range b.Cells {
		widths[axis] = b.Size[axis] / float64(n)
	}
	for i := range b.count() {
		offset, _ := b.cell(i)
		for axis, origin := range b.anchor() {
			centres = append(centres, origin+offset[axis])
		}
	}
	if c.frame.sin != 0 {
		return c.Boxes(centres, slices.Repeat(widths, b.count()), octaves)
	}
	views, widest := c.extentOf(widths)
	first, last := c.locate(centres[:c.dim]), c.indexBySlot(b.Cells, b.count()-1)
	var axes [3]gridAxis
	for slot, v := range views {
		axes[slot] = gridAxis{origin: first[slot], step: v.width, count: last[slot] + 1, view: v}
	}
	limit := c.limitFor(octaves, widest)
	prior := newGrid(c.octaves[:limit], axes, b.count(), func(i int) [3]int { return c.indexBySlot(b.Cells, i) })
	return c.newPatch(prior, limit, b.count(), func(i int) point { return c.locate(row(centres, i, c.dim)) })
}
