package mesh

// A Spot is a number of findings in a mesh, with the place of the first.
type Spot struct {
	Count int
	At    [3]float64
}

func (s *Spot) add(at vector) {
	if s.Count == 0 {
		s.At = at
	}
	s.Count++
}

// A Rim is the facets that have a cell on one side only.
type Rim struct {
	Boundary
	mesh    *Mesh
	cells   []int32 // behind each facet
	stacked Spot    // other facets, whose two cells lie on the same side
}

// Rim finds the mesh's rim.
func (m *Mesh) Rim() *Rim {
	r := &Rim{Boundary: Boundary{Dim: m.Dim - 1}, mesh: m}
	adjacent := m.adjacency()
	for cell, kind := range m.Cells.Kinds {
		cellNodes, centre := m.Cells.At(cell), m.Centre(cell)
		for i, other := range adjacent.of(int32(cell)) {
			if int(other) < cell {
				continue
			}
			var buffer [4]int32
			nodes := buffer[:0]
			for _, local := range kinds[kind].facets[i] {
				nodes = append(nodes, cellNodes[local])
			}
			if int(other) == cell {
				r.Facets.Add(facetKinds[len(nodes)], nodes)
				r.cells = append(r.cells, other)
			} else if middle, normal := m.plane(nodes); dot(normal, minus(centre, middle))*dot(normal, minus(m.Centre(int(other)), middle)) > 0 {
				r.stacked.add(middle)
			}
		}
	}
	return r
}

// plane returns the middle of a facet, and a unit normal to either side.
func (m *Mesh) plane(nodes []int32) (middle, normal vector) {
	var corners [4]vector
	for i, node := range nodes {
		copy(corners[i][:], m.Node(int(node)))
		for a := range m.Dim {
			middle[a] += corners[i][a] / float64(len(nodes))
		}
	}
	switch len(nodes) {
	case 1:
		normal = vector{1, 0, 0}
	case 2:
		normal = cross(minus(corners[1], corners[0]), vector{0, 0, 1})
	default: // across the diagonals, or two edges of a triangle
		normal = cross(minus(corners[2], corners[0]), minus(corners[len(nodes)-1], corners[1]))
	}
	return middle, unit(normal)
}

// Plane returns the middle of one of the rim's facets, and its outward unit normal.
func (r *Rim) Plane(facet int) (middle, normal [3]float64) {
	middle, normal = r.mesh.plane(r.Facets.At(facet))
	if dot(normal, minus(middle, r.mesh.Centre(int(r.cells[facet])))) < 0 {
		normal = minus(vector{}, normal)
	}
	return middle, normal
}

// Seams finds the facets at which cells touch without sharing nodes, and those at which cells overlap.
func (r *Rim) Seams(l *Locator) (touching, overlapping Spot) {
	// A share of the way from a cell's centre to its facet: far above the locator's tolerance and the
	// rounding of a printed mesh, and below any slit that is drawn on purpose.
	const beyond = 1e-3
	m := r.mesh
	overlapping = r.stacked
	for facet, cell := range r.cells {
		middle, _ := m.plane(r.Facets.At(facet))
		centre, outside := m.Centre(int(cell)), middle
		for a := range m.Dim {
			outside[a] += beyond * (middle[a] - centre[a])
		}
		switch {
		case l.inOther(cell, centre[:m.Dim]):
			overlapping.add(middle)
		case l.inOther(cell, outside[:m.Dim]):
			touching.add(middle)
		}
	}
	return touching, overlapping
}

// inOther reports whether a point lies in any cell but the given one. The mesh is not a box.
func (l *Locator) inOther(cell int32, point []float64) bool {
	found := Location{Cell: len(l.cells)}
	l.search(1, point, cell, &found)
	return found.Cell < len(l.cells)
}
