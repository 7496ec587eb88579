package result

import (
	"math"
	"slices"
)

// A pointIndex hands out each of a set of points once, by position.
// It is a hash grid whose boxes are a few tolerances wide.
type pointIndex struct {
	axes      [][]float64
	origin    [3]float64
	tolerance float64
	first     map[[3]int32]int // 1 + the first point in each box
	next      []int            // 1 + the following point in the same box; 0 ends the list
	taken     []bool
}

func newPointIndex(axes [][]float64) *pointIndex {
	n := len(axes[0])
	p := &pointIndex{axes: axes, first: make(map[[3]int32]int, n), next: make([]int, n), taken: make([]bool, n)}
	p.tolerance = 1e-290
	for a, axis := range axes {
		p.origin[a] = slices.Min(axis)
		p.tolerance = max(p.tolerance, 1e-5*slices.Max(axis)-1e-5*p.origin[a], 1e-12*largest(axis))
	}
	for i := n - 1; i >= 0; i-- {
		box := p.box(pointAt(axes, i), 0)
		p.next[i], p.first[box] = p.first[box], i+1
	}
	return p
}

func pointAt(axes [][]float64, i int) (point [3]float64) {
	for a, axis := range axes {
		point[a] = axis[i]
	}
	return point
}

// box returns the box of a point that is shifted along every axis by some tolerances.
func (p *pointIndex) box(point [3]float64, shift float64) (box [3]int32) {
	const width = 4
	for a := range p.axes {
		at := ((point[a]-p.origin[a])/p.tolerance + shift) / width
		box[a] = int32(math.Round(max(-2, min(at, 1e6))))
	}
	return box
}

// take returns the nearest point within the tolerance that is still free, or -1.
// Of equal points it returns the earliest, so that repeated nodes pair up in order.
func (p *pointIndex) take(point [3]float64) int {
	best, bestDistance := -1, p.tolerance
	low, high := p.box(point, -1), p.box(point, 1)
	for x := low[0]; x <= high[0]; x++ {
		for y := low[1]; y <= high[1]; y++ {
			for z := low[2]; z <= high[2]; z++ {
				for i := p.first[[3]int32{x, y, z}] - 1; i >= 0; i = p.next[i] - 1 {
					distance := 0.0
					for a, axis := range p.axes {
						distance = max(distance, math.Abs(axis[i]-point[a]))
					}
					if distance < bestDistance && !p.taken[i] {
						best, bestDistance = i, distance
					}
				}
			}
		}
	}
	if best >= 0 {
		p.taken[best] = true
	}
	return best
}
