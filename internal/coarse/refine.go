package coarse

import (
	"cmp"
	"math"
	"slices"
)

// newTree takes the parts' first reports.
func newTree(median *Median, limits Limits, all []Report) *tree {
	t := &tree{frame: newFrame(median.Mesh), Limits: limits, lengths: median.Lengths, leafCount: 1}
	for _, r := range all {
		for _, own := range r.totals {
			t.total = t.total.with(own)
		}
	}
	whole := mergeCensuses(all)[0]
	whole.interest = 1
	for axis := range t.dim {
		if t.meanExtent[axis] = t.total.extents[axis] / float64(whole.cells); t.boxed {
			t.meanExtent[axis] = float64(t.grain)
		}
	}
	t.boxes = []box{{high: t.size, parent: -1}}
	t.describe(&t.boxes[0], &whole)
	t.plan(false)
	return t
}

// mergeCensuses returns one for each corner of a box, in their order.
func mergeCensuses(all []Report) (merged []census) {
	type source struct {
		key    int64
		census *census
	}
	var sources []source
	for part, r := range all {
		for i := range r.censuses {
			c := &r.censuses[i]
			sources = append(sources, source{(int64(c.parent)*8+int64(c.corner))*int64(len(all)) + int64(part), c})
		}
	}
	slices.SortFunc(sources, func(a, b source) int { return cmp.Compare(a.key, b.key) })
	merged = make([]census, 0, len(sources))
	for _, s := range sources {
		if last := len(merged) - 1; last >= 0 && merged[last].parent == s.census.parent && merged[last].corner == s.census.corner {
			merged[last] = merged[last].with(*s.census)
		} else {
			merged = append(merged, *s.census)
		}
	}
	return merged
}

func (t *tree) isDue(b *box) bool { return b.split == never && b.due <= t.stage }

// plan goes on to the next stage in which boxes are due, unless the present one has begun and has
// some more. It ends the halving where that would make too many leaves, or if no box will ever be due.
func (t *tree) plan(begun bool) {
	for t.halving = false; t.leafCount <= t.MostBlocks; t.stage, begun = t.stage+1, false {
		foreseen, open := t.leafCount, false
		for i := range t.boxes {
			b := &t.boxes[i]
			if open = open || b.split == never && b.due != never; t.isDue(b) {
				_, parts := t.middle(b)
				foreseen, t.halving = foreseen+parts-1, true
			}
		}
		if t.halving || !open && !begun {
			t.halving = t.halving && (begun || foreseen <= t.MostBlocks)
			return
		}
		// A lattice with under twice the blocks of the last would be the same level again.
		if t.leafCount >= max(t.LeastBlocks, 2*t.lastBlocks) {
			t.stages, t.lastBlocks = append(t.stages, t.stage), t.leafCount
		}
	}
}

// halve gives the boxes that are due their children. One without cells is left out.
func (t *tree) halve(all []Report) {
	censuses := mergeCensuses(all)
	t.boxes = slices.Grow(t.boxes, len(censuses))
	for i := range censuses {
		c := &censuses[i]
		parent, next := &t.boxes[c.parent], int32(len(t.boxes))
		if parent.split == never {
			parent.split, parent.firstChild = t.stage, next
			t.leafCount--
		}
		middle, _ := t.middle(parent)
		child := parent.child(middle, c.corner)
		child.parent, child.born, parent.endChild = c.parent, t.stage, next+1
		t.describe(&child, c)
		t.boxes, t.leafCount = append(t.boxes, child), t.leafCount+1
	}
	t.plan(true)
}

// describe fills in a new leaf from its cells.
func (t *tree) describe(b *box, c *census) {
	const slack = 100 // to a width
	b.cells, b.split, b.due = c.cells, never, t.dueStage(b, c)
	for axis := range t.dim {
		twice := max(b.low[axis]+b.high[axis]-2*c.low[axis], 2*c.high[axis]-b.low[axis]-b.high[axis])
		b.flat[axis] = slack*twice <= 2*(b.high[axis]-b.low[axis])
	}
}

// axesAt chooses the axes to halve at a depth: the longest in units of the correlation lengths,
// among those along which the boxes are still a few cells wide.
func (t *tree) axesAt(depth int32) [3]bool {
	for len(t.axes) <= int(depth) {
		var inCells, inLengths [3]float64
		for axis := range t.dim {
			width := float64(t.boxes[0].high[axis])
			for _, halved := range t.axes {
				if halved[axis] {
					width /= 2
				}
			}
			inCells[axis], inLengths[axis] = width/t.meanExtent[axis], width*t.tick[axis]/t.lengths[axis]
		}
		enough := min(t.leastCellsAcross(), max(inCells[0], inCells[1], inCells[2])/math.Sqrt2)
		for axis := range t.dim {
			if inCells[axis] <= enough {
				inLengths[axis] = 0
			}
		}
		var axes [3]bool
		for axis := range t.dim {
			axes[axis] = inLengths[axis] >= max(inLengths[0], inLengths[1], inLengths[2])/math.Sqrt2
		}
		t.axes = append(t.axes, axes)
	}
	return t.axes[depth]
}

// leastCellsAcross is the width, in cells, that a box must exceed to be halved. Off a box mesh the
// halves must still be wider than a cell, or the nodes could not tell their hats apart.
func (t *tree) leastCellsAcross() float64 {
	if t.boxed {
		return 1
	}
	return 2
}

// middle gives the planes that halve a box. On an axis that stays whole, it is the high end.
func (t *tree) middle(b *box) (middle ticks, parts int) {
	middle, parts = b.high, 1
	for axis, halved := range t.axesAt(b.depth) {
		if steps := (b.high[axis] - b.low[axis]) / t.grain; halved && steps > 1 {
			middle[axis], parts = b.low[axis]+steps/2*t.grain, 2*parts
		}
	}
	return middle, parts
}

// These gave the least variance for the cost, on an aquifer with wells and a river, and on a square
// with a fault and a channel. They change the speed only.
const (
	sizePower = 0.5
	// Hats cannot follow a solution across a jump of the coefficient, nor bend at a fixed node.
	jump, jumpBoost, pinBoost = 10, 64, 4
)

// dueStage says when a box should be split. Its error is taken to be its interest times a power
// of its size, and a stage is what one halving of all axes gains where the interest is even.
func (t *tree) dueStage(b *box, c *census) int {
	if !t.divisible(b, c) {
		return never
	}
	interest := c.interest
	if c.most > jump*c.least {
		interest *= jumpBoost
	}
	if c.pinned {
		interest *= pinBoost
	}
	dim, volume := float64(t.dim), 1.0
	for axis := range t.dim {
		volume *= float64(b.high[axis]-b.low[axis]) / float64(t.size[axis])
	}
	// Even interest gives multiples of a half or a third, which the offset keeps from a step.
	const offset = 0.2
	return int(math.Floor(offset - math.Log2(interest*math.Pow(volume, sizePower/dim))/(dim+sizePower)))
}

// divisible reports whether a box is wide enough, in its own cells, to be halved.
func (t *tree) divisible(b *box, c *census) bool {
	middle, parts := t.middle(b)
	if t.boxed {
		return c.cells > 1 && (parts > 1 || b.depth < 64)
	}
	for axis := range t.dim {
		if middle[axis] != b.high[axis] && float64(b.high[axis]-b.low[axis]) <= t.leastCellsAcross()*c.extents[axis]/float64(c.cells) {
			return false
		}
	}
	return parts > 1 && c.cells >= int32(parts)
}
