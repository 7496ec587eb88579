package mesh

import (
	"math"
	"slices"
)

type vector = [3]float64

func dot(u, v vector) float64 { return u[0]*v[0] + u[1]*v[1] + u[2]*v[2] }

func cross(u, v vector) vector {
	return vector{u[1]*v[2] - u[2]*v[1], u[2]*v[0] - u[0]*v[2], u[0]*v[1] - u[1]*v[0]}
}

func minus(u, v vector) vector { return vector{u[0] - v[0], u[1] - v[1], u[2] - v[2]} }

func scaled(factor float64, v vector) vector {
	return vector{factor * v[0], factor * v[1], factor * v[2]}
}

func norm(v vector) float64 { return math.Sqrt(dot(v, v)) }

func unit(v vector) vector {
	length := norm(v)
	return vector{v[0] / length, v[1] / length, v[2] / length}
}

// An element holds its nodes' positions relative to its first node, so that
// coordinates in the millions cost no accuracy in what follows.
type element struct {
	kind    Kind
	offsets [MaxNodes]vector
}

func (m *Mesh) element(list *Elements, i int) (e element) {
	e.kind = list.Kinds[i]
	nodes := list.At(i)
	first := m.Node(int(nodes[0]))
	for j := 1; j < len(nodes); j++ {
		for a, x := range m.Node(int(nodes[j])) {
			e.offsets[j][a] = x - first[a]
		}
	}
	return e
}

// tangents returns the Jacobian's columns, completed by unit vectors.
func (e *element) tangents(gradients *[MaxNodes][3]float64) (t [3]vector) {
	dim := e.kind.Dim()
	for a := range dim {
		for i := 1; i < e.kind.NumNodes(); i++ {
			g, x := gradients[i][a], &e.offsets[i]
			t[a][0] += g * x[0]
			t[a][1] += g * x[1]
			t[a][2] += g * x[2]
		}
	}
	for a := dim; a < 3; a++ {
		t[a][a] = 1
	}
	return t
}

// inverseJacobian returns the rows of a cell's inverse Jacobian, and the determinant.
func (e *element) inverseJacobian(gradients *[MaxNodes][3]float64) (rows [3]vector, det float64) {
	t := e.tangents(gradients)
	rows = [3]vector{cross(t[1], t[2]), cross(t[2], t[0]), cross(t[0], t[1])}
	det = dot(t[0], rows[0])
	for a := range rows {
		rows[a] = vector{rows[a][0] / det, rows[a][1] / det, rows[a][2] / det}
	}
	return rows, det
}

// integrals returns ∫Nᵢ over an element of any dimension.
func (e *element) integrals() (sums [MaxNodes]float64) {
	for q := range quadrature[e.kind] {
		point := &quadrature[e.kind][q]
		t := e.tangents(&point.gradients)
		measure := 1.0
		switch e.kind.Dim() {
		case 1:
			measure = norm(t[0])
		case 2:
			measure = norm(cross(t[0], t[1]))
		case 3:
			measure = math.Abs(dot(t[0], cross(t[1], t[2])))
		}
		for i := range e.kind.NumNodes() {
			sums[i] += point.weight * measure * point.values[i]
		}
	}
	return sums
}

// Centre returns the average of a cell's nodes. Axes past Dim are zero.
func (m *Mesh) Centre(cell int) (centre [3]float64) {
	nodes := m.Cells.At(cell)
	for a, first := range m.Node(int(nodes[0])) {
		sum := 0.0
		for _, n := range nodes[1:] {
			sum += m.Coords[int(n)*m.Dim+a] - first
		}
		centre[a] = first + sum/float64(len(nodes))
	}
	return centre
}

// Centres returns every cell's centre, Dim numbers a cell.
func (m *Mesh) Centres() []float64 {
	centres := make([]float64, m.NumCells()*m.Dim)
	for c := range m.NumCells() {
		centre := m.Centre(c)
		copy(centres[c*m.Dim:], centre[:m.Dim])
	}
	return centres
}

// Volume returns a cell's length, area or volume.
func (m *Mesh) Volume(cell int) float64 {
	if m.Box != nil {
		return m.Box.cellVolume()
	}
	volume := 0.0
	for _, part := range m.CellIntegrals(cell) {
		volume += part
	}
	return volume
}

// Volumes returns every cell's volume.
func (m *Mesh) Volumes() []float64 {
	volumes := make([]float64, m.NumCells())
	for c := range volumes {
		volumes[c] = m.Volume(c)
	}
	return volumes
}

// CellIntegrals returns ∫Nᵢ over a cell for each of its nodes: the lumped mass,
// and the load of a unit source density.
func (m *Mesh) CellIntegrals(cell int) (integrals [MaxNodes]float64) {
	if m.Box != nil {
		n := 1 << m.Dim
		share := m.Box.cellVolume() / float64(n)
		for i := range n {
			integrals[i] = share
		}
		return integrals
	}
	e := m.element(&m.Cells, cell)
	return e.integrals()
}

// FacetIntegrals returns ∫Nᵢ over one of a boundary's facets for each of its
// nodes: the load of a unit flux. A point has measure 1.
func (m *Mesh) FacetIntegrals(b *Boundary, facet int) [MaxNodes]float64 {
	e := m.element(&b.Facets, facet)
	return e.integrals()
}

// Stiffness writes ∫∇Nᵢ·∇Nⱼ over a cell of n nodes to dst[i*n+j]. The matrix is
// exactly symmetric, and the same to the last bit for all cells of a box.
func (m *Mesh) Stiffness(dst []float64, cell int) { m.WeightedStiffness(dst, cell, nil, nil) }

// cell returns a cell's shape, which all cells of a box share.
func (m *Mesh) cell(i int) element {
	if m.Box != nil {
		return m.Box.cell()
	}
	return m.element(&m.Cells, i)
}

// WeightedStiffness is Stiffness with a factor on the coefficient for each axis of a stated point, or
// with none if factors is empty. Corner i belongs to variable places[i], or to its own if places is
// nil. It adds up the gradients of such corners, since in a flat cell their entries would cancel.
func (m *Mesh) WeightedStiffness(dst []float64, cell int, places []int, factors []float64) {
	var tensor [3]vector
	if len(factors) > 0 {
		tensor = m.conductivity(factors)
	}
	e := m.cell(cell)
	n := e.kind.NumNodes()
	if places != nil {
		n = slices.Max(places) + 1
	}
	clear(dst[:n*n])
	for q := range quadrature[e.kind] {
		point := &quadrature[e.kind][q]
		rows, det := e.inverseJacobian(&point.gradients)
		reference := &point.gradients
		if places != nil {
			reference = new([MaxNodes][3]float64)
			for i, place := range places {
				for a, g := range point.gradients[i] {
					reference[place][a] += g
				}
			}
		}
		var gradients [MaxNodes]vector
		for i := range n {
			g := &reference[i]
			for a := range m.Dim {
				gradients[i][a] = g[0]*rows[0][a] + g[1]*rows[1][a] + g[2]*rows[2][a]
			}
		}
		weight := point.weight * math.Abs(det)
		for i := range n {
			flux := gradients[i]
			if len(factors) > 0 {
				flux = vector{dot(tensor[0], flux), dot(tensor[1], flux), dot(tensor[2], flux)}
			}
			for j := 0; j <= i; j++ {
				dst[i*n+j] += weight * dot(flux, gradients[j])
			}
		}
	}
	for i := range n {
		for j := range i {
			dst[j*n+i] = dst[i*n+j]
		}
	}
}

// Proportions returns about the largest ratio of a cell's length to its thickness, and of the
// mesh's length to a cell's thickness.
func (m *Mesh) Proportions() (aspect, span float64) {
	cells := m.NumCells()
	if m.Box != nil {
		cells = 1
	}
	for cell := range cells {
		length, thinness := m.CellProportions(cell, nil)
		aspect, span = max(aspect, length*thinness), max(span, thinness)
	}
	return math.Sqrt(aspect), math.Sqrt(span) * m.Length()
}

// Length is the longest side of the bounding box.
func (m *Mesh) Length() float64 {
	low, high := m.Bounds()
	return max(high[0]-low[0], high[1]-low[1], high[2]-low[2])
}

// CellProportions returns about the squares of a cell's length, and of one over its thickness. With
// factors as for WeightedStiffness, each axis is first shrunk by how well it conducts beside the worst.
func (m *Mesh) CellProportions(cell int, factors []float64) (length, thinness float64) {
	shrink := vector{1, 1, 1}
	if len(factors) > 0 {
		tensor, worst := m.conductivity(factors), slices.Min(factors)
		for a := range m.Dim {
			shrink[a] = math.Sqrt(worst / tensor[a][a])
		}
	}
	e := m.cell(cell)
	for i := range e.kind.NumNodes() {
		for a, share := range shrink {
			e.offsets[i][a] *= share
		}
	}
	gradients := &quadrature[e.kind][0].gradients
	along := e.tangents(gradients)
	across, _ := e.inverseJacobian(gradients)
	for a := range m.Dim {
		length, thinness = max(length, dot(along[a], along[a])), max(thinness, dot(across[a], across[a]))
	}
	return length, thinness
}
