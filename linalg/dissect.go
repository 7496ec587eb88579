package linalg

import (
	"math"
	"slices"
)

// A front is a set of variables that are eliminated together, with the later variables that
// they touch.
type front struct {
	own, border []int32
	children    []*front
}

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
	return d.build(variables)
}

// smallestCut is the region size at which dissection stops paying for itself.
const smallestCut = 4

func (d *dissector) build(variables []int32) *front {
	f := &front{own: variables}
	if len(variables) >= smallestCut {
		if axis, plane, ok := d.bestPlane(variables); ok {
			var before, after []int32
			before, after, f.own = d.split(variables, axis, plane)
			for _, side := range [2][]int32{before, after} {
				if len(side) > 0 {
					f.children = append(f.children, d.build(side))
				}
			}
		}
	}
	d.findBorder(f)
	f.absorbChildren()
	return f
}

// bestPlane tries the median along each axis, and takes the smallest well-balanced cut.
func (d *dissector) bestPlane(variables []int32) (axis int, plane float64, ok bool) {
	best := math.Inf(1)
	middles := d.middles[:len(variables)]
	for a := range d.Dimension {
		low, high := d.low[a], d.high[a]
		for i, v := range variables {
			middles[i] = (low[v] + high[v]) / 2
		}
		median := nthSmallest(middles, len(middles)/2)
		before, after := 0, 0
		for _, v := range variables {
			if high[v] < median {
				before++
			} else if low[v] >= median {
				after++
			}
		}
		larger := max(before, after)
		if larger == 0 || larger == len(variables) {
			continue
		}
		cut := len(variables) - before - after
		if score := float64(cut+1) * float64(larger+1) / float64(min(before, after)+1+cut); score < best {
			best, axis, plane, ok = score, a, median, true
		}
	}
	return axis, plane, ok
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

// frontCost models a front's time in multiply-adds: the arithmetic, a scattered write for each
// entry of its update, the memory traffic of its columns, and the calls.
func frontCost(own, border int) float64 {
	const scatterCost, storageCost, callCost = 2, 10, 150
	w, m := float64(own), float64(border)
	return frontProducts(w, m) + scatterCost*m*(m+1)/2 + storageCost*w*(w+m) + callCost
}

func frontProducts(w, m float64) float64 { return w*w*w/6 + m*w*(w+1)/2 + w*m*(m+1)/2 }

// absorbChildren merges children into f where storing their zeros costs less than their updates.
func (f *front) absorbChildren() {
	var apart []*front
	for _, child := range f.children {
		separate := frontCost(len(f.own), len(f.border)) + frontCost(len(child.own), len(child.border))
		if frontCost(len(f.own)+len(child.own), len(f.border)) < separate {
			f.own = slices.Concat(child.own, f.own)
			apart = append(apart, child.children...)
		} else {
			apart = append(apart, child)
		}
	}
	f.children = apart
}
