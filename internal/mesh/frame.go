package mesh

// A Frame places a flat mesh, or a line, in the space of its file. A mesh's Coords are along its own
// axes. In a coordinate plane those are the file's; on a tilted mesh they are the nearest to the
// file's that lie in it. The zero Frame leaves them x, y and z.
type Frame struct {
	Spans  []int      // the file's axes along which the mesh extends; nil for the first Dim
	Origin [3]float64 // the position at which all own coordinates are zero
	Reach  float64    // how far off the mesh a point may be, and still count as on it

	// These are nil unless the mesh is tilted.
	Basis  [][3]float64 // the own axes, as unit vectors
	Points [][3]float64 // the nodes' positions to the last digit; may be nil even then
}

// Tilted reports whether the mesh is a plane or a line that does not follow the coordinate axes.
func (m *Mesh) Tilted() bool { return m.Frame.Basis != nil }

// Spans returns the file's axes along which the mesh extends: Dim of them, or more if it is tilted.
func (m *Mesh) Spans() []int {
	if m.Frame.Spans == nil {
		return allAxes[:m.Dim:m.Dim]
	}
	return m.Frame.Spans
}

var allAxes = []int{0, 1, 2}

// Width is the number of coordinates in results: Dim where the own axes are x, y and z, and else 3.
func (m *Mesh) Width() int {
	if m.Frame.Spans == nil {
		return m.Dim
	}
	return 3
}

// Direction returns one of the own axes as a unit vector.
func (m *Mesh) Direction(axis int) (direction [3]float64) {
	if m.Tilted() {
		return m.Frame.Basis[axis]
	}
	direction[m.Spans()[axis]] = 1
	return direction
}

// AxisName names one of the own axes: "z", or "z′" for a tilted axis that is near to it.
func (m *Mesh) AxisName(axis int) string {
	direction := m.Direction(axis)
	nearest := largestAxis(direction)
	if m.Tilted() && m.Dim == 2 {
		nearest = otherAxes(largestAxis(cross(m.Direction(0), m.Direction(1))))[axis]
	}
	if direction[nearest] == 1 {
		return axisNames[nearest : nearest+1]
	}
	return axisNames[nearest:nearest+1] + "′"
}

// Place returns the position, in the file's coordinates, of a point in own coordinates.
func (m *Mesh) Place(own []float64) [3]float64 {
	at := m.Frame.Origin
	for a, x := range own[:m.Dim] {
		if !m.Tilted() {
			at[m.Spans()[a]] = x
			continue
		}
		for b, share := range m.Frame.Basis[a] {
			at[b] += share * x
		}
	}
	return at
}

// Position returns a node's coordinates in the file.
func (m *Mesh) Position(node int) [3]float64 {
	if m.Frame.Points != nil {
		return m.Frame.Points[node]
	}
	return m.Place(m.Node(node))
}

// Extent returns the corners of the bounding box in the file's coordinates.
func (m *Mesh) Extent() (low, high [3]float64) {
	box := emptyBounds
	for node := range m.NumNodes() {
		at := m.Position(node)
		box.cover(bounds{at, at})
	}
	return box.low, box.high
}

// CentrePosition returns a cell's centre in the file's coordinates.
func (m *Mesh) CentrePosition(cell int) [3]float64 {
	centre := m.Centre(cell)
	return m.Place(centre[:])
}

// Positions returns count coordinates for each node: Width of them, or 3. They must not be changed.
func (m *Mesh) Positions(count int) []float64 {
	if count == m.Dim {
		return m.Coords
	}
	all := make([]float64, 0, count*m.NumNodes())
	for node := range m.NumNodes() {
		at := m.Position(node)
		all = append(all, at[:count]...)
	}
	return all
}

// Stated returns a point in own coordinates as a case would state it with count numbers: one for each
// of the Spans, or x, y and z. The result may be the argument.
func (m *Mesh) Stated(own []float64, count int) []float64 {
	if count <= m.Dim {
		return own[:count]
	}
	at := m.Place(own)
	if count == 2 {
		return []float64{at[m.Spans()[0]], at[m.Spans()[1]]}
	}
	return at[:]
}

// Own returns the own coordinates of the nearest point on the mesh's plane or line to a stated one,
// and the distance between the two. Dim numbers are own coordinates already.
func (m *Mesh) Own(stated []float64) (own []float64, distance float64) {
	if len(stated) == m.Dim {
		return stated, 0
	}
	var offset vector
	for i, x := range stated {
		if len(stated) < 3 {
			i = m.Spans()[i]
		}
		offset[i] = x - m.Frame.Origin[i]
	}
	for a := range m.Dim {
		direction := m.Direction(a)
		own = append(own, dot(offset, direction))
		offset = minus(offset, scaled(own[a], direction))
	}
	return own, norm(offset)
}

// Restrict returns BᵀWB on the own axes B, for a weight W on each axis of a stated point. That is
// what a squared distance or a resistance comes to within the mesh.
func (m *Mesh) Restrict(weights []float64) (form [3][3]float64) {
	for i, weight := range weights {
		if len(weights) == m.Dim {
			form[i][i] = weight
			continue
		}
		if len(weights) < 3 {
			i = m.Spans()[i]
		}
		for a := range m.Dim {
			for b := range m.Dim {
				form[a][b] += weight * (m.Direction(a)[i] * m.Direction(b)[i])
			}
		}
	}
	return form
}

// conductivity returns, on the own axes, a tensor that has a factor for each axis of a stated point.
// No flow leaves a tilted mesh, so it is the resistances that restrict to it.
func (m *Mesh) conductivity(factors []float64) [3]vector {
	if len(factors) == m.Dim {
		return m.Restrict(factors)
	}
	var resistances vector
	for i, factor := range factors {
		resistances[i] = 1 / factor
	}
	r := m.Restrict(resistances[:len(factors)])
	if m.Dim == 1 {
		return [3]vector{{1 / r[0][0]}}
	}
	// The determinant as a sum of positive terms, so that no contrast between the factors cancels it.
	det := 0.0
	for i, share := range cross(m.Direction(0), m.Direction(1)) {
		det += share * share * resistances[(i+1)%3] * resistances[(i+2)%3]
	}
	return [3]vector{{r[1][1] / det, -r[0][1] / det}, {-r[0][1] / det, r[0][0] / det}}
}
