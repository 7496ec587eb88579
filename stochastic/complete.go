package stochastic

import (
	"math"
	"slices"
)

// Complete is a Gaussian field with nothing cut, as a sum of octaves: white noise on ever finer
// lattices, each under a filter of its own. The noise is a function of the sample and the lattice
// point, so any cells can be drawn alone, in a time that goes with their number, and a cell has
// the same bits whichever others are drawn with it.
//
// Between the cells' centres the correlation is within 0.003 of the kernel's and the variogram
// within 1%; for a [Spherical] kernel, within 0.01 and 3%.
type Complete struct {
	kernel  *correlation
	domain  Domain
	frame   frame
	dim     int
	threads int

	// The filters work on three slots, of which the first runs slowest in memory. Points are
	// stored by slot.
	slotOf    [3]int
	used      [3]bool
	low, high point

	// aligned is set for a box along the kernel's axes, whose octaves are products over the axes.
	aligned bool
	pitch   point
	// For other cells: the distance to the nearest cell or measurement, a number that is close
	// for close cells, and the grid that holds the wide octaves.
	spacing    []float64
	rank       []int32
	background background

	octaves  []*octave
	resolved int // the number of octaves before the white rest

	sites    []site
	measured *conditioning // nil without measurements
}

// An Octave is one scale of a [Complete] field.
type Octave struct {
	// Width is the distance, in the kernel's lengths, over which the octave varies.
	Width float64
	// Variance is its share of the variance without measurements.
	Variance float64
	// Noise counts the white numbers of this octave and of all before it.
	Noise int
}

// AllOctaves asks for the whole field, with the rest that is independent from cell to cell.
const AllOctaves = -1

// Complete prepares the field with nothing cut. Its time and memory are constant for a box along
// the kernel's axes, and near linear in the cells otherwise.
func (f Field) Complete() (*Complete, error) {
	f.Modes, f.Energy = 0, 1
	f, err := f.checked()
	if err != nil {
		return nil, err
	}
	c := &Complete{kernel: f.correlation(), domain: f.Domain, frame: f.Kernel.frame(), dim: len(f.Domain.anchor()), threads: f.Threads}
	low, high := f.Domain.bounds(c.frame)
	c.chooseSlots(f)
	c.low, c.high = c.bySlot(low), c.bySlot(high)
	if c.sites, err = mergeRepeats(f.Measurements, c.locate); err != nil {
		return nil, err
	}
	closest, cellOf := c.measureBox(f)
	if !c.aligned {
		closest, cellOf = c.measureCells()
	}
	c.listOctaves(closest)
	if !c.aligned {
		c.background = c.backgroundFor(c.domain.count(), 0)
	}
	if len(c.sites) > 0 {
		c.measured, err = c.condition(cellOf)
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

// chooseSlots keeps the axes in order, unless a box is thin along the first: drawing holds a few
// planes across that axis for each octave.
func (c *Complete) chooseSlots(f Field) {
	c.slotOf = [][3]int{{0, 1, 2}, {0, 2, 1}, {0, 1, 2}}[c.dim-1]
	if box, ok := f.box(); ok {
		if longest := slices.Index(box.Cells, slices.Max(box.Cells)); box.Cells[0] < 64 && box.Cells[longest] > 4*box.Cells[0] {
			c.slotOf[0], c.slotOf[longest] = c.slotOf[longest], 0
		}
	}
	for _, slot := range c.slotOf[:c.dim] {
		c.used[slot] = true
	}
}

func (c *Complete) bySlot(p point) (slots point) {
	for axis, slot := range c.slotOf {
		slots[slot] = p[axis]
	}
	return slots
}

func (c *Complete) locate(location []float64) point {
	return c.bySlot(c.frame.place(offsetFrom(c.domain.anchor(), location)))
}

func (c *Complete) centre(cell int) point {
	offset, _ := c.domain.cell(cell)
	return c.bySlot(c.frame.place(offset))
}

// measureBox finds out whether the field is aligned. If so it returns the least distance between
// cells, and for each site the cell whose centre it is at, or −1.
func (c *Complete) measureBox(f Field) (closest float64, cellOf []int) {
	box, ok := f.box()
	if !ok || f.Kernel.Angle != 0 {
		return 0, nil
	}
	closest, widest := math.Inf(1), 0.0
	for axis, n := range box.Cells {
		pitch := box.Size[axis] / float64(n) / c.frame.lengths[axis]
		c.pitch[c.slotOf[axis]] = pitch
		if n > 1 || box.count() == 1 {
			closest, widest = min(closest, pitch), max(widest, pitch)
		}
	}
	// The spherical kernel's ring needs a whole lattice, which would be nearly all unused
	// between cells that are several ranges apart.
	c.aligned = f.Kernel.Kind != Spherical || closest >= 1 || widest < 3
	for _, s := range c.sites {
		cell := 0
		for axis, n := range slices.Backward(box.Cells) {
			slot := c.slotOf[axis]
			cell = cell*n + int(min(max(math.Round((s.at[slot]-c.low[slot])/c.pitch[slot]), 0), float64(n-1)))
		}
		if centre := c.centre(cell); squaredDistance(&centre, &s.at) >= sameSite*sameSite {
			cell = -1
		}
		cellOf = append(cellOf, cell)
	}
	return closest, cellOf
}

// measureCells finds each cell's nearest neighbour. A site counts as one, unless it is at the
// centre of a cell, which cellOf then names.
func (c *Complete) measureCells() (closest float64, cellOf []int) {
	points := make([]point, c.domain.count())
	for i := range points {
		points[i] = c.centre(i)
	}
	cells := newPointTree(points)
	var apart []point
	for _, s := range c.sites {
		cell, _ := cells.nearest(&s.at, -1, sameSite)
		if cellOf = append(cellOf, cell); cell < 0 {
			apart = append(apart, s.at)
		}
	}
	sites := newPointTree(apart)
	c.spacing, c.rank = make([]float64, len(points)), make([]int32, len(points))
	inChunks(c.threads, len(points), func(from, to int) {
		for rank := from; rank < to; rank++ {
			i := int(cells.order[rank])
			_, distance := cells.nearest(&points[i], i, math.Inf(1))
			_, c.spacing[i] = sites.nearest(&points[i], -1, distance)
			c.rank[i] = int32(rank)
		}
	})
	return slices.Min(c.spacing), cellOf
}

// Octaves lists the octaves from the widest down. What they leave of the variance is independent
// from cell to cell.
func (c *Complete) Octaves() []Octave {
	list := make([]Octave, c.resolved)
	for i, o := range c.octaves[:c.resolved] {
		list[i] = Octave{o.width, o.variance, c.noiseOf(i + 1)}
	}
	return list
}

// Cost estimates what [Complete.Cells] takes for each cell of the whole field: the flops of drawing
// a sample, and the bytes of the patch and of its work space.
func (c *Complete) Cost() (flops, bytes float64) {
	// The constants are what patches count for exponential kernels, by dimension.
	sites := float64(len(c.sites))
	if c.aligned {
		return 2*sites + 50 + 60*float64(c.resolved), 8*sites + 60
	}
	const mostProbes = 1000
	stride, probes, layers := c.domain.count()/mostProbes+1, 0.0, 0.0
	for cell := 0; cell < c.domain.count(); cell += stride {
		probes++
		for _, o := range c.octaves[c.background.octaves:c.resolved] {
			if c.needs(cell, o) {
				layers += float64(len(o.terms))
			}
		}
	}
	layers /= probes
	return 2*sites + 400 + layers*[]float64{150, 450, 2400}[c.dim-1], 8*sites + 300*float64(c.dim) + layers*float64(30+50*c.dim)
}

// noiseOf counts the white numbers of the first octaves.
func (c *Complete) noiseOf(octaves int) int {
	if octaves == 0 {
		return 0
	}
	last := c.octaves[octaves-1]
	return addCounts(last.offset, last.count())
}

// octavesOf is the inverse of noiseOf.
func (c *Complete) octavesOf(noise int) int {
	for octaves := len(c.octaves); octaves >= 0; octaves-- {
		if c.noiseOf(octaves) == noise {
			return octaves
		}
	}
	panic("stochastic: directions need as many columns as the first octaves have noise")
}
