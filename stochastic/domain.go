package stochastic

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// A Domain is the numbered cells on which a field lives: a [Box] or [Cells].
type Domain interface {
	validate() error
	count() int
	volume() float64
	// anchor is a location in the domain. Working with offsets from it keeps
	// the digits of large coordinates.
	anchor() []float64
	cell(i int) (offset point, volume float64)
	// bounds encloses the cells' centres.
	bounds(f frame) (low, high point)
}

// Box is a grid of equal cells in 1 to 3 dimensions, numbered with x fastest:
// cell (i, j, k) is i + Cells[0]·(j + Cells[1]·k). A nil Origin is zero.
type Box struct {
	Origin, Size []float64
	Cells        []int
}

// Cells is any set of cells in Dim dimensions, from 1 to 3.
type Cells struct {
	Dim              int
	Centres, Volumes []float64
}

func (b Box) validate() error {
	dim := len(b.Cells)
	switch {
	case dim < 1 || dim > 3 || len(b.Size) != dim || len(b.Origin) != dim && len(b.Origin) != 0:
		return errors.New("a box needs a size, a cell count and an origin on each of 1 to 3 axes")
	case slices.Min(b.Cells) < 1 || b.count() > math.MaxInt32:
		return fmt.Errorf("a box needs from 1 to %d cells, not %v", math.MaxInt32, b.Cells)
	case !allFinite(b.Origin) || slices.Min(b.Size) <= 0 || !positive(b.volume()):
		return fmt.Errorf("a box needs a finite origin and a positive, finite size, not %v and %v", b.Origin, b.Size)
	}
	return nil
}

func (b Box) count() int {
	count := 1
	for _, n := range b.Cells {
		count = mulCounts(count, n)
	}
	return count
}

func (b Box) volume() float64 {
	volume := 1.0
	for _, size := range b.Size {
		volume *= size
	}
	return volume
}

func (b Box) anchor() []float64 {
	if len(b.Origin) == 0 {
		return make([]float64, len(b.Cells))
	}
	return b.Origin
}

func (b Box) cell(i int) (offset point, volume float64) {
	volume = 1
	for axis, n := range b.Cells {
		width := b.Size[axis] / float64(n)
		offset[axis] = (float64(i%n) + 0.5) * width
		volume *= width
		i /= n
	}
	return offset, volume
}

func (b Box) bounds(f frame) (low, high point) {
	corners := Cells{Dim: len(b.Cells)}
	first, _ := b.cell(0)
	for corner := range 1 << corners.Dim {
		for axis, size := range b.Size {
			corners.Centres = append(corners.Centres, float64(corner>>axis&1)*(size-2*first[axis]))
		}
		corners.Volumes = append(corners.Volumes, 1)
	}
	low, high = corners.bounds(f)
	for axis, shift := range f.place(first) {
		low[axis] += shift
		high[axis] += shift
	}
	return low, high
}

func (c Cells) validate() error {
	if c.Dim < 1 || c.Dim > 3 || len(c.Volumes) == 0 || len(c.Centres) != c.Dim*len(c.Volumes) {
		return fmt.Errorf("%d coordinates and %d volumes do not make cells in %d dimensions", len(c.Centres), len(c.Volumes), c.Dim)
	}
	for i, volume := range c.Volumes {
		if centre := row(c.Centres, i, c.Dim); !positive(volume) || !allFinite(centre) {
			return fmt.Errorf("cell %d needs a finite centre and a positive volume, not %v and %g", i, centre, volume)
		}
	}
	if !finite(c.volume()) {
		return errors.New("the cells' total volume is not finite")
	}
	return nil
}

func (c Cells) count() int        { return len(c.Volumes) }
func (c Cells) volume() float64   { return sum(c.Volumes) }
func (c Cells) anchor() []float64 { return c.Centres[:c.Dim] }

func (c Cells) cell(i int) (offset point, volume float64) {
	return offsetFrom(c.anchor(), row(c.Centres, i, c.Dim)), c.Volumes[i]
}

func (c Cells) bounds(f frame) (low, high point) {
	for i := range c.Volumes {
		offset, _ := c.cell(i)
		for axis, x := range f.place(offset) {
			low[axis], high[axis] = min(low[axis], x), max(high[axis], x)
		}
	}
	return low, high
}

func offsetFrom(anchor, location []float64) (offset point) {
	for axis, x := range location {
		offset[axis] = x - anchor[axis]
	}
	return offset
}
