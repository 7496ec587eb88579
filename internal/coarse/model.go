package coarse

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Model solves on one lattice. It is not changed once it is built, so goroutines may share it.
type Model struct {
	Blocks []Block

	lattice *lattice
	solver  solver
	// right gives the right side from the factors less 1, and passed the loads that land on fixed
	// nodes. hanging gives the points that are no unknowns.
	right, passed, hanging Map
	drained                []int32 // the blocks with fixed nodes
	leaks                  *leaks
	pairs                  pairs
}

// Model builds the model of a lattice. A large one is solved to a tolerance, which is a share of the
// range of v. It fails only if the lattice is too large to factor.
func (h *Hierarchy) Model(lattice int, tolerance float64) (*Model, error) {
	l := h.lattice(h.stages[lattice])
	m := &Model{Blocks: l.blocks(), lattice: l, hanging: newMap(l.masters[l.unknowns:]), leaks: l.leaks(), pairs: l.pairs()}
	m.right, m.passed = l.rightSide()
	for block, box := range l.boxOf {
		if l.integrals[box].drains != nil {
			m.drained = append(m.drained, int32(block))
		}
	}
	var err error
	m.solver, err = newSolver(l.elements(m.leaks.list), tolerance)
	return m, err
}

// Unknowns is the size of the model's system.
func (m *Model) Unknowns() int { return m.lattice.unknowns }

// Points is the number of values in a solution: the unknowns, and those that follow from them.
func (m *Model) Points() int { return len(m.lattice.points) }

// Flops is the work of one solve.
func (m *Model) Flops() float64 {
	const steps, perLeak = 2.5, 300 // that a batch takes where there is a floor, and plain Go's time for a leak
	flops := m.solver.flops() + perLeak*float64(len(m.leaks.list))
	if m.leaks.floored {
		flops *= steps
	}
	return flops
}

// Solve finds how far the solution moves from the median problem's. It takes a factor for each
// block, and then the problem's own. It sets v at the model's points, and the change of the flow in
// through each value boundary. In a lane whose factors span more than double precision can hold,
// nothing moves.
func (m *Model) Solve(v, flows, factors []linalg.Vec, arena *scratch.Arena) {
	defer arena.Rewind(arena.Mark())
	blocks, n, leaks := len(m.Blocks), m.Unknowns(), len(m.leaks.list)
	numbers, excess, x := arena.Take(blocks+leaks+n), arena.Take(len(factors)), arena.Take(n+1)
	links, right, inflows, rises := numbers[blocks:][:leaks], numbers[blocks+leaks:], arena.Take(leaks), arena.Zeros(leaks)
	copy(numbers, factors[:blocks])
	copy(excess, factors)
	linalg.AddApplied(excess, linalg.Matrix{Rows: len(excess), Cols: 1, Data: unit}, minusOnes)
	// Newton's method sorts the leaks by their floors until none changes sides. A lane that is done
	// gets the same problem again, so it does not depend on the others.
	const mostSteps = 8
	var failed []int
	for step := 0; step < mostSteps && (m.leaks.linearize(links, inflows, rises, factors[blocks:]) || step == 0); step++ {
		m.right.Apply(right, excess)
		m.leaks.spread.Add(right, inflows)
		failed = m.solver.solve(x, numbers, arena)
		clearLanes(x[:n], failed)
		m.leaks.read.Apply(rises, x)
	}
	copy(v, x[:n])
	m.hanging.Apply(v[n:], x)
	m.passed.Apply(flows, excess)
	m.drain(flows, v, factors)
	m.leaks.drain(flows, links, inflows, rises)
	clearLanes(flows, failed)
}

var (
	minusOnes = []linalg.Vec{linalg.Splat(-1)}
	unit      = []float64{1}
)

func clearLanes(v []linalg.Vec, lanes []int) {
	for _, lane := range lanes {
		for i := range v {
			v[i][lane] = 0
		}
	}
}

// drain takes the flows from the residual at the fixed nodes, so that they balance exactly.
func (m *Model) drain(flows, v, factors []linalg.Vec) {
	l := m.lattice
	for _, block := range m.drained {
		drains := l.integrals[l.boxOf[block]].drains
		for i := range drains {
			d := &drains[i]
			sum := linalg.Splat(d.median)
			for k, point := range l.cornersOf(block) {
				for lane, x := range &v[point] {
					sum[lane] += d.amounts[k] * x
				}
			}
			for lane, factor := range &factors[block] {
				flows[d.boundary][lane] += factor*sum[lane] - d.median
			}
		}
	}
}

// rightSide gives each unknown's share of the median solution's inflow from each block, and
// then of each factor's load. The second map has what such a load takes from each value boundary.
func (l *lattice) rightSide() (right, passed Map) {
	rows, room := make([][]share, l.unknowns), make([]share, l.unknowns*l.size)
	for i := range rows {
		rows[i] = room[i*l.size : i*l.size : (i+1)*l.size]
	}
	for block, box := range l.boxOf {
		for _, p := range l.integrals[box].pulls {
			holder, amounts := l.inBlock(p.holder, p.amounts)
			for k, point := range l.cornersOf(holder) {
				for _, master := range l.masters[point] {
					rows[master.index] = addShare(rows[master.index], int32(block), -master.weight*amounts[k])
				}
			}
		}
	}
	loads, taken := l.scaledLoads()
	for i, load := range loads {
		for _, master := range l.masters[i/l.factors] {
			rows[master.index] = addShare(rows[master.index], int32(len(l.boxOf)+i%l.factors), master.weight*load)
		}
	}
	return newMap(rows), newMap(taken)
}

// scaledLoads returns each factor's load by point, and that on fixed nodes by boundary.
func (l *lattice) scaledLoads() (loads []float64, taken [][]share) {
	loads, taken = make([]float64, len(l.points)*l.factors), make([][]share, len(l.values))
	for _, x := range l.loadSums {
		if x.boundary >= 0 {
			taken[x.boundary] = addShare(taken[x.boundary], int32(len(l.boxOf))+x.factor, -x.amounts[0])
			continue
		}
		block, amounts := l.inBlock(x.box, x.amounts)
		for k, point := range l.cornersOf(block) {
			loads[int(point)*l.factors+int(x.factor)] += amounts[k]
		}
	}
	return loads, taken
}

// elements are the matrices of the blocks, and then of the leaks, in the unknowns.
type elements struct {
	linalg.Pattern
	matrices []float64
	offsets  []int
}

func (e *elements) of(i int) []int32 { return e.Variables[e.Start[i]:e.Start[i+1]] }

func (e *elements) matrix(i int) []float64 { return e.matrices[e.offsets[i]:e.offsets[i+1]] }

func (l *lattice) elements(leaks []leak) *elements {
	e := &elements{
		Pattern:  linalg.Pattern{Free: l.unknowns, Dimension: l.dim, Start: []int32{0}, Variables: make([]int32, 0, len(l.corners))},
		matrices: make([]float64, 0, len(l.boxOf)*l.size*l.size), offsets: []int{0},
	}
	for block, box := range l.boxOf {
		matrix := l.steadied(box)
		l.addElement(e, int32(block), matrix[:l.size*l.size])
	}
	for i := range leaks {
		l.addElement(e, leaks[i].block, leaks[i].matrix(l.size))
	}
	return e
}

// addElement takes a matrix in the corners of a block.
func (l *lattice) addElement(e *elements, block int32, matrix []float64) {
	start, points := len(e.Variables), l.cornersOf(block)
	for _, point := range points {
		for _, master := range l.masters[point] {
			if !slices.Contains(e.Variables[start:], master.index) {
				e.Variables = append(e.Variables, master.index)
			}
		}
	}
	if own := e.Variables[start:]; !slices.Equal(own, points) {
		matrix = l.inMasters(matrix, points, own)
	}
	e.matrices = append(e.matrices, matrix...)
	e.Start, e.offsets = append(e.Start, int32(len(e.Variables))), append(e.offsets, len(e.matrices))
	b := &l.boxes[l.boxOf[block]]
	for axis := range l.dim {
		e.Centres = append(e.Centres, float64(b.low[axis]+b.high[axis]))
	}
}

func (l *lattice) inMasters(matrix []float64, points, own []int32) []float64 {
	dst := make([]float64, len(own)*len(own))
	for r, row := range points {
		for c, column := range points {
			for _, left := range l.masters[row] {
				for _, right := range l.masters[column] {
					dst[slices.Index(own, left.index)*len(own)+slices.Index(own, right.index)] += left.weight * right.weight * matrix[r*l.size+c]
				}
			}
		}
	}
	return dst
}

// steadied returns a box's matrix with weak springs along its edges. They hold the corners that
// its nodes do not determine, as when it has a few cells at the mesh's rim.
func (l *lattice) steadied(box int32) (matrix [64]float64) {
	// The springs' share of one cell's conductance. On a box mesh a loose corner gets no right side.
	strength := 0.01
	if l.boxed {
		strength = 1e-8
	}
	b, s := &l.boxes[box], &l.integrals[box]
	copy(matrix[:], s.matrix)
	var width [3]float64
	volume := 1.0
	for axis := range l.dim {
		width[axis] = l.tick[axis] * float64(b.high[axis]-b.low[axis])
		volume *= width[axis]
	}
	for axis := range l.dim {
		spring := strength * s.weakest * volume / (width[axis] * width[axis]) * 2 / float64(l.size)
		for k := range l.size {
			matrix[k*l.size+k] += spring
			matrix[k*l.size+(k^1<<axis)] -= spring
		}
	}
	return matrix
}
