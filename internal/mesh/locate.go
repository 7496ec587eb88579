package mesh

import "math"

// A Location is a point's cell, and the shape functions of the cell's nodes
// there. The weights are not negative and sum to 1.
type Location struct {
	Cell    int
	Weights [MaxNodes]float64
}

// locateTolerance is how far outside a cell, as a share of its size, a point may lie.
const locateTolerance = 1e-6

// A Locator finds the cells of points. It is safe for concurrent use.
type Locator struct {
	mesh *Mesh
	// A binary tree of bounding boxes, with its root at 1, over runs of cells
	// in Morton order. A box needs none.
	cells  []int32
	boxes  []bounds
	leaves int
}

// cellsPerLeaf keeps the tree at a few bytes a cell, and a leaf quick to scan.
const cellsPerLeaf = 16

type bounds struct{ low, high vector }

var emptyBounds = bounds{
	vector{math.MaxFloat64, math.MaxFloat64, math.MaxFloat64},
	vector{-math.MaxFloat64, -math.MaxFloat64, -math.MaxFloat64},
}

func (b *bounds) cover(other bounds) {
	for a := range 3 {
		b.low[a], b.high[a] = min(b.low[a], other.low[a]), max(b.high[a], other.high[a])
	}
}

func (b *bounds) holds(point []float64) bool {
	for a, x := range point {
		if !(x >= b.low[a] && x <= b.high[a]) {
			return false
		}
	}
	return true
}

// Locator prepares to locate points. Make one and use it for all of them.
func (m *Mesh) Locator() *Locator {
	l := &Locator{mesh: m}
	if m.Box != nil {
		return l
	}
	for l.leaves = 1; l.leaves*cellsPerLeaf < m.NumCells(); {
		l.leaves *= 2
	}
	l.boxes = make([]bounds, 2*l.leaves)
	for i := range l.boxes {
		l.boxes[i] = emptyBounds
	}
	l.cells = sequence(m.NumCells())
	sortCells(l.cells, m.lattice(nil).morton)
	for i, c := range l.cells {
		l.boxes[l.leaves+i/cellsPerLeaf].cover(m.reach(int(c)))
	}
	for i := len(l.boxes) - 1; i > 1; i-- {
		l.boxes[i/2].cover(l.boxes[i])
	}
	return l
}

// reach returns a cell's bounding box, widened by the tolerance.
func (m *Mesh) reach(cell int) (b bounds) {
	nodes := m.Cells.At(cell)
	for a := range m.Dim {
		low, high := math.Inf(1), math.Inf(-1)
		for _, n := range nodes {
			x := m.Coords[int(n)*m.Dim+a]
			low, high = min(low, x), max(high, x)
		}
		margin := 4*locateTolerance*(high-low) + roundoff(low, high)
		b.low[a], b.high[a] = low-margin, high+margin
	}
	return b
}

// Locate finds a stated point, or reports that it is outside the
// mesh. A millionth of a cell outside still counts as inside. A point that
// several cells share gets the lowest of them.
func (l *Locator) Locate(point []float64) (Location, bool) {
	if m := l.mesh; len(point) == m.Width() || len(point) == len(m.Spans()) {
		var distance float64
		if point, distance = m.Own(point); !(distance <= m.Frame.Reach) {
			return Location{}, false
		}
	}
	switch {
	case len(point) != l.mesh.Dim:
		return Location{}, false
	case l.mesh.Box != nil:
		found, inside := l.mesh.Box.locate(point)
		if inside {
			found.Cell, inside = l.mesh.OwnCell(found.Cell)
		}
		return found, inside
	}
	found := Location{Cell: len(l.cells)}
	if l.search(1, point, -1, &found); found.Cell == len(l.cells) {
		return Location{}, false
	}
	return found, true
}

// search lowers found to any cell under a branch that holds the point, with one exception.
func (l *Locator) search(branch int, point []float64, except int32, found *Location) {
	if !l.boxes[branch].holds(point) {
		return
	}
	if branch < l.leaves {
		l.search(2*branch, point, except, found)
		l.search(2*branch+1, point, except, found)
		return
	}
	first := (branch - l.leaves) * cellsPerLeaf
	for _, c := range l.cells[first:min(first+cellsPerLeaf, len(l.cells))] {
		if reach := l.mesh.reach(int(c)); c != except && int(c) < found.Cell && reach.holds(point) {
			if weights, ok := l.mesh.weights(int(c), point); ok {
				*found = Location{int(c), weights}
			}
		}
	}
}

// weights inverts a cell's map by Newton's method, which takes one step on a simplex.
func (m *Mesh) weights(cell int, point []float64) (weights [MaxNodes]float64, inside bool) {
	e := m.element(&m.Cells, cell)
	var target vector
	for a, x := range m.Node(int(m.Cells.At(cell)[0])) {
		target[a] = point[a] - x
	}
	// The map has no inverse at a pyramid's apex.
	if apex := e.offsets[4]; e.kind == Pyramid && norm(minus(target, apex)) <= locateTolerance*norm(apex)+roundoff(norm(vector(point)), 0) {
		weights[4] = 1
		return weights, true
	}
	ref := vector{0.5, 0.5, 0.5}
	for range 50 {
		residual := target
		for i, w := range e.kind.Shape(ref) {
			for a := range m.Dim {
				residual[a] -= w * e.offsets[i][a]
			}
		}
		gradients := e.kind.ShapeGradients(ref)
		rows, _ := e.inverseJacobian(&gradients)
		step, noise := 0.0, 0.0
		for a := range m.Dim {
			delta := dot(rows[a], residual)
			ref[a] += delta
			step += math.Abs(delta)
			for b, x := range point {
				noise += math.Abs(rows[a][b]) * roundoff(x, x)
			}
		}
		// Far below locateTolerance. A point that has not settled after all the steps is outside.
		if step < 1e-9 {
			return clampWeights(e.kind.Shape(ref), locateTolerance+noise)
		}
	}
	return weights, false
}

func clampWeights(weights [MaxNodes]float64, tolerance float64) ([MaxNodes]float64, bool) {
	sum := 0.0
	for i, w := range weights {
		if w < -tolerance {
			return weights, false
		}
		weights[i] = max(w, 0)
		sum += weights[i]
	}
	for i := range weights {
		weights[i] /= sum
	}
	return weights, true
}

func (b *Box) locate(point []float64) (Location, bool) {
	var ref vector
	cell := 0
	for a, n := range b.Cells {
		t := (point[a] - b.Origin[a]) * float64(n) / b.Size[a]
		noise := roundoff(b.Origin[a], b.Origin[a]+b.Size[a]) / b.width(a)
		if tolerance := locateTolerance + noise; !(t >= -tolerance && t <= float64(n)+tolerance) {
			return Location{}, false
		}
		i := min(max(int(math.Ceil(t-noise))-1, 0), n-1)
		ref[a] = min(max(t-float64(i), 0), 1)
		cell = cell*n + i
	}
	return Location{cell, cubeKinds[len(b.Cells)].Shape(ref)}, true
}
