package multigrid

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/sparse"
)

// elements is a system as the kernels read it. Equal matrices in a row share their pairs.
// A row's sum is a pair with the ground: one more given variable, which is zero.
type elements struct {
	free, given int
	list        []sparse.Element
	pairs       []sparse.Pair
	corners     []int32
	slots       []int32 // among the finest level's leaks, then its links, then one that is not used
	span        span
	// givenInside marks the given variables that are corners of cells, and not only the far ends of links.
	givenInside []bool
	runs        []run // for each chunk of the list
}

// A run describes a chunk of elements.
type run struct {
	fours bool // all link four corners
	// The interior rows from begun on are in none of these elements or earlier ones, and those before done in no later one.
	begun, done int
}

func (r *reader) findRuns() {
	s, begun := r.system, 0
	interior := s.Free - len(s.Shared)
	inChunks(0, len(r.list), func(from, to int) {
		lowest := interior
		for _, v := range s.Variables[s.Start[from]:s.Start[to]] {
			if int(v) < interior {
				lowest, begun = min(lowest, int(v)), max(begun, int(v)+1)
			}
		}
		for c := len(r.runs) - 1; c >= 0 && r.runs[c].done > lowest; c-- {
			r.runs[c].done = lowest
		}
		fours := !slices.ContainsFunc(r.list[from:to], func(e sparse.Element) bool { return !sparse.LinksFour(r.pairs[e.FirstPair:][:e.Pairs]) })
		r.runs = append(r.runs, run{fours, begun, begun})
	})
	if len(r.runs) > 0 {
		r.runs[len(r.runs)-1].begun = interior
	}
}

// A span is the extremes of the typical conductances.
type span struct{ weakest, strongest float64 }

func (m *elements) ground() int32 { return int32(m.free + m.given) }

func (m *elements) pairsOf(e int) []sparse.Pair {
	return m.pairs[m.list[e].FirstPair:][:m.list[e].Pairs]
}

// A reader turns a System into elements.
type reader struct {
	*elements
	system *System
	// An element of n variables has n × n of these, from first[e] on.
	conductances []float64
	linked       []bool
	first        []int32
	work         []float64
}

func readElements(s *System) (*elements, *level) {
	count := len(s.Start) - 1
	r := &reader{system: s, first: make([]int32, count), elements: &elements{
		free: s.Free, given: s.Given, list: make([]sparse.Element, count), corners: make([]int32, 0, len(s.Variables)),
		span: span{weakest: math.Inf(1)}, givenInside: make([]bool, s.Given),
	}}
	var previous []float64
	var shape sparse.Element
	var first, slots int32
	var grounded bool
	var own span
	for e := range count {
		variables := s.Variables[s.Start[e]:s.Start[e+1]]
		if matrix := s.Matrix(e); e == 0 || !slices.Equal(matrix, previous) {
			previous, shape.FirstPair, first = append(previous[:0], matrix...), int32(len(r.pairs)), int32(len(r.conductances))
			grounded = r.addPairs(matrix, len(variables))
			own = r.addConductances(matrix, len(variables))
			shape.Pairs = int32(len(r.pairs)) - shape.FirstPair
		}
		for _, v := range variables {
			if int(v) >= s.Free && len(variables) > 2 {
				r.givenInside[int(v)-s.Free] = true
			}
		}
		shape.FirstCorner, shape.FirstSlot = int32(len(r.corners)), slots
		if r.corners = append(r.corners, variables...); grounded {
			r.corners = append(r.corners, r.ground())
		}
		r.list[e], r.first[e], slots = shape, first, slots+shape.Pairs
		r.span = span{min(r.span.weakest, s.Typical[e]*own.weakest), max(r.span.strongest, s.Typical[e]*own.strongest)}
	}
	r.findRuns()
	v := r.finestLevel()
	r.findSlots(v, int(slots))
	return r.elements, v
}

// addPairs leaves out what is zero but for rounding, as the links along a cube's edges are.
func (r *reader) addPairs(matrix []float64, n int) (grounded bool) {
	const rounding = 16 * 0x1p-52
	for i := range n {
		sum, size := 0.0, 0.0
		for j, a := range matrix[i*n:][:n] {
			sum, size = sum+a, size+math.Abs(a)
			linked := j != i && math.Abs(matrix[max(i, j)*n+min(i, j)]) > rounding*min(matrix[i*n+i], matrix[j*n+j])
			if r.linked = append(r.linked, linked); linked && j < i {
				r.pairs = append(r.pairs, sparse.Pair{A: int32(i), B: int32(j), Weight: -a})
			}
		}
		// Far from the origin, a cell's shape and so its row sums lose digits.
		const balanced = 1e-11
		if math.Abs(sum) > balanced*size {
			r.pairs, grounded = append(r.pairs, sparse.Pair{A: int32(i), B: int32(n), Weight: sum}), true
		}
	}
	return grounded
}

// addConductances finds, for each two variables, the least energy of the element with a unit
// difference between them. On a simplex that is volume over distance squared, as any anisotropy sees it.
func (r *reader) addConductances(matrix []float64, n int) span {
	largest := 0.0
	for i := range n {
		largest = max(largest, matrix[i*n+i])
	}
	// Adding a constant, and a trace of the identity, makes the matrix regular and moves no difference.
	inverse := append(r.work[:0], matrix...)
	for k := range inverse {
		inverse[k] = inverse[k]/largest + 1
	}
	for i := range n {
		inverse[i*n+i] += 1e-14
	}
	invertInPlace(inverse, n)
	r.work = inverse
	own := span{math.Inf(1), largest}
	for i := range n {
		for j := range n {
			conductance := largest / (inverse[i*n+i] + inverse[j*n+j] - 2*inverse[max(i, j)*n+min(i, j)])
			if i == j || !(conductance > 0) || math.IsInf(conductance, 0) {
				conductance = 0
			} else {
				own.weakest = min(own.weakest, conductance)
			}
			r.conductances = append(r.conductances, conductance)
		}
	}
	return own
}

// invertInPlace is Gauss–Jordan elimination, for a small definite matrix.
func invertInPlace(a []float64, n int) {
	for k := range n {
		pivotRow := a[k*n:][:n]
		scale := 1 / pivotRow[k]
		pivotRow[k] = 1
		for j := range pivotRow {
			pivotRow[j] *= scale
		}
		for i := range n {
			if row := a[i*n:][:n]; i != k {
				factor := row[k]
				row[k] = 0
				for j := range row {
					row[j] -= factor * pivotRow[j]
				}
			}
		}
	}
}

func (r *reader) finestLevel() *level {
	s := r.system
	touching := transpose(&sparse.Rows{Start: s.Start, Column: s.Variables}, s.Free+s.Given)
	entries := s.Free * mostNeighbours(s)
	neighbours, lower := newBuilder(s.Free, s.Free, entries), newBuilder(s.Free, s.Free, entries/2)
	neighbours.conductance = make([]float64, 0, entries)
	for i := range int32(s.Free) {
		for _, e := range touching.Row(int(i)) {
			variables := s.Variables[s.Start[e]:s.Start[e+1]]
			row := int(r.first[e]) + slices.Index(variables, i)*len(variables)
			for k, j := range variables {
				if int(j) >= s.Free {
					continue
				}
				if conductance := r.conductances[row+k]; conductance > 0 {
					neighbours.addConductance(j, conductance*s.Typical[e])
				}
				if j < i && r.linked[row+k] {
					lower.add(j)
				}
			}
		}
		neighbours.endRow()
		lower.endSortedRow()
	}
	return &level{size: s.Free, interior: s.Free - len(s.Shared), shared: s.Shared, links: lower.rows(), graph: &neighbours.graph}
}

// mostNeighbours guesses a variable's, from the size of the elements.
func mostNeighbours(s *System) int {
	switch corners := len(s.Variables) / max(len(s.Start)-1, 1); {
	case corners > 4:
		return 26
	case len(s.Start) > 3*s.Free:
		return 15
	}
	return 8
}

func (r *reader) findSlots(v *level, count int) {
	free, leaky := int32(v.size), make([]bool, v.size)
	r.slots = make([]int32, 0, count)
	for e, element := range r.list {
		corners := r.corners[element.FirstCorner:]
		for _, pair := range r.pairsOf(e) {
			switch low, high := min(corners[pair.A], corners[pair.B]), max(corners[pair.A], corners[pair.B]); {
			case high < free:
				r.slots = append(r.slots, free+entry(&v.links, high, low))
			case low < free:
				r.slots, leaky[low] = append(r.slots, low), true
			default:
				r.slots = append(r.slots, v.unusedSlot())
			}
		}
	}
	for i, leaks := range leaky {
		if leaks {
			v.leaky = append(v.leaky, int32(i))
		}
	}
}

// unusedSlot follows a level's leaks and links.
func (v *level) unusedSlot() int32 { return int32(v.size + len(v.links.Column)) }
