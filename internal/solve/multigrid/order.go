package multigrid

import (
	"github.com/ddsolve/ddsolve/internal/sparse"
	"github.com/ddsolve/ddsolve/linalg"
)

// An order numbers a system's interior variables and its elements anew, so that neighbours lie close
// in memory. In a mesh generator's order, nearly every access misses the cache.
type order struct {
	variables, elements []int32 // the system's own number of each
	placeOf             []int32 // the new number of each of its variables, given ones too
}

// scattered plays the elements through a small cache. A variable that follows one in the cache is no
// miss, as the processor fetches ahead. So boxes and layered grids keep their order, in which aggregates are regular.
func scattered(s *System) bool {
	const lines = 4096 // of a second-level cache, for each of two vectors
	var cache [lines]int32
	misses := 0
	for _, v := range s.Variables {
		if cache[v%lines] != v && cache[(v+lines-1)%lines] != v-1 && cache[(v+1)%lines] != v+1 {
			misses++
		}
		cache[v%lines] = v
	}
	return s.Free > 2*lines && 2*misses > s.Free
}

// breadthFirst lets a front pass through the mesh, and numbers what it meets.
func breadthFirst(s *System) *order {
	count, interior := len(s.Start)-1, int32(s.Free-len(s.Shared))
	o := &order{variables: make([]int32, 0, interior), elements: make([]int32, 0, count), placeOf: make([]int32, s.Free+s.Given)}
	for v := range o.placeOf {
		if o.placeOf[v] = none; v >= int(interior) {
			o.placeOf[v] = int32(v)
		}
	}
	meet := func(v int32) {
		if o.placeOf[v] == none {
			o.placeOf[v], o.variables = int32(len(o.variables)), append(o.variables, v)
		}
	}
	corners, met := sparse.Rows{Start: s.Start, Column: s.Variables}, make([]bool, count)
	touching, next := transpose(&corners, s.Free+s.Given), 0
	for seed := range interior {
		for meet(seed); next < len(o.variables); next++ {
			for _, e := range touching.Row(int(o.variables[next])) {
				if met[e] {
					continue
				}
				met[e], o.elements = true, append(o.elements, e)
				for _, v := range corners.Row(int(e)) {
					meet(v)
				}
			}
		}
	}
	for e := range int32(count) {
		if !met[e] {
			o.elements = append(o.elements, e)
		}
	}
	return o
}

// apply returns the system in the new numbers.
func (o *order) apply(s *System) *System {
	r := *s
	r.Start, r.Variables, r.Typical = make([]int32, 1, len(s.Start)), make([]int32, 0, len(s.Variables)), make([]float64, len(o.elements))
	for k, e := range o.elements {
		for _, v := range s.Variables[s.Start[e]:s.Start[e+1]] {
			r.Variables = append(r.Variables, o.placeOf[v])
		}
		r.Start, r.Typical[k] = append(r.Start, int32(len(r.Variables))), s.Typical[e]
	}
	r.Matrix = func(k int) []float64 { return s.Matrix(int(o.elements[k])) }
	return &r
}

// take copies a batch into own, in the new order.
func (o *order) take(own, b *Batch) {
	if own.X == nil {
		own.X, own.Coefficients = linalg.Make(len(o.placeOf)+1), linalg.Make(len(o.elements))
	}
	for k, e := range o.elements {
		own.Coefficients[k] = b.Coefficients[e]
	}
	for v, place := range o.placeOf {
		own.X[place] = b.X[v]
	}
	own.Loaded, own.Loads, own.Flows = own.Loaded[:0], b.Loads, b.Flows
	for _, v := range b.Loaded {
		own.Loaded = append(own.Loaded, o.placeOf[v])
	}
}

// giveBack copies the solution.
func (o *order) giveBack(x, own []linalg.Vec) {
	for v, place := range o.placeOf {
		x[v] = own[place]
	}
}
