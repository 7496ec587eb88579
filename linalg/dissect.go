package linalg

import (
	"math"
	"slices"
)

// A dissector builds the tree of fronts. A plane between element centres cuts exactly the
// variables that have elements on both sides, so each variable needs only its extent.
type dissector struct {
	*Pattern
	incidence
	low, high   [][]float64 // by axis and variable: the extreme centres of its elements
	middles     []float64
	moved       []int32
	eliminated  []bool
	seen, taken []int32 // the last stamp on each variable, and on each element
	stamp       int32
	found       []int32
}

// incidence lists the elements of each variable, and the variable's place in each.
type incidence struct {
	start, element, place []int32
}

func newIncidence(p *Pattern) incidence {
	in := incidence{make([]int32, p.Free+p.Kept+2), make([]int32, len(p.Variables)), make([]int32, len(p.Variables))}
	for _, v := range p.Variables {
		in.start[v+2]++
	}
	for v := 2; v < len(in.start); v++ {
		in.start[v] += in.start[v-1]
	}
	for e := range p.elements() {
		for i, v := range p.element(e) {
			at := in.start[v+1]
			in.element[at], in.place[at] = int32(e), int32(i)
			in.start[v+1]++
		}
	}
	return in
}

func dissect(p *Pattern, in incidence) *front {
	d := dissector{
		Pattern: p, incidence: in,
		middles: make([]float64, p.Free), moved: make([]int32, p.Free),
		eliminated: make([]bool, p.Free+p.Kept),
		seen:       make([]int32, p.Free+p.Kept), taken: make([]int32, p.elements()),
	}
	for axis := range p.Dimension {
		low, high := make([]float64, p.Free), make([]float64, p.Free)
		for v := range p.Free {
			for i, e := range in.element[in.start[v]:in.start[v+1]] {
				c := p.Centres[int(e)*p.Dimension+axis]
				if i == 0 || c < low[v] {
					low[v] = c
				}
				if i == 0 || c > high[v] {
					high[v] = c
				}
			}
		}
		d.low, d.high = append(d.low, low), append(d.high, high)
	}
	variables := make([]int32, p.Free)
	for v := range variables {
		variables[v] = int32(v)
	}
	// A few kept variables make no border to speak of; many are taken to surround the region.
	const few = 16
	if p.Kept > few {
		return d.build(variables, allSides)
	}
	return d.build(variables, 0)
}

// smallestCut is the region size at which dissection stops paying for itself.
const smallestCut = 4

// sides has two bits for each axis: whether later variables border a region below, and above.
type sides uint

const below, above, allSides sides = 1, 2, ^sides(0)

func (d *dissector) build(variables []int32, bordered sides) *front {
	f := &front{own: variables}
	if len(variables) >= smallestCut {
		if axis, plane, ok := d.bestPlane(variables, bordered); ok {
			var before, after []int32
			before, after, f.own = d.split(variables, axis, plane)
			if len(before) > 0 {
				f.children = append(f.children, d.build(before, bordered|above<<(2*axis)))
			}
			if len(after) > 0 {
				f.children = append(f.children, d.build(after, bordered|below<<(2*axis)))
			}
		}
	}
	d.findBorder(f)
	f.absorbChildren()
	return f
}

// bestPlane tries the median along each axis, takes the smallest well-balanced cut, and then moves
// it away from an open side.
func (d *dissector) bestPlane(variables []int32, bordered sides) (axis int, plane float64, ok bool) {
	best, bestCut, n := math.Inf(1), 0, len(variables)
	for a := range d.Dimension {
		median, before, after := d.tryPlane(variables, a, 0.5)
		larger, cut := max(before, after), n-before-after
		if larger == 0 || larger == n {
			continue
		}
		score := float64(cut+1) * float64(larger+1) / float64(min(before, after)+1+cut)
		if bordered>>(2*a)&(below|above) != below|above {
			score *= 0.9 // of equal cuts, that one leaves a piece with less border
		}
		if score < best {
			best, bestCut, axis, plane, ok = score, cut, a, median, true
		}
	}
	// A moved cut may be an eighth longer, since planes through a mesh are not all alike.
	if share := d.shareBefore(n, bestCut, bordered>>(2*axis)&(below|above)); ok && share != 0.5 {
		if moved, before, after := d.tryPlane(variables, axis, share); min(before, after) > 0 && n-before-after <= bestCut*9/8 {
			plane = moved
		}
	}
	return axis, plane, ok
}

// shareBefore is the share of a region to put before the cut. A piece with an open side has a
// shorter border for its size, so it should be the larger; a strip with an open end is best
// peeled in slices. The numbers follow the optimal dissections of rectangles.
func (d *dissector) shareBefore(variables, cut int, bordered sides) float64 {
	const longest = 8 // peeling a longer strip would make the tree too deep
	dim := float64(d.Dimension)
	aspect := float64(variables) / math.Pow(float64(cut), dim/(dim-1))
	switch {
	case d.Dimension == 1 || aspect > longest:
	case bordered == below:
		return min(0.37, 0.6/aspect)
	case bordered == above:
		return 1 - min(0.37, 0.6/aspect)
	case bordered == 0:
		return min(0.5, 0.7/aspect)
	}
	return 0.5
}

// tryPlane puts a plane after a share of the variables, and counts those on either side of it.
func (d *dissector) tryPlane(variables []int32, axis int, share float64) (plane float64, before, after int) {
	low, high, middles := d.low[axis], d.high[axis], d.middles[:len(variables)]
	for i, v := range variables {
		middles[i] = (low[v] + high[v]) / 2
	}
	plane = nthSmallest(middles, int(share*float64(len(middles))))
	for _, v := range variables {
		if high[v] < plane {
			before++
		} else if low[v] >= plane {
			after++
		}
	}
	return plane, before, after
}

// nthSmallest is Hoare's selection. It reorders x.
func nthSmallest(x []float64, n int) float64 {
	for low, high := 0, len(x)-1; low < high; {
		pivot, i, j := x[n], low, high
		for i <= j {
			for x[i] < pivot {
				i++
			}
			for x[j] > pivot {
				j--
			}
			if i <= j {
				x[i], x[j] = x[j], x[i]
				i, j = i+1, j-1
			}
		}
		if j < n {
			low = i
		}
		if n < i {
			high = j
		}
	}
	return x[n]
}

// split reorders the variables in place into the two sides of a plane and those it cuts.
func (d *dissector) split(variables []int32, axis int, plane float64) (before, after, cut []int32) {
	low, high := d.low[axis], d.high[axis]
	b, a, c := 0, 0, len(variables)
	for _, v := range variables {
		switch {
		case high[v] < plane:
			variables[b] = v
			b++
		case low[v] >= plane:
			d.moved[a] = v
			a++
		default:
			c--
			d.moved[c] = v
		}
	}
	copy(variables[b:], d.moved[:a])
	copy(variables[c:], d.moved[c:len(variables)])
	slices.Reverse(variables[c:])
	return variables[:b:b], variables[b:c:c], variables[c:]
}

func (d *dissector) findBorder(f *front) {
	d.stamp++
	d.found = d.found[:0]
	add := func(variables []int32) {
		for _, v := range variables {
			if !d.eliminated[v] && d.seen[v] != d.stamp {
				d.seen[v] = d.stamp
				d.found = append(d.found, v)
			}
		}
	}
	for _, v := range f.own {
		d.eliminated[v] = true
	}
	for _, child := range f.children {
		add(child.border)
	}
	for _, v := range f.own {
		for _, e := range d.incidence.element[d.start[v]:d.start[v+1]] {
			// An earlier front that took the element has passed its variables on.
			if d.taken[e] == 0 {
				d.taken[e] = d.stamp
				add(d.Pattern.element(int(e)))
			}
		}
	}
	f.border = slices.Clone(d.found)
}
